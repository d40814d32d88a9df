"""The yields that the data leaves plausible for a policy which has only run on a learned model."""

from contextlib import suppress

import numpy as np

from nsb.dynamics.base import Dynamics
from nsb.dynamics.closed_loop import roll_out
from nsb.errors import DivergenceError
from nsb.evaluation.on_plant import wilson
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy

_TELLING = 1 / 3
"""The share of the data that is taken to go where the policy goes. It is a rule of thumb."""


def yield_range(
    problem: Problem, model: Dynamics, policy: Policy, share: float, runs: float, paths: int
) -> list[float]:
    """Return [low, high], given the model's own `share` and the data's length in `runs`.

    The ensemble's members, each run alone on so many `paths`, show what the fit leaves open. They
    all lack a failure that is too rare for the data, so each end is widened to what so few runs
    could not rule out.
    """
    shares = [share]
    for member in model.members:
        shares.append(0.0)
        with suppress(DivergenceError):
            landed = problem.landed(roll_out(problem, member, policy, paths, seed=0))
            shares[-1] = float(np.mean(np.asarray(landed)))
    telling = max(_TELLING * runs, 1)
    return [wilson(min(shares) * telling, telling)[0], wilson(max(shares) * telling, telling)[1]]
