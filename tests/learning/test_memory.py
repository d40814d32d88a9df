from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nsb
from nsb.data.table import Table
from nsb.dynamics.controller import Controller
from nsb.learning.filters import choose_memory, with_memory
from nsb.problem.memory import Memory
from support import SMOKE, custom, experiment, relaxation, run_job


def lagging(lag, idle=0.0, runs=12, steps=200):
    """dx = (v − x) dt + noise, where the actuator v trails u by `lag` and starts at `idle`."""
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, (runs, steps // 10, 1)), 10, 1)
    x, v = [rng.uniform(-1, 1, (runs, 1))], idle
    for k in range(steps):
        x.append(x[-1] + 0.1 * (v - x[-1]) + 0.01 * rng.normal(size=(runs, 1)))
        v = v + 0.1 * (u[:, k] - v) / lag
    t = [0.1 * np.arange(steps + 1)] * runs
    return Table(t, list(np.stack(x, 1)), list(u), ("a",), ("v",), list(map(str, range(runs))))


@pytest.mark.parametrize(("lag", "idle"), [(0.4, 0.0), (1.5, -0.75)])
def test_an_actuators_lag_and_start_are_found(lag, idle):
    memory = choose_memory(lagging(lag, idle))
    assert memory.sources.tolist() == [1]
    assert memory.lags[0] == pytest.approx(lag, rel=0.25)
    assert memory.idle[0] == pytest.approx(idle, abs=0.15)


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_a_markov_state_gets_no_memory_however_noisy_its_sensor(noise):
    assert choose_memory(relaxation(12, 200, noise)) is None


@pytest.fixture(scope="module")
def planar():
    return experiment("gaussian")[0]


@given(seed=st.integers(0, 10**6))
def test_a_controller_remembers_what_the_model_was_fitted_to(planar, seed):
    rng, seen = np.random.default_rng(seed), []
    sources = np.array([rng.integers(4 + i) for i in range(5)])
    memory = Memory(2, 0.1, rng.normal(size=2), sources, rng.uniform(0.1, 1, 5), np.ones(5))
    t, x, u = 0.1 * np.arange(21), rng.normal(size=(21, 2)), rng.normal(size=(20, 2))
    problem = replace(planar, memory=memory, control_interval=0.1)
    controller = Controller(problem, lambda _, z: seen.append(z[0, 2:]) or u[None, len(seen) - 1])
    for now, state in zip(t[:-1], x, strict=False):
        controller(now, state[None])
    fitted = with_memory(Table([t], [x], [u], ("a", "b"), ("v", "w"), ["0"]), memory).u[0][:, 2:]
    np.testing.assert_allclose(seen, fitted, atol=1e-9)


def test_a_run_with_memory_is_used_through_its_controller(tmp_path, capsys):
    keys = custom(tmp_path / "log.npz", lagging(0.4))
    limits = "problem.limits.high=[1.2]", "problem.initial.cov=[[0.01]]"
    run_job("train", tmp_path / "run", *keys, SMOKE, "learning.memory=true", *limits)
    printed = capsys.readouterr().out
    assert "of the paths never leave them" in printed
    run, x = nsb.load_run(tmp_path / "run"), np.zeros((3, 1))
    assert run.metrics["dynamics"]["filters"][0].startswith("v → 0.")
    with pytest.raises(nsb.NsbError, match=r"run\.controller\(\)"):
        run.policy(0.0, x)
    one, other = run.controller(), run.controller()
    assert (one(0.0, x) != other(0.0, x + 0.5)).all()
    assert (one(0.1, x) != other(0.1, x)).all()
    with pytest.raises(ValueError, match="fresh one"):
        one(0.0, x)
    assert run.density(1.0, x).shape == (3,)


def test_a_forecast_with_memory_does_not_care_where_the_angle_wraps():
    table = lagging(0.4)
    turned = replace(table, x=[(x + t[:, None]) % 2 for t, x in zip(table.t, table.x, strict=True)])
    run = nsb.learn(turned, memory=True, periodic={"a": 2}, config={"debug": "smoke"})
    assert run.metrics["dynamics"]["filters"][0].startswith("a → ")
    past, u = turned.x[0][:40], turned.u[0][:60]
    here, there = (run.forecast(x, u, paths=4)[:, 39:] for x in (past, (past + 1) % 2 + 5))
    np.testing.assert_allclose(here - here[:, :1], there - there[:, :1], atol=1e-4)
