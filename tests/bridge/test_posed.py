"""Waypoints, a weight on the effort and open loops, against closed forms."""

import runpy

import numpy as np
import pytest
from scipy import stats

import nsb
import posed
from noisy import pushed
from nsb.errors import ConfigError, StorageError
from support import QUICK, SMOKE, run_job

PLAN = {"solver.sweeps": 0, "solver.budget": {"epochs": 1, "steps": 20}, "evaluate.paths": 4000}
LINE = {"horizon": 1, "control_interval": 0.05, "initial": 0, "initial_sd": 0.3}
END = {"target": 1, "target_sd": 0.3}


@pytest.fixture(autouse=True)
def few_paths(monkeypatch):
    monkeypatch.setattr(posed, "PATHS", 8000)


def test_the_plan_passes_two_gaussian_waypoints_at_their_least_effort():
    found = posed.waypoints(0, noise=0.3, control_interval=0.01, config=PLAN)
    assert abs(found["excess"]) < 0.02
    assert found["kolmogorov"] < 0.025
    assert found["reached"]


def test_the_sweeps_split_a_cloud_at_a_waypoint_and_the_verdict_shows_it():
    rng = np.random.default_rng(0)
    split = rng.normal(rng.choice([-1, 1], 8000), 0.35)
    light = {"solver.collocation.batch_size": 128, "solver.paths": 1024, "evaluate.paths": 4000}
    run = nsb.solve(pushed, 0.5, **LINE, **END, waypoints={0.5: split}, config=light)
    assert stats.ks_2samp(run.sample(4000)[1][:, 10, 0], split).statistic < 0.05
    assert "Waypoint at t = 0.5 met" in str(run)
    assert "waypoints" in run.figures()


def test_pathwise_training_alone_skews_the_paths_at_a_waypoint():
    law, budget = stats.gamma(2, scale=0.4), {"solver.budget": {"epochs": 1, "steps": 130}}
    run = nsb.solve(pushed, 0.3, **LINE, **END, waypoints={0.5: law}, config=PLAN | budget)
    linear = stats.kstest(law.rvs(8000, random_state=0), "norm", (law.mean(), law.std())).statistic
    assert stats.kstest(run.sample(4000)[1][:, 10, 0], law.cdf).statistic < 0.7 * linear


def test_a_waypoint_out_of_reach_fails_the_verdict_though_the_end_is_met():
    ends = {"region": (-5, 5), "bounds": (-1, 1), "waypoints": {0.5: stats.norm(3, 0.3)}}
    run = nsb.solve(pushed, 0.2, **LINE, **ends, config={"debug": "smoke"})
    assert (run.metrics["verdict"]["reached"], run.metrics["verdict"]["at_deadline"]) == (
        False,
        True,
    )
    assert "Waypoint at t = 0.5 MISSED" in str(run)


def test_the_moving_trap_takes_the_least_work_with_a_jump_at_each_end():
    found = posed.moving_trap(0, control_interval=0.01, config=PLAN)
    assert found == pytest.approx({"excess": 0, "first_jump": 1, "last_jump": 1}, abs=0.02)
    assert found["excess"] < 0.005


def test_least_fuel_is_near_its_linear_program():
    found = posed.least_fuel(0)
    assert 0 < found["excess"] < 0.03
    assert found["landed"] > 0.94


@pytest.mark.parametrize("weight", [0.05, 4.0])
def test_a_weight_on_the_effort_gives_the_regulators_gain(weight):
    asked = {"terminal_cost": lambda x: (x[:, 0] - 1) ** 2 / 2, "bounds": (-9, 9)}
    run = nsb.solve(pushed, 0.1, **LINE, **asked, effort_weight=weight, config=PLAN)
    assert run.policy(0.5, [[0.5], [0.3]])[:, 0] == pytest.approx(
        np.array([0.5, 0.7]) / (weight + 0.5), rel=0.03
    )
    loop = run.metrics["closed_loop"]
    assert loop["cost"] == pytest.approx(weight * loop["effort"] + loop["costs"]["terminal_cost"])
    assert "weighted effort" in str(run)


def test_an_open_loop_allows_for_the_noise_and_reads_only_its_parameters(tmp_path):
    """The mean of exp(x) is e^(v/2) times its value at the mean, so the noise calls for more."""
    run = nsb.solve(
        pushed,
        0.7,
        **LINE,
        parameters={"price": (0.5, 1.5)},
        terminal_cost=lambda x: x[:, 1] * x[:, 0].exp(),
        feedback=False,
        config={"solver.budget": {"epochs": 2, "steps": 80}, "evaluate.paths": 64},
    )
    x = np.array([[-1, 0.6], [1, 0.6], [0, 1.4]])
    u = run.policy(0.4, x)[:, 0]
    assert u[0] == pytest.approx(u[1], abs=1e-6)
    assert -u == pytest.approx(x[:, 1] * np.exp(u + (0.98 + 0.09) / 2), rel=0.15)
    run.export(tmp_path)
    exported = runpy.run_path(str(tmp_path / "policy.py"))["policy"]
    assert exported(0.4, x)[:, 0] == pytest.approx(u, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"waypoints": {1.5: 0}}, "between 0 and the horizon"),
        ({"waypoints": {0: 0}}, "between 0 and the horizon"),
        ({"waypoints": {0.5: 0, 0.51: 1}}, "shares its control update"),
        ({"waypoints": {0.5: stats.multivariate_normal([0, 0])}}, "dimension 2"),
        ({"waypoints": [0.5]}, "must map times"),
        ({"waypoints": {0.5: 2}, "limits": (None, 2)}, "only .* of problem.waypoints at 0.5"),
        ({"waypoints": {0.5: 0}, "config": {"solver": "grid"}}, "needs solver=pinn"),
        ({"effort_weight": -1}, "effort_weight"),
        ({"effort_weight": 0, "running_cost": lambda t, x, u: x[:, 0]}, "needs bounds"),
        ({"effort_weight": 0, "bounds": (-1, 1)}, "nothing to minimise"),
        ({"max_runs": 100}, "only with a plant"),
    ],
)
def test_a_wrong_option_is_named_before_any_work(options, cause, tmp_path):
    with pytest.raises(ConfigError, match=cause):
        nsb.solve(pushed, 0.5, **LINE, **END, **options, folder=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_folder_knows_other_samples_at_a_waypoint(tmp_path):
    first, second = np.random.default_rng(0).normal(size=(2, 200))
    nsb.solve(pushed, 0.5, **LINE, **END, waypoints={0.5: first}, config=QUICK, folder=tmp_path)
    with pytest.raises(StorageError, match="another samples_digest"):
        nsb.solve(
            pushed, 0.5, **LINE, **END, waypoints={0.5: second}, config=QUICK, folder=tmp_path
        )


def test_all_three_work_from_the_command_line_on_a_learned_model_with_memory(tmp_path):
    log = "data.path=shipped:heaters.csv", "data.time=0", "data.control=[1,2]", "data.state=[3,4]"
    task = "problem.horizon=40", "problem.target.mean=[30,28]", "problem.control_interval=4"
    options = "problem.waypoints=[{t:20,mean:[26,25]}]", "problem.effort_weight=0.5"
    options += "problem.feedback=false", "learning.memory=true"
    run_job("train", tmp_path, "+experiment=custom", SMOKE, *log, *task, *options)
    run = nsb.load_run(tmp_path)
    assert [each["t"] for each in run.metrics["closed_loop"]["waypoints"]] == [20]
    assert np.ptp(run.sample(8)[2], axis=0).max() < 1e-4
