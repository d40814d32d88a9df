from dataclasses import asdict, fields

import numpy as np
import pytest
from scipy import stats

from nsb.evaluation.on_model import ClosedLoop, standard_error
from nsb.evaluation.on_plant import PlantResults, Results
from nsb.evaluation.verdict import judge, on_plant
from nsb.problem.objective import Objective
from nsb.problem.outcomes import Outcomes
from nsb.report.text import details, sentences
from nsb.runs.metrics import judging_plant, read_findings
from support import experiment

GRID = {"reached": True, "converged": True, "price": 100.0, "bound": 10.0, "error": 0.1}
PLANS = {"guesses": 8, "converged": True, "miss": 0.0, "saturated": 0.0}
REGION = "problem.target.region.low=[0.6,null]"


def verdict_on(grid, *overrides, plans=PLANS, **figures):
    """Return the verdict and its words, for a closed loop with these figures."""
    plain = dict.fromkeys(field.name for field in fields(ClosedLoop))
    plain |= {"paths": 10000, "effort": 9.0, "effort_error": 0.1, "density_gap": [0.0]}
    plain |= {"miss": 0.1, "scaled_w2": 0.1, "costs": {"effort": 9.0, "model_uncertainty": 0.5}}
    plain |= {"cost": 9.5, "cost_se": 0.2, "waypoints": []}
    plain |= {"unsupported": 0.0, "saturated": 0.0, "terminal_sd": {"x1": 1.0, "x2": 1.0}}
    loop = plain | {"terminal_mean": {"x1": 0.0, "x2": 0.0}} | figures
    bridge = {"grid": grid, "findings": plans}
    objective = Objective(experiment("gaussian", *overrides)[0])
    keys = (
        "paths",
        "effort",
        "effort_error",
        "in_region",
        "in_limits",
        "terminal_mean",
        "terminal_sd",
    )
    outcomes = Outcomes(*map(loop.get, keys), {})
    typed = ClosedLoop(
        **{field.name: loop[field.name] for field in fields(ClosedLoop)} | {"outcomes": outcomes}
    )
    verdict = asdict(judge(objective, typed, *read_findings({"bridge": bridge}), 0.25, None))
    metrics = {"closed_loop": loop, "verdict": verdict, "bridge": bridge}
    return verdict, " ".join(sentences(metrics) + details(metrics))


def test_a_bound_is_compared_with_the_cost_that_it_bounds_and_every_term_is_shown():
    verdict, words = verdict_on(GRID)
    assert (verdict["gap"]["kind"], verdict["gap"]["cost"]) == ("bound", pytest.approx(10.5))
    assert "5.0% above the grid's lower bound" in words
    assert "Cost: 9.5 ± 0.2, over 10000 paths (effort 9 + model uncertainty 0.5)." in words


@pytest.mark.parametrize(("gain", "converged"), [(0.1, True), (0.9, False)])
def test_without_a_grid_the_gap_is_an_estimate_that_flags_a_costly_policy(gain, converged):
    verdict, words = verdict_on(None, improvement=gain)
    assert verdict["gap"]["relative"] == pytest.approx(gain / (9.5 - gain))
    assert "estimated gap" in words
    assert ("NOT have converged" not in words) == verdict["gap"]["converged"] == converged


@pytest.mark.parametrize("converged", [True, False])
def test_only_a_converged_grid_is_believed(converged):
    grid = GRID | {"reached": False, "converged": converged}
    verdict, words = verdict_on(grid, miss=2.0, improvement=0.1)
    assert ("the grid solver misses it too" in words) == converged
    assert (verdict["gap"] is not None) == converged


@pytest.mark.parametrize(("share", "miss", "reached"), [(0.947, 3.0, True), (0.94, 0.0, False)])
def test_a_region_decides_the_verdict_and_the_density_is_still_reported(share, miss, reached):
    verdict, words = verdict_on(None, REGION, in_region=share, miss=miss)
    assert verdict["reached"] == reached
    assert f"{miss:.2f} sd from the target density" in words


