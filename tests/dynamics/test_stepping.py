import numpy as np
import pytest
import torch
import torchsde

from nsb.dynamics.closed_loop import roll_out
from nsb.dynamics.functions import Functions, as_dynamics
from nsb.dynamics.stepper import Stepper
from nsb.learning.neural import Architecture, NeuralSde
from support import experiment, relaxation


class Fitted(Functions):
    step = 1 / 1024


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


@pytest.mark.parametrize(
    ("scheme", "shared", "order"),
    [
        ("midpoint", False, 2),
        ("runge_kutta", False, 4),
        ("exponential", False, 2),
        ("exponential", True, 2),
    ],
)
def test_each_scheme_has_its_order(scheme, shared, order):
    """dx = 2 t u x (1 − x) dt has the logit of x rise by u t²."""
    model = as_dynamics(lambda t, x, u: 2 * t[:, None] * u * x * (1 - x), 0, 1)
    x, u = torch.tensor([[0.1], [0.3], [0.6]]).double(), torch.full((3, 1), 1.5).double()
    coarse, fine = (
        Stepper(model, scheme, 1 / steps, shared).hold(0 * x[:, 0], x, u, 1.0)[0]
        - (x.logit() + u).sigmoid()
        for steps in (32, 64)
    )
    assert float((coarse.norm() / fine.norm()).log2()) == pytest.approx(order, abs=0.15)


def test_a_long_step_of_a_fitted_model_follows_its_euler_steps_to_second_order():
    model = Fitted(lambda t, x, u: -x, 0, 1)
    x = torch.ones(1, 1).double()
    own, coarse, fine = (
        Stepper(model, "fitted", h).hold(x[0], x, x, 1.0)[0] - (1 - model.step) ** 1024
        for h in (model.step, 1 / 16, 1 / 32)
    )
    assert abs(float(own)) < 1e-12
    assert float((coarse / fine).log2()) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("scheme", ["midpoint", "runge_kutta", "exponential"])
def test_noise_that_depends_on_the_state_has_weak_order_one(scheme):
    """Under dx = x dw, E x² grows as exp(t). Two opposite kicks give a step's mean exactly."""
    model, x = as_dynamics(lambda t, x, u: 0 * x, lambda t, x, u: x / 2**0.5, 1), torch.ones(2, 1)
    x, white, errors = x.double(), torch.tensor([[-1.0], [1.0]]).double(), []
    for steps in 16, 32:
        moved, _ = Stepper(model, scheme, 1.0).hold(x[:, 0], x, x, 1 / steps, white)
        errors.append(np.e - float(moved.square().mean()) ** steps)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.1)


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
