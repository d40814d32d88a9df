import numpy as np
import pytest
import torch
import torchsde

from nsb.dynamics.closed_loop import roll_out
from nsb.dynamics.functions import as_dynamics
from nsb.dynamics.stepper import Stepper
from nsb.dynamics.stepping import mean_step
from nsb.learning.neural import Architecture, NeuralSde
from support import experiment, relaxation


def test_torchsde_takes_a_model_and_agrees_with_the_model_plant():
    problem, model = experiment("affine", "problem.domain={low:[-50,-50],high:[50,50]}")
    ours = roll_out(problem, model, lambda t, x: -x[:, : problem.controls], 4000, 0).x
    torch.manual_seed(0)
    sde, start = model.sde(lambda t, x: -x[:, : problem.controls]), torch.as_tensor(ours[:, 0])
    ends = torchsde.sdeint(sde, start, [0.0, problem.horizon], dt=problem.horizon / 500)[-1].numpy()
    assert (np.abs(ends.mean(0) - ours[:, -1].mean(0)) < 0.1 * ends.std(0)).all()
    np.testing.assert_allclose(ends.std(0), ours[:, -1].std(0), rtol=0.07)


def test_torchsde_takes_a_learned_model():
    model = NeuralSde(1, 1, Architecture(substeps=1)).requires_grad_(False)
    model.calibrate(relaxation(4, 50))
    start = torch.zeros(4000, 1)
    ends = torchsde.sdeint(model.sde(lambda t, x: x + 1), start, [0.0, 0.1], dt=0.1)[-1]
    variance = 0.2 * model.diffusion(start[:, 0], start, start + 1)[0, 0, 0]
    assert float(ends.var()) == pytest.approx(float(variance), rel=0.1)


def test_the_drift_is_integrated_to_second_order():
    _, model = experiment("affine")

    def end(steps):
        x, u = torch.tensor([[0.5, 0.2]]).double(), torch.ones(1, 2).double()
        for k in range(steps):
            x = mean_step(model, x.new_tensor([k / steps]), x, u, 1 / steps)
        return x

    coarse, fine = ((end(steps) - end(1024)).norm() for steps in (32, 64))
    assert float(coarse / fine) == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize(("spread", "shared"), [(0.02, True), (1.0, False)])
@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e3])
def test_paths_share_an_exponential_only_while_they_are_alike_in_any_units(spread, shared, unit):
    """An interval that is given for each row keeps each row's own exponential."""

    def drift(t, x, u):
        slow, fast = x[:, 0], x[:, 1] / unit
        return torch.stack([fast - slow**3, 500 * unit * (slow.sin() - fast)], 1)

    generator, units = torch.Generator().manual_seed(0), torch.tensor([1.0, unit]).double()
    offset, white = torch.randn(2, 200, 2, generator=generator).double()
    x, t = (1 + spread * offset) * units, torch.zeros(200).double()
    stepper = Stepper(as_dynamics(drift, (0.05 * units).tolist(), 2), "exponential", 0.05)
    found, own = (stepper.hold(t, x, t[:, None], dt, white)[0] for dt in (0.05, t[:, None] + 0.05))
    difference = float(((found - own).abs() / own.std(0)).max())
    assert (difference > 1e-6) == shared
    assert difference < 0.1
