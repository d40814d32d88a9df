"""How a set of runs ended."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy import stats

from nsb.data.record import Record
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout

_LEVEL = 0.025
"""One side of a 95% interval."""
_STALLED = 0.2
"""The share of the way that is left in a run which is more than a near miss."""


@dataclass(frozen=True)
class Outcomes:
    """Intervals are 95%: Wilson's for the success rate, Student's for the mean effort.

    Attributes:
        successes: The runs that pass the plant's own test, or else end in the region, if any.
        in_region: The share that end in the region, if there is one.
        in_limits: The share that never leave the limits, if there are any.
    """

    runs: int
    successes: int | None
    success_interval: list[float] | None
    in_region: float | None
    in_limits: float | None
    effort: float
    effort_interval: list[float] | None
    mean_end: dict[str, float]
    sd_end: dict[str, float]
    median_end: dict[str, float]


def as_rollout(problem: Problem, records: Sequence[Record]) -> Rollout:
    """Stack the problem's states and controls. A run that ended early stays put, at no effort."""
    t, x, u = problem.times, [], []
    for record in records:
        states = record.x[:, [record.state_names.index(name) for name in problem.state_names]]
        held = record.u[:, [record.control_names.index(name) for name in problem.control_names]]
        left = len(t) - len(record.t)
        x.append(np.pad(states, ((0, left), (0, 0)), "edge"))
        u.append(np.vstack([held, np.tile(problem.control.rest, (left, 1))]))
    names = problem.parameters.names if problem.parameters else ()
    parameters = np.array([[_parameter(record, name) for name in names] for record in records])
    return Rollout(t, np.stack(x), np.stack(u), parameters=parameters if names else None)


def _parameter(record: Record, name: str) -> float:
    """Return the mean of a parameter that the plant measures, or else the value that was drawn."""
    if name in record.state_names:
        return float(record.x[:, record.state_names.index(name)].mean())
    return float(record.origin["parameters"][name])


def summarise(
    problem: Problem,
    rollout: Rollout,
    passed: Sequence[bool] | None = None,
    unfinished: Sequence[bool] | bool = False,
) -> Outcomes:
    """`passed` is the plant's own verdict on each run. An `unfinished` run misses the region."""
    efforts, end = problem.effort(rollout.t, rollout.u), problem.near_aim(rollout.x[:, -1])
    end, runs, landed, kept = (
        end.astype(float),
        len(end),
        problem.landed(rollout),
        problem.kept(rollout),
    )
    inside = None if landed is None else landed & ~np.array(unfinished)
    counted = inside if passed is None else passed
    successes = None if counted is None else int(np.sum(counted))
    interval = None
    if runs > 1:
        half = stats.t.ppf(0.975, runs - 1) * efforts.std(ddof=1) / runs**0.5
        interval = [float(efforts.mean() - half), float(efforts.mean() + half)]

    def named(values: np.ndarray) -> dict[str, float]:
        return dict(zip(problem.state_names, values.tolist(), strict=True))

    return Outcomes(
        runs=runs,
        successes=successes,
        success_interval=None if successes is None else wilson(successes, runs),
        in_region=None if inside is None else float(inside.mean()),
        in_limits=None if kept is None else float(kept.mean()),
        effort=float(efforts.mean()),
        effort_interval=interval,
        mean_end=named(end.mean(0)),
        sd_end=named(end.std(0, ddof=int(runs > 1))),
        median_end=named(np.median(end, 0)),
    )


def wilson(successes: float, runs: float) -> list[float]:
    """Return the 95% interval of a share. The counts need not be whole."""
    square = stats.norm.isf(_LEVEL) ** 2
    half = (square * (successes * (runs - successes) / runs + square / 4)) ** 0.5
    ends = (successes + square / 2 + np.array([-half, half])) / (runs + square)
    return [float(end) for end in ends.round(12).clip(0, 1)]


def shortfalls(problem: Problem, outcomes: Outcomes, tolerance: float) -> list[str]:
    """Name what the runs miss by more than chance explains: "region", "target" or "limits".

    The region and the limits are missed if a policy with exactly the asked probability would do
    this badly with a chance below 2.5% (the exact binomial test). A target density is missed if a
    state's mean is off by more than `tolerance` of its sd plus the mean's own uncertainty.
    """
    runs, missed = outcomes.runs, []
    boxes = {
        "region": (problem.region, outcomes.in_region),
        "limits": (problem.limits, outcomes.in_limits),
    }
    for name, (box, share) in boxes.items():
        if box is None or share is None:
            continue
        if stats.binom.cdf(round(share * runs), runs, box.probability) < _LEVEL:
            missed.append(name)
    if problem.region is None and problem.target is not None and runs > 1:
        mean, sd = (np.array([*end.values()]) for end in (outcomes.mean_end, outcomes.sd_end))
        chance = stats.t.ppf(1 - _LEVEL / problem.states, runs - 1) * sd / runs**0.5
        if (np.abs(mean - problem.aim.mean) > tolerance * problem.aim.sd + chance).any():
            missed.insert(0, "target")
    return missed


def stalled(problem: Problem, rollout: Rollout) -> np.ndarray:
    """Return which runs end with a good part of the way to the region still to go, (n,)."""
    assert problem.region is not None
    ends = torch.as_tensor(rollout.inputs[:, [0, -1]])
    first, last = problem.region.excess(ends, problem.horizon).relu().unbind(1)
    return np.asarray(((first > 0) & (last > _STALLED * first.mean(0))).any(1))
