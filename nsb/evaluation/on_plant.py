"""How a set of runs ended."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from scipy import stats

from nsb.data.record import Record
from nsb.plants.base import Facts
from nsb.problem.objective import Objective
from nsb.problem.outcomes import Outcomes, summarise
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout

_LEVEL = 0.025
"""One side of a 95% interval."""


@dataclass(frozen=True)
class Results(Outcomes):
    """One controller's runs. Intervals are 95%: Wilson's for successes, Student's for the effort.

    Attributes:
        successes: The runs that pass the plant's own test, or else end in the region, if any.
        running_cost: The mean of the user's own, like `terminal_cost`.
        seeds: Of each run on a plant. Its effort, its parameters and its share of particles in the
            crystal follow.
    """

    successes: int | None = None
    success_interval: list[float] | None = None
    effort_interval: list[float] | None = None
    running_cost: float | None = None
    terminal_cost: float | None = None
    seeds: Sequence[int] = ()
    efforts: Sequence[float] = ()
    parameters: dict[str, list[float]] | None = None
    fractions: Sequence[float] = ()

    @property
    def median_run(self) -> int:
        """The index of the run that has the median outcome."""
        return int(np.argsort(self.fractions or self.efforts)[(self.runs - 1) // 2])


@dataclass(frozen=True)
class PlantResults:
    """The policy and its baselines, on one plant or on the model.

    Attributes:
        criterion: The plant's own test, in words.
        exploration: The sd of the noise on the policy's controls.
        missed: The policy's `shortfalls`.
        target: The "mean" and the "sd" of each state, if there is a target density.
    """

    results: dict[str, Results]
    facts: Facts = field(default_factory=Facts)
    criterion: str | None = None
    exploration: float = 0.0
    missed: Sequence[str] = ()
    target: dict[str, dict[str, float]] | None = None

    @property
    def policy(self) -> Results:
        return self.results["policy"]

    def files(self, folder: Path) -> list[Path]:
        """Return the policy's records in the plant's `folder`, or none unless all are there."""
        files = [folder / "policy" / f"{int(seed):05}.npz" for seed in self.policy.seeds]
        return files if all(file.exists() for file in files) else []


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


@torch.no_grad()
def results(
    objective: Objective,
    rollout: Rollout,
    passed: Sequence[bool] | None = None,
    unfinished: Sequence[bool] | bool = False,
) -> Results:
    """`passed` is the plant's own verdict on each run. An `unfinished` run misses the region."""
    found = summarise(objective.problem, rollout, unfinished)
    runs, share = found.runs, found.in_region if passed is None else float(np.mean(passed))
    successes = None if share is None else round(share * runs)
    half = stats.t.isf(_LEVEL, max(runs - 1, 1)) * found.effort_error
    x, u = (torch.as_tensor(a, dtype=torch.float64) for a in (rollout.inputs, rollout.u))
    running = terminal = None
    if objective.terminal_cost:
        terminal = float(objective.final(x[:, -1]).mean())
    if cost := objective.running_cost:
        running = sum(
            dt * float(cost(x.new_full((runs,), rollout.t[k]), x[:, k], u[:, k]).mean())
            for k, dt in enumerate(np.diff(rollout.t).tolist())
        )
    return Results(
        **vars(found),
        successes=successes,
        success_interval=None if successes is None else wilson(successes, runs),
        effort_interval=[found.effort - half, found.effort + half] if runs > 1 else None,
        running_cost=running,
        terminal_cost=terminal,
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
    for name, share in outcomes.shares.items():
        if stats.binom.cdf(round(share * runs), runs, getattr(problem, name).probability) < _LEVEL:
            missed.append(name)
    if problem.region is None and problem.target is not None and runs > 1:
        mean, sd = (np.array([*end.values()]) for end in (outcomes.mean_end, outcomes.sd_end))
        chance = stats.t.ppf(1 - _LEVEL / problem.states, runs - 1) * sd / runs**0.5
        if (np.abs(mean - problem.aim.mean) > tolerance * problem.aim.sd + chance).any():
            missed.insert(0, "target")
    return missed
