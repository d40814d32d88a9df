"""The summary of a batch of paths, on a model or on a plant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout


@dataclass(frozen=True)
class Outcomes:
    """Attributes:
    effort: The mean, and `effort_error` its standard error.
    in_region: The share that end in the region, if there is one.
    in_limits: The share that never leave the limits, if there are any.
    """

    runs: int
    effort: float
    effort_error: float
    in_region: float | None
    in_limits: float | None
    mean_end: dict[str, float]
    sd_end: dict[str, float]
    median_end: dict[str, float]

    @property
    def shares(self) -> dict[str, float]:
        """Those of the "region" and the "limits" that there are."""
        named = {"region": self.in_region, "limits": self.in_limits}
        return {name: share for name, share in named.items() if share is not None}


def summarise(
    problem: Problem, rollout: Rollout, unfinished: Sequence[bool] | bool = False
) -> Outcomes:
    """An `unfinished` run misses the region."""
    efforts, end = (
        problem.effort(rollout.t, rollout.u),
        problem.near_aim(rollout.x[:, -1]).astype(float),
    )
    runs, landed, kept = len(end), problem.landed(rollout), problem.kept(rollout)
    ends = end.mean(0), end.std(0, ddof=int(runs > 1)), np.median(end, 0)
    return Outcomes(
        runs,
        float(efforts.mean()),
        float(efforts.std(ddof=int(runs > 1)) / runs**0.5),
        None if landed is None else float((landed & ~np.array(unfinished)).mean()),
        None if kept is None else float(kept.mean()),
        *(dict(zip(problem.state_names, each.tolist(), strict=True)) for each in ends),
    )
