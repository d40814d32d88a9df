import math
from functools import partial

import numpy as np
import pytest

import nsb
from gaussian_bridge import GaussianBridge
from nsb.bridge.grid.solver import Resolution, solve_on_grid
from nsb.bridge.survey import survey
from nsb.dynamics.closed_loop import roll_out
from nsb.problem.distance import miss
from nsb.problem.objective import Objective
from support import experiment, run_job

FEWER_UPDATES = "problem.control_interval=0.4"


def line(*overrides):
    return (
        "problem.initial={mean:[0.3],cov:[[0.0036]]}",
        "problem.target={mean:[0.7],cov:[[0.0016]]}",
        "problem.domain={low:[0],high:[1]}",
        "evaluate.paths=2000",
        *overrides,
    )


def test_the_grid_conserves_mass_and_its_bound_is_the_closed_forms_effort():
    problem, dynamics = experiment("gaussian", *line())
    simulate = partial(roll_out, problem, dynamics)
    grid = solve_on_grid(
        Objective(problem), dynamics, survey(problem, dynamics), Resolution(), simulate
    )
    exact = GaussianBridge(problem, 0.005)
    assert grid.masses.min() >= 0
    assert grid.masses.sum(1) == pytest.approx(1, abs=1e-5)
    assert grid.certificate.bound == pytest.approx(exact.effort(), rel=0.01)
    assert exact.policy_error(grid.policy) < 0.03


def test_the_grid_finds_the_global_maximum_of_a_non_affine_hamiltonian(tmp_path):
    keys = "solver=grid", "grid.cells=240", "grid.levels=33", "stages=[bridge]", FEWER_UPDATES
    run_job("train", tmp_path, "+experiment=colloid1d", *keys)
    run, (problem, dynamics) = nsb.load_run(tmp_path), experiment("colloid1d", FEWER_UPDATES)
    paths = roll_out(problem, dynamics, run.policy, 2000, 1)
    assert problem.effort(paths.t, paths.u).mean() == pytest.approx(347.7, rel=0.025)
    assert miss(paths.x[:, -1].astype(float), problem.target, np.random.default_rng(0)) < 0.3
    assert run.metrics["bridge"]["grid"]["reached"]


@pytest.mark.parametrize("mean", [3.0, 4.0], ids=["costly to narrow", "looks free at first order"])
def test_the_grid_raises_its_price_until_a_reachable_target_is_met(mean):
    problem, dynamics = experiment("colloid1d", f"problem.target.mean=[{mean}]", FEWER_UPDATES)
    simulate, size = partial(roll_out, problem, dynamics), Resolution(240, 25, 600)
    grid = solve_on_grid(Objective(problem), dynamics, survey(problem, dynamics), size, simulate)
    ends = simulate(grid.policy, 2000, 1).x[:, -1]
    # The grid picks its last correction by W2, so it may trade the mean's error for the width's.
    assert math.dist((ends.mean(), ends.std()), (mean, 0.1)) < 0.017


def test_the_grid_takes_the_asked_share_over_a_barrier_at_the_least_effort():
    task = {"horizon": 2, "control_interval": 0.02, "initial": 1.0, "initial_sd": 0.18}
    config = {"solver": "grid", "grid.cells": 200}
    run = nsb.solve(
        lambda t, x, u: 4 * x * (1 - x**2) + u,
        0.5,
        region=(None, -0.5),
        probability=0.9,
        **task,
        config=config,
    )
    assert run.metrics["verdict"]["reached"]
    assert run.metrics["closed_loop"]["in_region"] == pytest.approx(0.9, abs=0.012)
    bound = run.metrics["bridge"]["grid"]["bound"]
    assert run.metrics["closed_loop"]["effort"] == pytest.approx(bound, rel=0.06)


def test_a_target_out_of_reach_gets_the_nearest_policy_and_a_plain_verdict(tmp_path, capsys):
    keys = line("solver=grid", "problem.control={low:[-0.2],high:[0.2]}")
    run_job("train", tmp_path, "+experiment=gaussian", *keys)
    metrics = nsb.load_run(tmp_path).metrics
    assert metrics["closed_loop"]["terminal_mean"]["x1"] == pytest.approx(0.3 + 0.2, abs=0.015)
    assert not metrics["verdict"]["reached"]
    assert "out of reach" in capsys.readouterr().out
    assert "Target MISSED" in (tmp_path / "report.html").read_text("utf-8")
