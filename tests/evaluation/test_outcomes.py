from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from nsb.evaluation.on_plant import shortfalls
from nsb.problem.outcomes import summarise
from nsb.problem.rollout import Rollout
from support import experiment


@pytest.fixture(scope="module")
def problem():
    return experiment("wide_gaussian", "problem.target.region={low:[0.0],high:[1.0]}")[0]


def missed(problem, successes, runs):
    x = np.where(np.arange(runs) < successes, 0.5, 2.0)[:, None, None].repeat(2, 1)
    rollout = Rollout(np.array([0.0, problem.horizon]), x, np.zeros((runs, 1, 1)))
    return shortfalls(problem, summarise(problem, rollout), 0.25) == ["region"]


def test_one_success_in_two_runs_is_no_proof_of_a_miss(problem):
    assert not missed(problem, 1, 2)
    assert missed(problem, 0, 2)


@pytest.mark.parametrize("probability", [0.5, 0.95, 0.99])
@pytest.mark.parametrize("runs", [1, 2, 3, 12, 32])
def test_a_policy_with_the_asked_yield_is_seldom_called_a_miss(problem, probability, runs):
    asked = replace(problem, region=replace(problem.region, probability=probability))
    called = [k for k in range(runs + 1) if missed(asked, k, runs)]
    assert stats.binom.pmf(called, runs, probability).sum() < 0.025
    # The next count would break that bound, so no true miss is passed over needlessly.
    assert stats.binom.cdf(len(called), runs, probability) >= 0.025
