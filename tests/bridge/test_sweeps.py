"""The sweeps in closed loop, where the noise does the work, against answers found without nsb."""

import runpy
from dataclasses import replace

import numpy as np
import onnxruntime
import pytest
import torch
from scipy import stats

import nsb
from noisy import tilted_wells
from nsb.bridge.pinn.hjb import sweep
from nsb.bridge.pinn.multipliers import Price
from nsb.bridge.pinn.plan import Planner
from nsb.bridge.pinn.sweeps import Iterate, SweepLearner
from truths import Line, blobs

LIGHT = {"solver.collocation.batch_size": 128, "solver.paths": 1024, "evaluate.paths": 4000}
LIGHT |= {"callbacks": "none", "logger": "none"}
BROWNIAN = {"horizon": 1, "control_interval": 0.05, "config": LIGHT}


def pushed(t, x, u):
    return u


def test_a_bit_is_erased_at_the_least_effort():
    axis, starts = np.linspace(-2.2, 2.2, 110), [[-1.0], [1.0]]
    line = Line(tilted_wells, 0.5**0.5, axis, np.sinh(np.linspace(-1, 3, 41)), 2.0, 40)
    least = line.landing(axis > 0, 0.95, blobs([axis], starts, 0.18)).cost
    task = {"horizon": 2, "control_interval": 0.05, "initial": starts, "initial_sd": 0.18}
    run = nsb.solve(tilted_wells, 0.5, **task, region=(0, None), config=LIGHT)
    assert run.metrics["closed_loop"]["in_region"] == pytest.approx(0.955, abs=0.012)
    assert run.metrics["closed_loop"]["effort"] == pytest.approx(least, rel=0.08)


def test_a_plan_with_needless_margins_is_not_final_however_little_the_noise_adds(monkeypatch):
    ordinary = Planner.start

    def overshooting(self, task, paths):
        start = ordinary(self, task, paths)
        plan = replace(start.plan, states=3 * start.plan.states, controls=3 * start.plan.controls)
        trial = task.try_out(plan.policy(task.problem), paths)
        return replace(start, plan=plan, trial=trial, settled=True)

    monkeypatch.setattr(Planner, "start", overshooting)
    run = nsb.solve(pushed, 0.05, **BROWNIAN, initial=[0], initial_sd=0.02, region=(1, None))
    assert run.metrics["verdict"]["reached"]
    assert run.metrics["closed_loop"]["effort"] == pytest.approx(0.55, abs=0.05)


def test_a_sweep_that_leads_where_no_step_can_follow_leaves_the_plan_standing(monkeypatch):
    def drift(t, x, u):
        return u - 1e7 * (x - 9).relu() * (1e5 * x).sin()

    monkeypatch.setattr(Iterate, "policy", lambda self, t, x: np.full_like(x, 20))
    ends = {"initial": [0], "initial_sd": 0.3, "terminal_cost": lambda x: (x[:, 0] - 1) ** 2}
    run = nsb.solve(drift, 0.5, **BROWNIAN, **ends)
    assert "sweeps" not in run.metrics["bridge"]["phases"]
    assert run.metrics["closed_loop"]["cost"] == pytest.approx(1.09 / 3 + np.log(3) / 4, rel=0.06)


def test_particles_keep_to_the_route_while_a_low_price_makes_the_sweeps_give_up(monkeypatch):
    build, ends = Price.__init__, []

    def cheap(self, objective, name, price, *rest):
        build(self, objective, name, price / 1e4, *rest)

    def watched(stages, chain, cloud, *rest):
        ends.append(float(cloud.x[-1, : cloud.own].median()))
        return sweep(stages, chain, cloud, *rest)

    monkeypatch.setattr(Price, "__init__", cheap)
    monkeypatch.setattr("nsb.bridge.pinn.sweeps.sweep", watched)
    brief = {"stages": ["bridge"], "solver.sweeps": 2, "solver.budget": {"epochs": 1, "steps": 1}}
    task = {"horizon": 1, "control_interval": 0.125, "initial": [0], "initial_sd": 0.05}
    run = nsb.solve(pushed, 0.5, **task, region=(2, None), config=LIGHT | brief)
    assert run.metrics["bridge"]["phases"]["sweeps"]["closed_loop/in_region"] < 0.1
    assert ends[1] > 2


def either_side(x):
    return (x * x + 1).sum(1) / 0.18 - torch.logaddexp(x / 0.09, -x / 0.09).sum(1)