@pytest.mark.parametrize(
    ("plans", "figures", "cause"),
    [
        ({"miss": 0.5, "saturated": 1.0}, {}, "bounds"),
        ({"miss": 0.5}, {}, "deadline"),
        ({"miss": 0.5, "converged": False}, {}, "training"),
        ({}, {"saturated": 0.5}, "saturation"),
        ({"saturated": 0.5}, {}, "saturation"),
        ({}, {"improvement": 0.0}, "noise"),
        ({}, {"improvement": 5.0}, "training"),
    ],
)
def test_a_miss_names_its_cause_and_reports_no_estimated_gap(plans, figures, cause):
    verdict, words = verdict_on(None, plans=PLANS | plans, miss=2.0, **figures)
    assert (verdict["cause"], verdict["gap"]) == (cause, None)
    assert ("out of reach" in words) == (cause == "bounds")
    assert ("a bound 50% of the time" in words) == (cause == "saturation")
    assert "gap" not in words


def test_a_centred_but_narrow_terminal_distribution_is_called_that():
    aim = experiment("gaussian")[0].aim
    mean, sd = (dict(zip(("x1", "x2"), row, strict=True)) for row in (aim.mean, aim.sd / 2))
    assert (
        "narrower than asked" in verdict_on(None, miss=0.7, terminal_mean=mean, terminal_sd=sd)[1]
    )


def test_the_first_line_says_when_the_data_does_not_support_the_policy():
    verdict, words = verdict_on(None, unsupported=0.6)
    assert not verdict["supported"]
    assert words.startswith("Target reached on the model, but NOT SUPPORTED by the data")


def test_a_corner_of_the_parameters_that_fails_is_named():
    yields = {"goal": [0.9, 1, 1, 1, 1], "mass": [1, 1, 1, 1, 0.9]}
    words = verdict_on(None, REGION, in_region=0.96, yields=yields, worst_corner=0.4)[1]
    assert "40% in the worst corner. Part of the range FAILS" in words


def test_a_gap_with_no_evidence_is_called_unknown():
    verdict, words = verdict_on(None, improvement=None)
    assert verdict["gap"] is None
    assert "The gap to the optimum is unknown." in words
    assert "converged" not in words


@pytest.mark.parametrize("miss", [0.1, 2.0])
def test_a_training_that_diverged_is_named_whether_or_not_the_target_is_reached(miss):
    verdict, words = verdict_on(None, plans=PLANS | {"diverged": 1.0}, miss=miss, improvement=0.0)
    assert (verdict["diverged"], verdict["cause"]) == (True, "training" if miss > 1 else None)
    assert "DIVERGED" in words
    assert "DIVERGED" not in verdict_on(None, plans={}, miss=miss)[1]


@pytest.mark.parametrize("few", [100, 400])
def test_the_costs_standard_error_is_its_spread_over_repeats(few):
    effort, own = np.random.default_rng(0).normal(size=(2, 1000, 400))
    repeats = [[a, (b / 2 - a)[:few], np.ones(1)] for a, b in zip(effort, own, strict=True)]
    spread = np.std([sum(map(np.mean, terms)) for terms in repeats])
    assert np.mean(list(map(standard_error, repeats))) == pytest.approx(spread, rel=0.07)


def plant_verdict(successes, runs, in_limits=None):
    policy = Results(runs, 1.0, 0.1, None, in_limits, {}, {}, {}, successes)
    return on_plant(PlantResults({"policy": policy}), 0.95, 0.95)


@pytest.mark.parametrize("runs", [12, 35, 60, 200])
def test_a_policy_that_is_five_points_short_is_seldom_confirmed(runs):
    confirmed = [k for k in range(int(0.8 * runs), runs + 1) if plant_verdict(k, runs).confirmed]
    assert stats.binom.pmf(confirmed, runs, 0.9).sum() < 0.03
    assert (runs in confirmed) == (runs >= 35)


def test_neither_broken_limits_nor_runs_with_exploration_confirm_a_policy():
    assert not plant_verdict(99, 99, in_limits=0.9).confirmed
    entry = {"results": {"policy": {"seeds": [0], "effort": 1.0, "median_end": {}}}}
    assert judging_plant({"plants": {"a": entry, "b": entry | {"exploration": 0.04}}})[0] == "a"
    assert plant_verdict(None, 99, in_limits=1.0).successes == 99
