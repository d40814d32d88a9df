"""Textbook problems and task options at default settings, against answers found without nsb."""

import numpy as np
import pytest
import torch

import nsb
import tasks
from classics import CLASSICS
from nsb.errors import ConfigError

FEW = {"evaluate.paths": 1000}
LINE = {"noise": 0.05, "horizon": 2, "control_interval": 0.1, "initial": [0], "initial_sd": 0.02}


@pytest.mark.parametrize(("name", "rival"), [("cart_pole", 26.09), ("parking", 2.436)])
def test_a_textbook_problem_lands_at_no_more_than_ipopts_effort(name, rival):
    """The rival's effort is that of IPOPT's plan with LQR tracking."""
    run = CLASSICS[name].solve(config=FEW)
    effort, landed, _ = CLASSICS[name].judge(run.policy, 2000)
    assert landed >= 0.94
    assert run.metrics["verdict"]["gap"]["converged"]
    assert effort <= 1.03 * rival
    assert run.metrics["closed_loop"]["effort"] == pytest.approx(effort, rel=0.01)


def test_an_overflow_off_the_paths_does_not_keep_luuss_reactor_from_its_global_optimum(caplog):
    assert tasks.luus(0)["excess"] == pytest.approx(0, abs=0.007)
    assert "is kept" not in caplog.text


def test_a_rate_limit_holds_exactly_near_the_least_cost():
    cost, u = tasks.line(0, rate=tasks.RATE, config=FEW)
    reach = tasks.RATE * tasks.STEP
    assert np.abs(np.diff(u, prepend=0)).max() == pytest.approx(reach, rel=1e-9)
    assert cost == pytest.approx(
        tasks.least_line_cost(np.linspace(-1.5, 1.5, 121), reach), rel=0.05
    )


def test_only_the_levels_are_commanded_near_the_least_cost():
    cost, u = tasks.line(0, levels={"u": tasks.LEVELS}, config=FEW)
    assert tuple(np.unique(u)) == tasks.LEVELS
    assert cost == pytest.approx(tasks.least_line_cost(tasks.LEVELS, np.inf), rel=0.05)


def test_one_policy_serves_every_set_point_and_is_not_told_a_hidden_gain():
    run = nsb.solve(
        lambda t, x, u: x[:, 2:] * u,
        **LINE,
        parameters={"goal": (-1, 1), "gain": (0.8, 1.2)},
        hidden=["gain"],
        terminal_cost=lambda x: 50 * (x[:, 0] - x[:, 1]) ** 2,
        config=FEW,
    )
    goal, gain, x = np.array([-0.9, 0.5]), np.array([0.8, 1.2]), np.zeros(2)
    for t in np.arange(20) / 10:
        x += 0.1 * gain * run.policy(t, np.c_[x, goal])[:, 0]
    assert x == pytest.approx(goal, abs=0.03)
    with pytest.raises(ValueError, match=r"\['x1', 'goal'\]"):
        run.policy(0, [[0, 0.5, 1.0]])


def test_a_periodic_state_takes_the_short_way_round():
    run = nsb.solve(lambda t, x, u: u, **LINE, region=(5.2, 5.4), periodic={"x1": 6}, config=FEW)
    assert run.metrics["verdict"]["reached"]
    assert run.policy(0, [[0.0], [12.0]]) == pytest.approx(-0.65 / 2, abs=0.03)


def test_a_moving_limit_is_kept_at_the_effort_of_its_taut_path():
    """x must reach 1 by t = 1/2, and may then stay. That takes u = 2 for half a unit of time."""

    def floor(t, x):
        return torch.where(t >= 0.5, 1.0, -1.0) - x[:, 0]

    posed = LINE | {"noise": 0.001, "initial_sd": 0.001}
    run = nsb.solve(lambda t, x, u: u, **posed, region=(0, 2), limits=floor, config=FEW)
    assert run.metrics["verdict"]["limits"]["kept"]
    assert run.metrics["closed_loop"]["effort"] == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"parameters": {"p": (1, 1)}}, "is empty"),
        ({"parameters": {"p": (0, 1)}, "hidden": ["q"]}, "'q' is not among"),
        ({"levels": {"u1": [0, 3]}, "bounds": (0, 1)}, "outside the bounds"),
        ({"rate": [1, 2]}, "problem.rate must be"),
        ({"rate": 1, "levels": {"u1": [0, 1]}}, "allows a change of only"),
        ({"periodic": {"angle": 1}}, "'angle' is not among"),
        ({"terminal_cost": lambda x: x[:, None]}, "terminal_cost must return"),
        ({"rate": 1, "config": {"solver": "grid"}}, "problem.rate needs solver=pinn"),
    ],
)
def test_a_wrong_option_is_named_before_any_work(tmp_path, option, message):
    with pytest.raises(ConfigError, match=message):
        nsb.solve(lambda t, x, u: u, **LINE, region=(1, 2), **option, folder=tmp_path / "run")
    assert not (tmp_path / "run").exists()