@pytest.fixture(scope="module")
def choice():
    ends = {"initial": [0, 0], "initial_sd": 0.05, "terminal_cost": either_side}
    return nsb.solve(pushed, 0.5**0.5, **BROWNIAN | {"control_interval": 0.02}, **ends)


def test_the_noise_is_left_to_choose_among_equal_corners(choice):
    """Kappen's closed form is −log E exp(−terminal cost) without control."""
    least = -2 * np.log(2 * 0.3 / 1.09**0.5 * np.exp(-1 / 2.18))
    ends = choice.sample(4000)[1][:, -1]
    assert np.unique(ends > 0, axis=0, return_counts=True)[1] == pytest.approx([1000] * 4, rel=0.2)
    # Holding each control for a fiftieth of the horizon costs some 4% by itself.
    assert 0.98 < choice.metrics["closed_loop"]["cost"] / least < 1.08
    assert choice.metrics["verdict"]["gap"]["converged"]


def test_the_value_and_the_density_have_all_the_corners(choice):
    x = np.array([[0.0, 0.0], [0.7, 0.7], [-0.7, 0.7], [0.7, 0.0], [-0.7, -0.7]])
    peaks = stats.norm.pdf(x[..., None], [-1, 1], (0.09 + 0.2) ** 0.5).sum(-1).prod(1)
    value = choice.value(0.8, x)
    assert value - value[0] == pytest.approx(np.log(peaks / peaks[0]), abs=0.15)
    free = stats.norm.pdf(x, 0, 0.8**0.5).prod(1) / (2 * stats.norm.pdf(1, 0, 1.09**0.5)) ** 2
    assert choice.density(0.8, x) == pytest.approx(free * peaks, rel=0.4)


def test_a_ring_is_reached_all_the_way_round():
    rng = np.random.default_rng(0)
    turns = rng.uniform(0, 2 * np.pi, 8000)
    ring = rng.normal(1.5 * np.c_[np.cos(turns), np.sin(turns)], 0.25)
    run = nsb.solve(pushed, 0.5, **BROWNIAN, initial=[0, 0], initial_sd=0.5, target=ring)
    ends = run.sample(4000)[1][:, -1]
    assert run.metrics["verdict"]["reached"]
    assert stats.ks_2samp(np.hypot(*ends.T), np.hypot(*ring.T)).statistic < 0.06
    assert stats.kstest(np.arctan2(*ends.T), stats.uniform(-np.pi, 2 * np.pi).cdf).statistic < 0.04


def on_a_circle(folder=None):
    """An angle with two equally good goals, a hidden gain and a rate limit."""
    brief = {"stages": ["bridge"], "solver.sweeps": 3, "solver.budget": {"epochs": 1, "steps": 1}}
    return nsb.solve(
        lambda t, x, u: x[:, 1:] * u,
        0.7,
        **BROWNIAN | {"control_interval": 0.125, "config": LIGHT | brief},
        initial=[0],
        initial_sd=0.05,
        periodic={"x1": 4},
        parameters={"gain": (0.9, 1.1)},
        hidden=["gain"],
        rate=30,
        terminal_cost=lambda x: 2 + 2 * (np.pi * x[:, 0]).cos(),
        folder=folder,
    )


def test_interrupted_sweeps_resume_to_the_same_policy_which_the_exports_repeat(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("nsb.bridge.pinn.initialisation._DISTILLING", 3)
    whole, ordinary = on_a_circle(), SweepLearner.training_step

    def interrupted(self, points):
        if self.history:
            raise OverflowError
        return ordinary(self, points)

    with monkeypatch.context() as patch:
        patch.setattr(SweepLearner, "training_step", interrupted)
        with pytest.raises(OverflowError):
            on_a_circle(tmp_path / "run")
    run, x = on_a_circle(tmp_path / "run"), np.array([[0.4], [-0.4], [4.4]])
    u = nsb.load_run(tmp_path / "run").controller()(0.75, x)
    assert np.array_equal(u, whole.controller()(0.75, x))
    assert u[0] == pytest.approx(u[2], abs=1e-4)
    assert u[1] < -0.5 < 0.5 < u[0]

    run.export(tmp_path / "out")
    by_numpy = runpy.run_path(str(tmp_path / "out" / "policy.py"))["policy"].controller()
    assert by_numpy(0.75, x) == pytest.approx(run.controller()(0.75, x), abs=1e-4)
    onnxruntime.InferenceSession(tmp_path / "out" / "policy.onnx")
