from functools import partial

import numpy as np
import pytest
import torch

from nsb.bridge.pinn.settle import settle_density
from nsb.bridge.pinn.start import cold_start
from nsb.bridge.survey import survey
from nsb.control.model_plant import roll_out
from support import experiment


def test_settling_finds_the_paths_density_and_leaves_the_policy_and_value_alone():
    problem, dynamics = experiment("gaussian")
    torch.manual_seed(0)
    network = cold_start(problem, survey(problem, dynamics), (8,))
    network.mixture.release()
    rng = np.random.default_rng(0)
    x = problem.target.sample(16, rng)
    policy, value = network.policy(0.5, x), network.value(0.5, x)

    # A steady push, so the density is a Gaussian that drifts and spreads at known rates.
    rollout = roll_out(problem, dynamics, lambda t, x: np.full_like(x, 0.2), 2000, 0)
    settle_density(network, rollout, partial(torch.optim.Adam, lr=0.01), 1000, 0)

    for t in (0.0, 0.5, 1.0):
        cloud = network.sample(t, 4096, rng)
        assert cloud.mean(0) == pytest.approx([0.3 + 0.2 * t] * 2, abs=0.01)
        assert cloud.std(0) == pytest.approx([np.sqrt(0.06**2 + 2 * 0.005 * t)] * 2, rel=0.07)
    assert (network.policy(0.5, x) == policy).all()
    assert (network.value(0.5, x) == value).all()
