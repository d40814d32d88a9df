from functools import partial

import numpy as np
import pytest
import torch

from nsb.data.table import Table
from nsb.data.windows import WindowSource
from nsb.learning.behaviour import learn_behaviour, under_feedback
from nsb.learning.energy import sample_closed_loop
from nsb.learning.filters import with_memory
from nsb.learning.neural import Architecture, NeuralSde
from nsb.problem.memory import Memory

STEP, KICK = 0.1, 0.1


def relaxation(table):
    """Return a model whose linear parts are set to dx = (u − x) dt + noise, by Euler steps."""
    model = NeuralSde(1, 1, Architecture((1,), (1,), 1, 1, False, False)).requires_grad_(False)
    model.calibrate(table)
    model.centre.zero_(), model.whitening.copy_(torch.eye(2))
    model.increment.fill_(STEP), model.jitter.fill_(KICK)
    model.drift_net.head.zero_(), model.noise_net.head.zero_()
    model.drift_net.affine.copy_(torch.tensor([[-1.0], [1.0], [0.0]]))
    return model


def recorded(gain, runs=200, steps=40):
    """Return runs under u = −gain · x plus an input of its own, which wanders slowly."""
    rng = np.random.default_rng(0)
    x, u, wander = [np.zeros((runs, 1))], [], 0.0
    for _ in range(steps):
        wander = (gain == 0) * 0.9 * wander + 0.2 * rng.normal(size=(runs, 1))
        u.append(wander - gain * x[-1])
        x.append(x[-1] + STEP * (u[-1] - x[-1]) + KICK * rng.normal(size=(runs, 1)))
    t, names = [STEP * np.arange(steps + 1)] * runs, [str(run) for run in range(runs)]
    return Table(t, list(np.stack(x, 1)), list(np.stack(u, 1)), ("a",), ("v",), names)


@pytest.mark.parametrize("gain", [0.0, 4.0], ids=["open loop", "feedback"])
def test_simulated_windows_spread_as_the_loop_that_made_the_data(gain):
    torch.manual_seed(0)
    table = recorded(gain)
    model = relaxation(table)
    behaviour = learn_behaviour(model, table, partial(torch.optim.Adam, lr=0.01))
    windows = WindowSource(table).whole(np.arange(len(table)))
    ends = sample_closed_loop(model, behaviour, windows, 16, seed=0)[:, :, -1]
    stationary = KICK**2 / (1 - (1 - STEP * (1 + gain)) ** 2)
    assert float(ends.var(1).mean()) == pytest.approx(stationary, rel=0.15)


@pytest.mark.parametrize("gain", [0.0, 4.0])
def test_feedback_is_told_from_an_input_that_wanders(gain):
    assert under_feedback(recorded(gain), 1, np.zeros(1)) == (gain > 0)


@pytest.mark.parametrize("memory", [False, True])
def test_the_adjoint_gives_the_gradient_of_finite_differences(memory):
    torch.manual_seed(0)
    filters = Memory(1, STEP, np.zeros(1), np.array([0, 1, 2]), np.r_[0.1, 0.3, 0.5], np.ones(3))
    table = with_memory(recorded(0.0, runs=2, steps=6), filters if memory else None)
    shape = Architecture((5, 5), (3,), members=2, substeps=2 - memory, observation_noise=False)
    model = NeuralSde(1, table.u[0].shape[1], shape, filters if memory else None, np.ones(1))
    model.double().calibrate(table)
    # The adjoint leaves out how the noise depends on the state.
    model.noise_net.output.data.zero_()
    model.drift_net.output.data.normal_(0, 0.3)
    windows, weight = WindowSource(table).whole(np.arange(2)), model.drift_net.hidden[0]

    def loss():
        return sample_closed_loop(model, None, windows, 2, seed=0).square().sum()

    (gradient,), before, way = torch.autograd.grad(loss(), weight), loss(), torch.randn_like(weight)
    weight.data += 1e-7 * way
    assert ((loss() - before) / 1e-7).item() == pytest.approx(
        (gradient * way).sum().item(), rel=1e-4
    )
