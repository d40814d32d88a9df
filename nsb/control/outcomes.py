"""How a set of runs on the particles ended."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from nsb.data.record import Record
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout


@dataclass(frozen=True)
class Outcomes:
    """Intervals are 95%: Wilson's for the success rate, Student's for the mean effort.

    Attributes:
        fractions: The final share of particles in the wanted structure, for each seed.
    """

    seeds: list[int]
    successes: int
    success_interval: list[float]
    effort: float
    effort_interval: list[float] | None
    median_end: dict[str, float]
    fractions: list[float]
    efforts: list[float]


def as_rollout(problem: Problem, records: Sequence[Record]) -> Rollout:
    """Stack the problem's states and controls, from runs that share their times."""
    x = [r.x[:, [r.state_names.index(name) for name in problem.state_names]] for r in records]
    u = [r.u[:, [r.control_names.index(name) for name in problem.control_names]] for r in records]
    return Rollout(records[0].t, np.stack(x), np.stack(u))


def summarise(
    problem: Problem, records: Sequence[Record], structure: str, least: float
) -> Outcomes:
    rollout = as_rollout(problem, records)
    efforts = problem.effort(rollout.t, rollout.u)
    fractions = [record.origin["structure"][structure] for record in records]
    runs, successes = len(records), sum(fraction >= least for fraction in fractions)
    interval = None
    if runs > 1:
        half = stats.t.ppf(0.975, runs - 1) * efforts.std(ddof=1) / runs**0.5
        interval = [float(efforts.mean() - half), float(efforts.mean() + half)]
    wilson = stats.binomtest(successes, runs).proportion_ci(method="wilson")
    return Outcomes(
        seeds=[record.origin["seed"] for record in records],
        successes=successes,
        success_interval=[float(wilson.low), float(wilson.high)],
        effort=float(efforts.mean()),
        effort_interval=interval,
        median_end=dict(
            zip(problem.state_names, np.median(rollout.x[:, -1], 0).tolist(), strict=True)
        ),
        fractions=fractions,
        efforts=efforts.tolist(),
    )
