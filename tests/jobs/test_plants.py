"""A user's plant and a Gymnasium environment, through simulate, evaluate and improve."""

import os
import shutil
import signal
import sys

import gymnasium
import numpy as np
import pytest

import nsb
from nsb.data.record import read_record
from nsb.errors import ConfigError, StorageError
from nsb.jobs.evaluate import evaluate
from nsb.plants.base import PlantError
from nsb.runs.folder import RunFolder
from nsb.runs.solved import Solved
from support import QUICK, SMOKE, run_job

EVENTS = []
FAULTS = {}


class Tank:
    """dx = (gain · u − x) dt. Its state is one array, which it changes in place."""

    def __init__(self, gain=1.0):
        self.gain, self.x = gain, np.zeros(1)
        EVENTS.append("open")

    def reset(self, seed):
        self.seed, self.x[:] = seed, np.random.default_rng(seed).normal(0, 0.05)
        EVENTS.append(seed)

    def observe(self):
        return FAULTS[self.seed]() if self.seed in FAULTS else self.x

    def hold(self, u, duration):
        self.x += (self.gain * u - self.x) * -np.expm1(-duration)

    def close(self):
        EVENTS.append("close")


class Crossed:
    """Two named integrators, with bounds of their own and no use for a seed."""

    control_names, control_low, control_high = ("p", "q"), (0, 10), (1, 11)

    def reset(self):
        self.x = np.zeros(2)

    def observe(self):
        return {"a": self.x[0], "b": self.x[1]}

    def hold(self, u, duration):
        self.x += u * duration


class Ledge(gymnasium.Env):
    """x moves by u at each step, and falls off at 1. It has no dt."""

    action_space = gymnasium.spaces.Box(0.3, 0.4, (1,))
    observation_space = gymnasium.spaces.Box(-9, 9, (1, 1))

    def reset(self, *, seed=None, options=None):
        self.x = np.zeros((1, 1), np.float32)
        return self.x, {}

    def step(self, action):
        assert self.action_space.contains(action)
        assert self.x < 1
        self.x = self.x + action
        return self.x, 0.0, bool(self.x[0, 0] >= 1), False, {}


TIMES = "+experiment=custom", "problem.horizon=2", "problem.control_interval=0.25"
TANK = "plant=custom", "plant._target_=plants_under_test.Tank"
BOUNDS = "problem.control.low=[-1]", "problem.control.high=[1]"


@pytest.fixture(scope="module", autouse=True)
def importable():
    sys.modules["plants_under_test"] = sys.modules[__name__]
    yield
    del sys.modules["plants_under_test"]


@pytest.fixture(autouse=True)
def clean():
    EVENTS.clear()
    FAULTS.clear()


def simulate(folder, *keys):
    run_job("simulate", folder, f"simulate.output={folder}", "simulate.runs=3", *keys)
    return [read_record(file) for file in sorted(folder.glob("*.npz"))]


def test_random_steps_record_what_the_plant_did_on_one_instance(tmp_path):
    records = simulate(tmp_path, *TIMES, *TANK, *BOUNDS, "+plant.gain=2", "simulate.runs=8")
    assert ["open", *range(8), "close"] == EVENTS
    x, u = (np.stack([getattr(record, name) for record in records]) for name in "xu")
    assert x[:, 1:] == pytest.approx(2 * u + (x[:, :-1] - 2 * u) * np.exp(-0.25))
    assert (u.min(), u.max()) == (-1, 1)
    assert 0.2 < (np.diff(u, axis=1) != 0).mean() < 0.8
    with pytest.raises(StorageError, match="made with another plant"):
        simulate(tmp_path, *TIMES, *TANK, *BOUNDS)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda: 1 / 0, r"seed 1, at t = 0: Tank.observe raised ZeroDivisionError.*test_plants.py"),
        (lambda: [np.nan], "not finite"),
        (lambda: None, "returned None"),
        (lambda: "hot", "not numbers"),
        (lambda: [1, 2], r"shape \(2,\), not \(1,\)"),
    ],
)
def test_a_fault_stops_the_job_closes_the_plant_and_loses_no_run(fault, cause, tmp_path):
    FAULTS[1] = fault
    with pytest.raises(PlantError, match=cause):
        simulate(tmp_path, *TIMES, *TANK, *BOUNDS)
    FAULTS.clear()
    assert len(simulate(tmp_path, *TIMES, *TANK, *BOUNDS)) == 3
    assert EVENTS == ["open", 0, 1, "close", "open", 1, 2, "close"]


