from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import nsb
from nsb.data.windows import split_trajectories
from nsb.learning.likelihood import _gaussian_score
from nsb.learning.neural import Architecture, NeuralSde
from nsb.learning.schedule import Length, Schedule
from nsb.learning.stored import load_network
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


def test_the_likelihood_and_its_gradient_are_those_of_a_dense_gaussian():
    torch.manual_seed(0)
    residual, root, below = leaves = [
        torch.randn(shape, dtype=torch.float64, requires_grad=True)
        for shape in ((1, 3, 2), (1, 3, 2, 2), (1, 2, 2, 2))
    ]
    own = root @ root.mT + 8 * torch.eye(2)
    lower = torch.nn.functional.pad(torch.block_diag(*below[0]), (0, 2, 2, 0))
    dense = torch.block_diag(*own[0]) + lower + lower.T
    law = torch.distributions.MultivariateNormal(torch.zeros(6).double(), dense)
    expected = -law.log_prob(residual.flatten()) / 6 - np.log(2 * np.pi) / 2
    found = _gaussian_score(residual, own, below, torch.ones_like(residual), emphasis=0)
    gradients = (torch.autograd.grad(s, leaves, retain_graph=True) for s in (found, expected))
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*gradients)


def test_a_few_very_wide_steps_cannot_take_all_the_weight():
    sds = torch.tensor([0.5, 1, 1, 1, 2, 1000], dtype=torch.float64).view(1, -1, 1)
    residual, own = sds.clone().requires_grad_(), sds[..., None] ** 2
    _gaussian_score(residual, own, 0 * own[:, 1:], torch.ones_like(sds), emphasis=2).backward()
    weights = (residual.grad * sds).flatten()
    assert (weights / weights[0]).tolist() == pytest.approx([1, 1, 1, 1, 4, 25])


def test_an_open_budget_stops_once_the_validation_loss_has_settled():
    schedule = Schedule(Length(None, 10), least=0, forecasts=2, forecast_rate=0.1, refits=True)

    def stages(losses):
        return schedule.stages([{"validation/likelihood": loss} for loss in losses])

    settled = stages([3, 2, 1, 1, 1, 1, 0.5])
    assert [(each.end, each.forecasts, each.everything) for each in settled] == [
        *((90, False, False), (110, True, False), (140, False, True), (160, True, True))
    ]
    assert (settled[0].rate(59), settled[0].rate(90)) == (1, pytest.approx(0))
    assert stages(-np.arange(40))[0].held == 10 * schedule.most


def test_the_held_out_runs_are_scored_first_and_then_fitted(tmp_path):
    """Only the test runs have a second control, which pushes."""
    table = relaxation(10, 60)
    tested = [int(name) for name in split_trajectories(table, 0).test.names]
    push = [np.full((60, 1), float(i in tested)) for i in range(10)]
    x = [
        x + 0.5 * p[0] * (1 - np.exp(-t[:, None]))
        for t, x, p in zip(table.t, table.x, push, strict=True)
    ]
    u = [np.hstack(pair) for pair in zip(table.u, push, strict=True)]
    small = {"debug": "smoke", "learning.budget": {"epochs": 8, "steps": 50}}
    run = nsb.learn((table.t, x, u), folder=tmp_path, config=small)
    rows = torch.zeros(2), torch.zeros(2, 1), torch.tensor([[0.0, 0], [0, 1]])
    scored = load_network(tmp_path / "dynamics.ckpt", held_out=True).drift(*rows).numpy()
    assert np.ptp(scored) < 0.25
    assert np.diff(run.drift(0, *rows[1:]), axis=0) == pytest.approx(0.5, abs=0.2)


def test_a_wrapped_angle_is_learned_all_around():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 2, (12, 15, 1)), 10, 1)
    steps = np.pad(0.1 * u + 0.05 * 0.1**0.5 * rng.normal(size=u.shape), ((0, 0), (1, 0), (0, 0)))
    angle = (rng.uniform(0, 6, (12, 1, 1)) + steps.cumsum(1)) % (2 * np.pi) - np.pi
    data, quick = (None, angle, u), {"learning.budget.epochs": 4, "callbacks": "none"}
    run = nsb.learn(data, period=0.1, periodic={"x1": 2 * np.pi}, config=quick)
    around = np.linspace(-np.pi, 3 * np.pi, 41)[:, None]
    drift = run.drift(0, around, np.ones_like(around))
    assert np.abs(drift - 1).max() < 0.1
    assert drift[:21] == pytest.approx(drift[20:])
    assert "Warning" not in str(run)
    with pytest.raises(nsb.NsbError, match=r"data.periodic: 'angle' is not among \['x1'\]"):
        nsb.learn(data, period=0.1, periodic={"angle": 1})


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
    model = NeuralSde(
        3, 2, Architecture((8, 8), (8,), members=1), periods=np.r_[0, 2.0, 0]
    ).double()
    model.whitening.normal_()
    model.noise_net.output.data[:, :8].normal_()
    t, x, u = torch.zeros(1).double(), *(distance * torch.randn(1, n).double() for n in (3, 2))
    assert torch.linalg.eigvalsh(model.diffusion(t, x, u)).min() > 0
    expected = torch.func.jacrev(lambda y: model.drift(t, y, u))(x)[0, :, 0]
    torch.testing.assert_close(model.fold().linearise(t, x, u)[1][0, :, :3], expected)
