import copy
import gc
import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch

import nsb
from known import peaks, pose
from nsb.api.forecasting import known_forecast
from nsb.dynamics.functions import Functions
from nsb.learning.filters import with_memory
from nsb.learning.replay import replay
from nsb.problem.parameters import Parameters
from support import QUICK, relaxation


def relaxing(t, x, u):
    return u - x


@pytest.fixture(scope="module")
def known():
    problem = {"horizon": 2, "control_interval": 0.25, "initial": [0], "initial_sd": 0.1}
    return nsb.solve(relaxing, 0.2, **problem, region=(0.5, 1), config=QUICK)


@pytest.fixture(scope="module")
def lagged():
    """A table whose control acts three rows late, and its model with memory."""
    table = relaxation(10, 100)
    x, u = np.stack(table.x), np.roll(np.stack(table.u), -3, 1)
    table = nsb.read_trajectories((None, x, u), period=0.1, time=None)
    return table, nsb.learn(table, memory=True, config={"debug": "smoke"})


@pytest.mark.parametrize("period", [None, 0.1])
def test_a_forecast_has_the_ornstein_uhlenbeck_mean_and_variance(known, period):
    past = np.array([[5.0], [-1.0]])
    paths = known.forecast(past, [[9.0]] + [[1.0]] * 4, paths=4000, period=period)
    t = (period or 0.25) * np.arange(5)
    assert paths.shape == (4000, 6, 1)
    assert (paths[:, :2] == past).all()
    np.testing.assert_allclose(paths[:, 1:, 0].mean(0), 1 - 2 * np.exp(-t), atol=0.01)
    np.testing.assert_allclose(paths[:, 1:, 0].var(0), 0.04 * (1 - np.exp(-2 * t)), rtol=0.08)


def test_each_path_follows_its_own_uneven_times():
    clock = Functions(lambda t, x, u: u * t[:, None], 0.0, 1)
    t = torch.tensor([[0.0, 1.0, 3.0], [2.0, 3.0, 5.0]]).double()
    paths = replay(clock, t, torch.zeros(2, 1).double(), torch.ones(2, 2, 1).double(), 4, 0)
    short = (t.diff(prepend=t[:, :1]) ** 2 / 8).cumsum(1)  # Of four Euler steps.
    torch.testing.assert_close(paths[..., 0], (t**2 - t[:, :1] ** 2) / 2 - short)


def test_the_past_sets_the_memory_as_in_training(lagged):
    table, run = lagged
    (t, *_), (x, *_), (u, *_) = table.t, table.x, table.u
    fitted = with_memory(table, run.dynamics.memory).u[0][30, 1:]
    np.testing.assert_allclose(run.dynamics.state_after(t, x[:31], u)[1:], fitted, atol=1e-9)
    first, again, other = (run.forecast(x[:31], u[:40], seed=seed) for seed in (0, 0, 1))
    assert first.shape == (256, 41, 1)
    assert (first == again).all()
    assert (first[:, 31:] != other[:, 31:]).all()


def test_a_model_with_no_policy_plots_its_data(lagged):
    table, run = lagged
    assert np.array_equal(run.plot().axes[0].lines[1].get_ydata(), table.x[0][:, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": np.zeros((0, 1))}, "from 1 to 4 rows"),
        ({"x": np.zeros((5, 1))}, "from 1 to 4 rows"),
        ({"u": np.zeros(3)}, "u must have shape"),
        ({"paths": 0}, "paths must be"),
        ({"seed": 0.5}, "seed must be"),
        ({"period": np.nan}, "period must be"),
    ],
)
def test_bad_arguments_are_named(known, change, message):
    with pytest.raises(ValueError, match=message):
        known.forecast(**{"x": [[0.0]], "u": np.zeros((3, 1))} | change)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))]
)
def test_a_copy_outlives_its_original(known, clone, tmp_path):
    original = clone(known)
    twin, controller, folder = clone(original), pickle.dumps(original.controller()), original.folder
    del original
    gc.collect()
    assert not folder.exists()
    assert twin.policy(0, [[0.1]]) == known.policy(0, [[0.1]])
    assert pickle.loads(controller)(0, [[0.1]]) == known.policy(0, [[0.1]])
    assert twin.drift(0, [[1.0]], [[3.0]]) == 2
    twin.save(tmp_path / "run")
    assert clone(twin).folder == tmp_path / "run"


def test_the_linear_baseline_is_exact_on_linear_systems_in_any_units_and_with_memory():
    rng = np.random.default_rng(0)
    u, z = np.repeat(rng.uniform(-1, 1, (12, 30, 1)), 5, 1), np.zeros((12, 151, 2))
    for k in range(150):
        speed = z[:, k, 1] + 0.1 * (u[:, k, 0] - z[:, k] @ [4, 0.5]) + 0.003 * rng.normal(size=12)
        z[:, k + 1] = np.c_[z[:, k, 0] + 0.1 * speed, speed]
    errors = [
        nsb.learn(
            (None, x, v), period=0.1, memory=x.shape[2] == 1, config={"debug": "smoke"}
        ).metrics["dynamics"]["forecasts"]["linear"][-1]
        for x, v in ((z, u), (z * [1e-9, 1e2] + [0, 1e7], 1e4 * u), (z[..., :1], u))
    ]
    assert errors[1] == pytest.approx(errors[0], rel=1e-3)
    assert max(errors) < 0.05


def test_a_forecast_keeps_the_walls_and_draws_or_takes_the_parameters():
    problem = replace(
        pose(peaks([0.5], 0.1), peaks([0.5], 0.1), 1.0, 10, 1.0, 5.0),
        parameters=Parameters(
            ("gain",), *np.array([[1.0], [2.0]]), np.array([False]), np.arange(2)
        ),
    )
    model, u = Functions(lambda t, x, u: x[:, 1:] * u, 0.0, 1), np.ones((20, 1))
    drawn, given = (
        known_forecast(problem, model, np.array([x]), u, 64, 0.1, 0) for x in ([0.0], [0.0, 3.0])
    )
    assert np.quantile(drawn[:, 2], [0, 0.5, 1]) == pytest.approx([0.2, 0.3, 0.4], abs=0.01)
    assert given[:, 2] == pytest.approx(0.6, abs=1e-4)
    assert 0.8 < drawn[:, -1].min() <= drawn.max() <= 1
    with pytest.raises(ValueError, match=r"outside problem\.domain"):
        known_forecast(problem, model, np.array([[2.0]]), u, 1, 0.1, 0)


def test_a_forecast_in_steps_that_the_memory_cannot_show_warns(lagged):
    with pytest.warns(UserWarning, match="sampled too seldom"):
        lagged[1].forecast([[0.0]], np.zeros((3, 1)), paths=2, period=0.01)
