from functools import partial

import numpy as np
import pytest
import torch

from nsb.data.table import Table
from nsb.data.windows import WindowSource
from nsb.dynamics.learning.behaviour import learn_behaviour
from nsb.dynamics.learning.energy import sample_closed_loop
from nsb.dynamics.learning.neural import Architecture, NeuralSde

STEP, KICK = 0.1, 0.1


def relaxation(table):
    """Return a model whose linear parts are set to dx = (u − x) dt + noise, by Euler steps."""
    model = NeuralSde(1, 1, Architecture((1,), (1,), 1, 1, False, False)).requires_grad_(False)
    model.calibrate(table)
    model.centre.zero_(), model.whitening.copy_(torch.eye(2))
    model.increment.fill_(STEP), model.jitter.fill_(KICK)
    model.drift_net.head.zero_(), model.noise_net.head.zero_()
    model.drift_net.bypass.copy_(torch.tensor([[-1.0], [1.0]]))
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