def test_sigterm_closes_the_plant(tmp_path):
    FAULTS[0] = lambda: os.kill(os.getpid(), signal.SIGTERM)
    with pytest.raises(SystemExit, match="143"):
        simulate(tmp_path, *TIMES, *TANK, *BOUNDS)
    assert EVENTS == ["open", 0, "close"]


def test_names_and_bounds_come_from_the_plant_in_any_order(tmp_path):
    plant = "plant=custom", "plant._target_=plants_under_test.Crossed"
    record, *_ = simulate(tmp_path, *TIMES, *plant, "data.control=[q,p]")
    assert (record.state_names, record.control_names) == (("a", "b"), ("p", "q"))
    assert ((record.u >= [0, 10]) & (record.u <= [1, 11])).all()
    assert record.x[-1] == pytest.approx(record.u.sum(0) / 4)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (TIMES, "needs a plant"),
        ((*TIMES, "plant=custom"), "plant._target_ must name a class"),
        ((*TIMES, "plant=custom", "plant._target_=fractions.Fraction"), r"no hold\(u, duration\)"),
        ((*TIMES, *TANK), "problem.control.low must be set"),
        ((*TIMES, *TANK, *BOUNDS, "+plant.gian=2"), "Did you mean gain"),
        ((*TIMES, "plant=gymnasium", "plant.id=Pendulun-v1"), "Did you mean: `Pendulum`"),
        ((*TIMES, "plant=gymnasium", "plant.id=FrozenLake-v1"), "needs a Box"),
        ((*TIMES, "plant=gymnasium", "plant.id=Pendulum-v1", "plant.dt=0.1"), "steps of 0.1"),
    ],
)
def test_a_wrong_setting_is_named_before_any_run(keys, cause, tmp_path):
    with pytest.raises(ConfigError, match=cause):
        simulate(tmp_path, *keys)
    assert EVENTS in ([], ["open", "close"])


def test_a_missing_gymnasium_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(ConfigError, match=r"nsb\[gymnasium\]"):
        simulate(tmp_path, *TIMES, "plant=gymnasium", "plant.id=Pendulum-v1")


def test_an_environment_gives_its_own_bounds_and_times_and_replays_exactly(tmp_path):
    keys = "+experiment=custom", "plant=gymnasium", "plant.id=Pendulum-v1", "+plant.g=5.0"
    assert simulate(tmp_path / "a", *keys)[0].t == pytest.approx(np.arange(201) * 0.05)
    # Two steps to a hold, and on past the time limit.
    *_, record = simulate(tmp_path, *keys, "problem.control_interval=0.1", "problem.horizon=12")
    assert (record.u.min(), record.u.max()) == (-2, 2)
    env = gymnasium.make("Pendulum-v1", g=5.0)
    env.reset(seed=2)
    seen = [env.step(u.astype(np.float32))[0] for u in record.u.repeat(2, 0)]
    assert np.array_equal(seen[1::2], record.x[1:])


def test_a_terminal_state_ends_the_run(tmp_path):
    for _ in "ab":
        records = simulate(
            tmp_path, *TIMES, "plant=custom", "plant._target_=plants_under_test.Ledge"
        )
    for record in records:
        assert record.x[-2, 0] < 1 <= record.x[-1, 0]
        assert record.t[-1] in (0.75, 1.0)


def test_random_steps_keep_a_rate_limit_and_levels(tmp_path):
    keys = *TIMES, "plant=custom", "plant._target_=plants_under_test.Crossed", "data.control=[q,p]"
    limited = "problem.rate=[0.8,null]", "problem.levels={p:[0,0.3,1]}", "problem.horizon=10"
    u = np.stack([record.u for record in simulate(tmp_path, *keys, *limited)])
    assert set(u[..., 0].ravel()) == {0, 0.3, 1}
    assert np.abs(np.diff(u[..., 1], prepend=10)).max() == pytest.approx(0.2, abs=1e-12)
    with pytest.raises(StorageError, match="another rate limit"):
        simulate(tmp_path, *keys, "problem.horizon=10")


