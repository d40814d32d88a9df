"""The yields that the data leaves plausible, and the pace that explains a plant's yield."""

import numpy as np

from nsb.dynamics.base import Dynamics
from nsb.dynamics.closed_loop import roll_out
from nsb.dynamics.posed import slowed
from nsb.errors import DivergenceError
from nsb.evaluation.on_plant import wilson
from nsb.problem.caution import SLOWEST
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy

_TELLING = 1 / 3
"""The share of the data that is taken to go where the policy goes. It is a rule of thumb."""
_PRIOR_RUNS = 8


def yield_range(
    problem: Problem, models: list[Dynamics], policy: Policy, share: float, runs: float, paths: int
) -> list[float]:
    """Return [low, high], given the model's own `share` and the data's length in `runs`.

    The other `models`, each run on so many `paths`, show what the fit leaves open. They
    all lack a failure that is too rare for the data, so each end is widened to what so few runs
    could not rule out.
    """
    shares = [share, *(_yield(problem, model, policy, paths) for model in models)]
    telling = max(_TELLING * runs, 1)
    return [wilson(min(shares) * telling, telling)[0], wilson(max(shares) * telling, telling)[1]]


def matching_pace(
    problem: Problem, model: Dynamics, policy: Policy, share: float, runs: int
) -> float:
    """Return the highest pace at which the model's yield is as low as the plant's may well be.

    A few `runs` say little, so their `share` is drawn towards the asked one. One standard error is
    then taken off.
    """
    assert problem.region is not None
    counted = runs + _PRIOR_RUNS
    share = (share * runs + _PRIOR_RUNS * problem.region.probability) / counted
    wanted = share - (share * (1 - share) / counted) ** 0.5
    for pace in np.arange(100, 100 * SLOWEST, -4) / 100:
        if _yield(problem, slowed(model, problem, pace), policy, 512) <= wanted:
            return float(pace)
    return SLOWEST


def _yield(problem: Problem, model: Dynamics, policy: Policy, paths: int) -> float:
    try:
        return float(np.mean(problem.landed(roll_out(problem, model, policy, paths, seed=0)) == 1))
    except DivergenceError:
        return 0.0
