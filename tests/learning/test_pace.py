"""Runs that are slower than the model: finding them, and leaving them time."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import known
import nsb
from nsb.data.table import Table
from nsb.dynamics.closed_loop import roll_out
from nsb.dynamics.functions import Functions
from nsb.dynamics.posed import slowed
from nsb.errors import ConfigError
from nsb.evaluation.plausible import matching_pace
from nsb.learning.neural import Architecture, NeuralSde
from nsb.learning.pace import slow_paces
from nsb.problem.caution import Caution, slow_pace
from nsb.problem.sets import Region
from support import STORED


class Fitted(Functions):
    step = 0.1


def ramps(paces, noise):
    """Runs of dx = pace · u dt + noise, under feedback."""
    rng, x, u = np.random.default_rng(0), [np.zeros((len(paces), 1))], []
    for _ in range(20):
        u.append(2 - x[-1] + rng.normal(0, 0.3, x[0].shape))
        x.append(x[-1] + 0.1 * paces[:, None] * u[-1] + rng.normal(0, noise, x[0].shape))
    x, u, t = np.stack(x, 1), np.stack(u, 1), [0.1 * np.arange(21)] * len(paces)
    return Table(t, list(x), list(u), ("a",), ("v",), [str(run) for run in range(len(paces))])


def paces_in(table, noise):
    network = NeuralSde(1, 1, Architecture(substeps=1))
    network.fold = lambda: Fitted(lambda t, x, u: u, noise / 0.2**0.5, 1)
    return {kind: each["a"] for kind, each in slow_paces(network, table).items()}


def test_one_slow_run_in_ten_is_found_under_feedback():
    found = paces_in(ramps(np.where(np.arange(400) % 10, 1.0, 0.5), 0.01), 0.01)
    assert found == pytest.approx({"measured": 0.5, "beyond_chance": 0.5}, abs=0.02)


def test_noise_that_the_model_has_is_not_taken_for_slow_runs():
    found = paces_in(ramps(np.ones(400), 0.1), 0.1)
    assert found["measured"] < 0.8
    assert found["beyond_chance"] > 0.97


def walk(probability=0.95):
    """dx = u dt + √2 · 0.1 dw, from 0 to beyond 0.6 in unit time."""
    problem = known.pose(known.peaks([0.0], 1e-4), known.peaks([1.0], 0.1), 1.0, 10, 1e3, 2.0)
    region = Region(np.array([0.6]), np.array([np.inf]), probability)
    return replace(problem, target=None, region=region), Fitted(lambda t, x, u: u, 0.1, 1)


def test_a_slowed_model_is_the_same_process_on_a_slower_clock():
    problem, model = walk()
    ends = roll_out(problem, slowed(model, problem, 0.5), lambda t, x: 0 * x + 1, 4000, 0).x[:, -1]
    assert [ends.mean(), ends.var()] == pytest.approx([0.5, 0.01], rel=0.06)


def test_the_pace_is_found_that_gives_a_plants_yield():
    (problem, model), policy = walk(), lambda t, x: 0 * x + 1
    share = stats.norm.sf(0.6, 0.7, (0.02 * 0.7) ** 0.5)
    assert matching_pace(problem, model, policy, share, 10**4) == pytest.approx(0.7, abs=0.04)
    assert matching_pace(problem, model, policy, 0.0, 10**4) == 0.4
    assert matching_pace(problem, model, policy, 1.0, 10**4) > 0.9


@pytest.mark.parametrize(
    ("probability", "measured", "pace"),
    [(0.95, 0.7, 0.7), (0.99, 0.7, 0.7), (0.5, 0.7, 1), (0.95, 0.93, 1), (0.95, -3, 0.4)],
)
def test_the_allowance_follows_the_data_and_the_asked_yield(probability, measured, pace):
    problem = walk(probability)[0]
    assert slow_pace(problem, {problem.state_names[0]: measured}) == pace


@pytest.mark.parametrize("pace", [0, 1.1, np.nan])
def test_a_pace_outside_its_range_is_refused(pace):
    with pytest.raises(ConfigError, match="pace must be"):
        Caution(pace=pace)


def test_a_run_of_version_6_knows_its_pace_and_controls_as_it_did():
    folder = STORED / "v6" / "slow"
    run, answers = nsb.load_run(folder), json.loads((folder / "answers.json").read_text())
    found = [run.policy(t, answers["x"]) for t in answers["t"]]
    assert np.array(found) == pytest.approx(np.array(answers["u"]), abs=1e-6)
    assert f"slow runs, at {answers['pace']:.0%} of" in str(run)


def test_the_slow_runs_of_the_data_reach_the_region_too():
    paces = np.where(np.arange(200) % 8, 1.0, 0.5)
    model = nsb.learn(ramps(paces, 0.01), config={"learning.budget": {"epochs": 2}})
    task = {"horizon": 2, "region": (1, None), "bounds": (0, 2.5), "config": {"stages": ["bridge"]}}
    run, x = nsb.solve(model, initial=0, initial_sd=0.01, **task), np.zeros((2, 1))
    assert run.metrics["bridge"]["findings"]["pace"] == pytest.approx(0.55, abs=0.08)
    for t in np.arange(20) / 10:
        x += 0.1 * np.array([[0.5], [1]]) * run.policy(t, x)
    assert x.min() > 1