def test_a_discrete_action_becomes_the_problems_levels(tmp_path):
    keys = "+experiment=custom", "plant=gymnasium", "plant.id=MountainCar-v0", "problem.horizon=6"
    brief = "learning.budget={epochs:1,steps:2}", "solver.budget={epochs:1,steps:1}"
    goal = "problem.target.region={low:[-0.5,null]}", "improve.starts=0", "stages=[dynamics]"
    run_job("improve", tmp_path, *keys, SMOKE, *brief, *goal, "improve.search=0")
    run = nsb.load_run(tmp_path / "round-1")
    assert Solved(RunFolder(tmp_path / "round-1"), False).problem.control.levels.tolist() == [
        [0, 1, 2]
    ]
    assert run.controller()(0, [[-0.5, 0]]).item() in (0, 1, 2)


class Room:
    """dx = (gain · heater + draught + outdoor − x) dt. It measures `outdoor`, and takes `gain`."""

    control_names = "draught", "heater"

    def reset(self, seed, gain=1.0):
        self.x, self.gain, self.outdoor = 0.0, gain, seed % 3 / 10

    def observe(self):
        return {"outdoor": self.outdoor, "x1": self.x}

    def hold(self, u, duration):
        self.x += (self.gain * u[1] + u[0] + self.outdoor - self.x) * -np.expm1(-duration)


def test_parameters_a_rate_and_a_function_region_reach_the_plant_and_its_verdict():
    ranges = {"goal": (0.5, 1), "gain": (0.8, 1.2), "outdoor": (0, 0.2), "draught": (-0.1, 0)}
    run = nsb.solve(
        lambda t, x, u: x[:, 2:3] * u + x[:, 3:4] + x[:, 4:5] - x[:, :1],
        noise=0.01,
        initial=[0.0],
        initial_sd=0.01,
        controls=["heater"],
        region=lambda x: (x[:, 0] - x[:, 1]).abs() - 0.03,
        terminal_cost=lambda x: (x[:, 0] - x[:, 1]) ** 2,
        horizon=2,
        control_interval=0.25,
        parameters=ranges,
        hidden=["gain"],
        rate=1.2,
        config=QUICK,
    )
    result = run.evaluate(Room(), runs=6).metrics["plants"]["Room"]["results"]["policy"]
    drawn, misses = result["parameters"], []
    for index, seed in enumerate(result["seeds"]):
        goal, gain, outdoor, draught = (drawn[name][index] for name in ranges)
        (room := Room()).reset(seed, gain)
        controller, heater = run.controller(), [0.0]
        for t in np.arange(8) / 4:
            heater.append(controller(t, [[room.x, goal, room.outdoor, draught]]).item())
            room.hold([draught, heater[-1]], 0.25)
        misses.append(abs(room.x - goal))
        assert outdoor == pytest.approx(room.outdoor)
        assert result["efforts"][index] == pytest.approx(np.square(heater).sum() / 8, rel=1e-3)
    assert len({*drawn["goal"], *drawn["gain"]}) == 12
    assert result["successes"] == np.less_equal(misses, 0.03).sum()
    assert result["terminal_cost"] == pytest.approx(np.square(misses).mean(), rel=0.01)
    u = np.stack([read_record(file).u[:, 1] for file in run.folder.glob("plants/*/*/*.npz")])
    assert np.abs(np.diff(u, prepend=0)).max() == pytest.approx(0.3, abs=1e-12)


@pytest.fixture(scope="module")
def improved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("improved")
    goal = "problem.target.region={low:[0.3],high:[0.6]}", "problem.limits.high=[0.9]"
    keys = *TIMES, *TANK, *BOUNDS, *goal, SMOKE, "stages=[dynamics,bridge]", "simulate.runs=8"
    EVENTS.clear()
    FAULTS.clear()
    FAULTS[2001] = lambda: 1 / 0
    with pytest.raises(PlantError):
        run_job("improve", folder, *keys)
    FAULTS.clear()
    run_job("improve", folder, *keys)
    return folder, list(EVENTS)


def test_improving_starts_from_no_data_resumes_and_closes_the_plant_while_it_learns(improved):
    folder, events = improved
    broken = ["open", *range(8), "close", "open", 2000, 2001, "close"]
    assert events == [*broken, "open", "close", "open", 2001, "close", "open", 2002, 2003, "close"]
    assert nsb.load_run(folder / "final").metrics["dynamics"]["seeds"] == [*range(8), 2000, 2001]


