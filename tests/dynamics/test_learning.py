from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import nsb
from nsb.dynamics.learning.neural import Architecture, NeuralSde
from support import SMOKE, custom, relaxation, run_job

X, U = np.random.default_rng(0).uniform(-0.6, 0.6, (2, 200, 1))


def learn(folder, table, *overrides):
    keys = custom(folder / "log.npz", table)
    budget = "learning.budget.epochs=4", "stages=[dynamics]"
    run_job("train", folder / "run", *keys, *budget, *overrides)
    return nsb.load_run(folder / "run")


def test_drift_and_diffusion_are_recovered_through_observation_noise(tmp_path):
    """The errors add as much to each increment's variance as the diffusion does."""
    run = learn(tmp_path, relaxation(100, 100, noise=0.07))
    assert np.linalg.norm(run.drift(0, X, U) - (U - X)) < 0.15 * np.linalg.norm(U - X)
    assert run.diffusion(0, X, U).mean() == pytest.approx(0.05, rel=0.2)
    learned = run.metrics["dynamics"]
    assert learned["forecasts"]["coverage"] == pytest.approx([0.9] * 5, abs=0.06)
    assert learned["forecasts"]["model"][-1] < 0.6 * learned["forecasts"]["no_change"][-1]
    assert learned["memory"] < 0.1


def test_the_papers_squared_error_collapses_the_diffusion(tmp_path):
    run = learn(tmp_path, relaxation(100, 100), "learning.loss=mse")
    assert run.diffusion(0, X, U).mean() < 0.05 / 5


def test_a_state_that_hides_a_lag_is_called_not_markov(tmp_path, capsys):
    table = relaxation(60, 100)
    delayed = replace(table, u=[np.roll(u, -8, 0) for u in table.u])
    learn(tmp_path, delayed)
    assert "The state is not Markov" in capsys.readouterr().out


@pytest.mark.parametrize(("state", "warned"), [("[C10,C12]", True), ("[C6,C10,C12]", False)])
def test_the_colloids_are_markov_only_with_c6(tmp_path, capsys, state, warned):
    keys = "data.path=shipped:bcc", f"data.state={state}", "data.control=[temperature,pressure]"
    target = [0.56, 0.4, 0.375][-state.count("C") :]
    problem = "problem.horizon=200", f"problem.target.mean={target}", "stages=[dynamics]"
    run_job("train", tmp_path, "+experiment=custom", *keys, *problem, "learning.budget.epochs=6")
    assert ("The state is not Markov" in capsys.readouterr().out) == warned


def test_an_idle_control_and_a_far_target_are_warned_of(tmp_path, caplog):
    table = relaxation(10, 20)
    idle = replace(table, u=[np.ones_like(u) for u in table.u])
    learn(tmp_path, idle, SMOKE, "problem.target.mean=[9]")
    assert "The control 'v' never varies" in caplog.text
    assert "The target mean lies outside the data" in caplog.text


@given(st.integers(0, 999), st.floats(0.1, 100))
def test_the_diffusion_is_positive_definite_and_the_jacobian_is_autograds(seed, distance):
    torch.manual_seed(seed)
    model = NeuralSde(3, 2, Architecture((8, 8), (8,), members=1)).double()
    model.whitening.normal_()
    model.noise_net.head.data.normal_()
    t, x, u = torch.zeros(1).double(), *(distance * torch.randn(1, n).double() for n in (3, 2))
    assert torch.linalg.eigvalsh(model.diffusion(t, x, u)).min() > 0
    expected = torch.func.jacrev(lambda y: model.drift(t, y, u))(x)[0, :, 0]
    torch.testing.assert_close(model.linearise(t[None], x[None], u[None])[1][0, 0], expected)
