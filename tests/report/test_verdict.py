from dataclasses import fields

import pytest

from nsb.control.metrics import ClosedLoop
from nsb.problem.objective import Objective
from nsb.report.verdict import judge
from nsb.report.wording import sentences
from support import experiment

KEYS = {"tolerance": 0.25, "goal": None}
GRID = {"reached": True, "converged": True, "price": 100.0, "bound": 10.0, "error": 0.1}
REGION = "problem.target.region.low=[0.6,null]"


def verdict_on(grid, *overrides, **figures):
    """Return the verdict and its words, for a closed loop with these figures."""
    plain = dict.fromkeys(field.name for field in fields(ClosedLoop))
    plain |= {"paths": 10000, "effort": 9.0, "effort_error": 0.1, "density_gap": [0.0]}
    plain |= {"miss": 0.1, "scaled_w2": 0.1, "costs": {"effort": 9.0, "model_uncertainty": 0.5}}
    loop = plain | figures
    objective = Objective(experiment("gaussian", *overrides)[0])
    verdict = judge(objective, ClosedLoop(**loop), grid, KEYS)
    metrics = {"closed_loop": loop, "verdict": verdict, "bridge": {"grid": grid}}
    return verdict, " ".join(sentences(metrics))


def test_a_bound_is_compared_with_the_cost_that_it_bounds_and_every_term_is_shown():
    verdict, words = verdict_on(GRID)
    assert (verdict["gap"]["kind"], verdict["gap"]["cost"]) == ("bound", pytest.approx(10.5))
    assert "as a bound: +5.0%" in words
    assert "Cost: 9.5 = effort 9 + model uncertainty 0.5." in words


@pytest.mark.parametrize(("gain", "converged"), [(0.1, True), (0.9, False)])
def test_without_a_grid_the_gap_is_an_estimate_that_flags_a_costly_policy(gain, converged):
    verdict, words = verdict_on(None, improvement=gain)
    assert verdict["gap"]["relative"] == pytest.approx(gain / (9.5 - gain))
    assert "as an estimate" in words
    assert ("NOT have converged" not in words) == verdict["gap"]["converged"] == converged


@pytest.mark.parametrize("converged", [True, False])
def test_only_a_converged_grid_is_believed(converged):
    grid = GRID | {"reached": False, "converged": converged}
    verdict, words = verdict_on(grid, miss=2.0, improvement=0.1)
    assert ("The grid cannot reach it either" in words) == converged
    assert (verdict["gap"]["kind"] == "bound") == converged


@pytest.mark.parametrize(("share", "miss", "reached"), [(0.947, 3.0, True), (0.94, 0.0, False)])
def test_a_region_decides_the_verdict_and_the_density_is_still_reported(share, miss, reached):
    verdict, words = verdict_on(None, REGION, in_region=share, miss=miss)
    assert verdict["reached"] == reached
    assert f"lies {miss:.2f} of the target density's" in words