def test_the_policy_and_its_baselines_are_judged_on_the_plant(improved, tmp_path):
    shutil.copytree(improved[0] / "final", folder := tmp_path / "run")
    keys = f"run={folder}", "plant=custom", "runs=5", "baselines=true"
    with pytest.raises(ConfigError, match="trust=true"):
        run_job("evaluate", folder, *keys)
    assert not EVENTS
    run_job("evaluate", folder, *keys, "trust=true")
    run = nsb.load_run(folder)
    results = run.metrics["plants"]["Tank"]["results"]
    ends, efforts = [], []
    for seed in range(20000, 20005):
        (tank := Tank()).reset(seed)
        efforts.append(0.0)
        for t in np.arange(8) / 4:
            tank.hold(u := run.policy(t, [tank.observe()])[0], 0.25)
            efforts[-1] += u[0] ** 2 / 8
        ends.append(tank.x[0])
    assert results["policy"]["efforts"] == pytest.approx(efforts, rel=1e-3)
    assert results["policy"]["mean_end"]["x1"] == pytest.approx(np.mean(ends), abs=1e-4)
    assert results["policy"]["successes"] == sum(0.3 <= end <= 0.6 for end in ends)
    idle = results["no_control"]
    assert (idle["effort"], idle["successes"], idle["in_limits"]) == (0, 0, 1)
    assert np.ptp(results["open_loop"]["efforts"]) < 1e-7 < results["open_loop"]["effort"]
    assert "Paths on Tank" in (folder / "report.html").read_text("utf-8")

    # A plant with other settings is run anew, and its failure is told.
    with pytest.warns(UserWarning, match="set aside"):
        evaluate(Solved(RunFolder(folder), False), Tank(gain=-1.0), runs=5)
    entry = nsb.load_run(folder).metrics["plants"]["Tank"]
    assert (list(entry["results"]), entry["missed"]) == (["policy"], ["region"])
    assert len(list(folder.glob("plants/Tank/other-policy-1/2000?.npz"))) == 5
    assert "the region is MISSED" in (folder / "report.html").read_text("utf-8")


def test_a_run_that_is_truncated_before_the_deadline_is_a_miss(improved, tmp_path):
    class Still(gymnasium.Env):
        action_space = observation_space = gymnasium.spaces.Box(-1, 1, (1,))

        def reset(self, *, seed=None, options=None):
            return np.array([0.5]), {}

        def step(self, action):
            return np.array([0.5]), 0.0, False, False, {}

    def successes(limit):
        run = nsb.load_run(shutil.copytree(improved[0] / "final", tmp_path / str(limit)))
        run.evaluate(gymnasium.wrappers.TimeLimit(Still(), limit), runs=2)
        return run.metrics["plants"]["Still"]["results"]["policy"]["successes"]

    assert successes(8) == 2
    with pytest.warns(UserWarning, match="truncated 2 of 2 runs before the deadline"):
        assert successes(7) == 0


def test_baselines_on_the_model_meet_the_policys_own_noise(improved, tmp_path):
    shutil.copytree(improved[0] / "final", folder := tmp_path / "run")
    run_job("evaluate", folder, f"run={folder}", "baselines=true")
    metrics = nsb.load_run(folder).metrics
    results = metrics["plants"]["model"]["results"]
    assert results["policy"]["effort"] == pytest.approx(metrics["closed_loop"]["effort"])
    assert results["no_control"]["effort"] == 0
    assert results["open_loop"]["mean_end"]["x1"] > results["no_control"]["mean_end"]["x1"]


def test_scattered_starts_are_sampled(tmp_path):
    anywhere = "problem.target.region={low:[null,null,-9],high:[null,null,9]}"
    keys = "+experiment=pendulum", SMOKE, "problem.horizon=0.2", "stages=[dynamics]"
    brief = "learning.budget={epochs:1,steps:2}", "solver.budget={epochs:1,steps:1}"
    run_job("improve", tmp_path, *keys, *brief, anywhere, "simulate.runs=8")
    starts = Solved(RunFolder(tmp_path / "round-1"), False).problem.initial.reference
    assert np.hypot(*starts.T[:2]) == pytest.approx(1, abs=0.03)
    assert starts.std(0) == pytest.approx([0.5**0.5, 0.5**0.5, 3**-0.5], rel=0.1)


def test_numbered_states_keep_their_places_in_a_problem_that_reads_only_some(tmp_path):
    keys = "+experiment=custom", "plant=gymnasium", "plant.id=Pendulum-v1", "problem.horizon=1"
    whole, *_ = simulate(tmp_path / "whole", *keys)
    for _ in "ab":
        part, *_ = simulate(tmp_path / "part", *keys, "data.state=[x3,x1]")
    assert part.state_names == ("x1", "x2", "x3")
    assert np.array_equal(part.x, whole.x)
