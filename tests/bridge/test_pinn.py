"""The default solver in closed loop, on short budgets, against answers known without it."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import ndtr, rel_entr

import known
import nsb
import on_the_way
from gaussian_bridge import GaussianBridge
from nsb.bridge.pinn import improvement
from nsb.problem.distance import miss
from nsb.problem.mixture import Mixture
from nsb.problem.objective import Objective
from nsb.problem.sets import Region
from nsb.training.fit import Workspace
from support import SMOKE, experiment, run_job

LINE = "problem.domain={low:[-6],high:[6]}", "grid.judge=false", "evaluate.paths=4000"
BROWNIAN = "+experiment=gaussian", "dynamics.diffusion=0.5", "problem.control_interval=0.025", *LINE


def steps(count):
    """Pathwise training alone. tests/bridge/test_sweeps.py has the sweeps."""
    return f"solver.budget={{epochs:1,steps:{count}}}", "solver.sweeps=0"


def test_four_rotated_wells_are_crossed_at_their_least_effort_with_no_claim_of_a_gap(tmp_path):
    """The least effort is the sum of the four hidden 1-D ones, from dynamic programming."""
    problem, model = known.rotated("wells", 4)
    task, solution = known.solve(problem, model, tmp_path, *steps(160))
    paths = task.simulate(solution.policy, 4000, 1)
    assert miss(paths.x[:, -1].astype(float), problem.target, np.random.default_rng(0)) < 0.25
    assert problem.effort(paths.t, paths.u).mean() == pytest.approx(2.591, rel=0.03)
    assert improvement(solution) is None


def test_the_closed_form_is_found_in_any_units(tmp_path):
    keys = (
        "dynamics.diffusion=3",
        "problem.horizon=40",
        "problem.initial={mean:[30300,500],cov:[[900,500],[500,700]]}",
        "problem.target={mean:[30600,350],cov:[[400,-250],[-250,500]]}",
        "problem.domain={low:[30000,0],high:[30900,900]}",
        "problem.control_interval=0.5",
        "grid.judge=false",
    )
    run_job("train", tmp_path, "+experiment=gaussian", *keys, *steps(100), "stages=[bridge]")
    run, problem = nsb.load_run(tmp_path), experiment("gaussian", *keys)[0]
    exact, t = GaussianBridge(problem, 3.0), 0.4 * run.horizon
    assert exact.policy_error(run.policy) < 0.03
    mean, cov = exact.moments(t)
    assert run.density(t, [mean]) == pytest.approx(
        1 / (2 * np.pi * np.linalg.det(cov) ** 0.5), rel=0.15
    )
    step = 0.01 * np.diag(problem.target.sd)
    slope = (run.value(t, mean + step) - run.value(t, mean - step)) / (2 * step.diagonal())
    assert slope == pytest.approx(exact.policy(t, mean), rel=0.1)


@pytest.mark.parametrize("solver", ["pinn", "grid"])
def test_a_region_is_reached_near_the_closed_forms_effort(tmp_path, solver):
    keys = (
        "problem.initial={mean:[0],cov:[[1e-4]]}",
        "problem.target={mean:null,cov:null,region:{low:[1]},probability:0.8}",
        f"solver={solver}",
    )
    figures = run_job("train", tmp_path, *BROWNIAN, *keys)
    least = rel_entr([0.8, 0.2], [ndtr(-1), ndtr(1)]).sum()
    assert figures["in_region"] == pytest.approx(0.82, abs=0.035)
    assert 1 < figures["effort"] / least < 1.35


@pytest.mark.parametrize("target", ["mean:[3],cov:[[0.01]]", "mean:null,region:{low:[3]}"])
def test_a_target_out_of_reach_gets_the_nearest_policy_and_says_so(tmp_path, capsys, target):
    keys = "problem.initial={mean:[0],cov:[[0.01]]}", f"problem.target={{{target}}}"
    bounds = "problem.control={low:[-1],high:[1]}", "dynamics.diffusion=0.005"
    run_job("train", tmp_path, *BROWNIAN, *keys, *bounds, *steps(30), "solver.batch_size=32")
    loop = nsb.load_run(tmp_path).metrics["closed_loop"]
    assert loop["terminal_mean"]["x1"] == pytest.approx(1, abs=0.05)
    assert "MISSED" in (words := capsys.readouterr().out)
    assert "out of reach" in words


class Valve(known.Rotated):
    def drift(self, t, x, u):
        return 3 * (u / 2).relu() ** 8


def test_a_valve_with_a_dead_zone_is_either_shut_or_open(tmp_path):
    """Half open, it costs a quarter of the effort and passes 1/256 of the flow."""
    region = Region(np.zeros(1), np.full(1, np.inf), 0.95)
    problem = known.pose(known.peaks([0.0], 0.1), None, 1.0, 20, 5.0, 2.0, region)
    problem = replace(problem, control=replace(problem.control, low=np.zeros(1)))
    keys = "solver.sweeps=0", "solver.budget={epochs:5,steps:40}", "solver.batch_size=128"
    task, solution = known.solve(problem, Valve([0.0], cold=1.0), tmp_path, *keys)
    paths = task.simulate(solution.policy, 4000, 1)
    assert np.mean((paths.u > 0.3) & (paths.u < 1.9)) < 0.02
    assert region.contains(paths.x[:, -1]).mean() > 0.9
    assert problem.effort(paths.t, paths.u).mean() < 0.6


def quadratic(t, x, u, weight):
    return weight / 2 * x.square().sum(1)


def test_a_quadratic_running_cost_gives_riccatis_cost(tmp_path, monkeypatch):
    """With dx = u dt + dw and a free end, the cost to go is P x²/2 + c, and P = 2 tanh 2(T − t)."""
    monkeypatch.setattr("support.quadratic", quadratic, raising=False)
    keys = (
        "problem.initial={mean:[2],cov:[[1e-4]]}",
        "problem.target={mean:[0],cov:[[1]]}",
        "problem.miss_price=1e-6",
        "problem.running_cost._target_=support.quadratic",
        "+problem.running_cost.weight=4",
        "problem.control_interval=0.01",
    )
    run_job("train", tmp_path, *BROWNIAN, *keys, *steps(30))
    costs = nsb.load_run(tmp_path).metrics["closed_loop"]["costs"]
    least = 2 * np.tanh(2) * 2**2 / 2 + np.log(np.cosh(2)) / 2
    assert costs["effort"] + costs["running_cost"] == pytest.approx(least, rel=0.04)
    with pytest.raises(nsb.NsbError, match="trust=true"):
        run_job("evaluate", tmp_path, f"run={tmp_path}")


def test_the_keys_of_the_old_phases_are_accepted_with_a_warning(tmp_path):
    keys = "solver.imitate.budget.steps=3", "+solver.newton.rate=1", "solver.branches=2"
    with pytest.warns(UserWarning, match="has no effect") as caught:
        run_job("train", tmp_path, "+experiment=gaussian8", SMOKE, "stages=[bridge]", *keys)
    said = " ".join(str(warning.message) for warning in caught)
    assert all(f"solver.{key}" in said for key in ("imitate", "newton", "branches", "budget"))
    assert "solver.refine" not in said


def test_the_miss_sees_beyond_two_moments_and_has_no_floor_in_many_states():
    target, rng = known.rotated("peaks", 16)[0].target, np.random.default_rng(0)
    own = rng.permutation(target.sample(2**16, rng))[:8000]
    assert miss(own, target, rng) < 0.15
    assert miss(rng.multivariate_normal(target.mean, target.cov, 8000), target, rng) > 1
    shift = known.SD * rng.normal(size=16)
    one = replace(target, mixture=known.peaks(target.mean, known.SD))
    found = miss(one.sample(8000, rng) + shift, one, rng)
    assert found == pytest.approx(np.linalg.norm(shift) / known.SD, rel=0.05)


def test_ends_that_keep_the_order_of_their_sobol_starts_do_not_hide_a_miss():
    target, rng = known.rotated("peaks", 4)[0].target, np.random.default_rng(0)
    blurred = replace(target, mixture=Mixture(np.ones(1), target.mean[None], target.cov[None]))
    ends = blurred.sample(2048, rng)
    assert miss(ends, target, rng) == pytest.approx(miss(rng.permutation(ends), target, rng), 0.1)


def test_a_binding_limit_is_kept_in_the_asked_share_near_the_least_effort(tmp_path):
    """The least effort is `least_bulge_effort`'s."""
    problem, model = on_the_way.bulge()
    task, solution = known.solve(problem, model, tmp_path)
    paths = task.simulate(solution.policy, 4000, 1)
    assert 0.93 < problem.limits.contains(paths.x).all(1).mean() < 0.97
    assert 1 < problem.effort(paths.t, paths.u).mean() / 0.742 < 1.08


def test_a_warm_start_is_taken_only_from_a_policy_that_still_comes_near(tmp_path):
    problem, model = known.rotated("wells", 2)
    task, _ = known.solve(problem, model, tmp_path, *steps(40))
    solver = known.default_solver("solver.budget={epochs:5,steps:1}")
    later = replace(task, workspace=Workspace(tmp_path / "later", earlier=tmp_path))
    warm = solver.prepare(later, solver.planner.start(later, 256))[0]
    assert warm.budget.epochs == 1
    assert task.try_out(warm.network.policy, 256).miss < 1
    back = replace(problem, initial=problem.target, target=problem.initial)
    later = replace(later, objective=Objective(back))
    assert solver.prepare(later, solver.planner.start(later, 256))[0].budget.epochs == 5


def test_a_closed_loop_gets_the_controls_of_single_queries(tmp_path):
    problem, model = known.rotated("nonaffine", 2)
    task, network = known.solve(problem, model, tmp_path, *steps(2), "solver.paths=64")
    torch.manual_seed(0)
    for weight in network.parameters():
        weight.data += 0.05 * torch.randn_like(weight)
    paths = task.simulate(network.policy, 1100, 1)
    for k in 0, 1, 64, 65, 99:
        single = network.act(torch.tensor(paths.t[k : k + 1]), torch.as_tensor(paths.x[:, k]))
        assert paths.u[:, k] == pytest.approx(single.detach().numpy(), abs=1e-4)
