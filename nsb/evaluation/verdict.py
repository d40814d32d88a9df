"""The verdict on a run, as figures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from nsb.bridge.base import Findings
from nsb.evaluation.on_model import ClosedLoop
from nsb.evaluation.on_plant import PlantResults, Results, wilson
from nsb.problem.objective import Objective
from nsb.problem.problem import Problem

DENSITY_LIMIT = 0.25
"""The largest `density_gap` at which the solver's density is said to agree with the paths."""
GAP_LIMITS = {"bound": 0.05, "estimate": 0.02}
"""The largest gap that counts as converged. An estimate tends to be low."""
_UNSUPPORTED, _SATURATED = 0.05, 0.2
"""The largest share of paths outside the data, and of time at a bound, that goes unremarked."""
_SHORT = 0.05


@dataclass(frozen=True)
class Gap:
    """How far the `cost` lies above the least, for which the grid has a bound, or an estimate."""

    kind: Literal["bound", "estimate"]
    cost: float
    bound: float
    relative: float
    grid_error: float
    converged: bool
    includes_miss: bool = True


@dataclass(frozen=True)
class Limits:
    kept: bool
    probability: float


@dataclass(frozen=True)
class Goal:
    """The mean of these `states` should end within `distance` of the target's."""

    states: Sequence[str]
    distance: float
    achieved: float
    met: bool


@dataclass(frozen=True)
class OnPlant:
    """The runs of this very policy on a plant. With only a target density, none is a success.

    Attributes:
        successes: The runs that pass the plant's own test, or else end in the region, or else keep
            the limits.
        interval: Of their share, at 95%.
        confirmed: Whether the runs rule out that the policy is `_SHORT` of any asked probability,
            and nothing is missed by more than chance explains.
    """

    runs: int
    successes: int | None
    interval: list[float] | None
    confirmed: bool


@dataclass(frozen=True)
class Verdict:
    """Attributes:
    reached: Whether the end is met `at_deadline`, and each of the `waypoints` too.
    supported: Whether the paths stay where the data supports a learned model.
    cause: The likeliest one, of a miss or of broken limits. `nsb.report.text` has its sentence.
    probability: The share of paths that must end in the region, if there is one.
    gap: None where there is no evidence for one.
    diverged: Whether training diverged, so that an earlier policy was kept.
    """

    reached: bool
    at_deadline: bool
    waypoints: list[bool]
    supported: bool
    cause: str | None
    tolerance: float
    has_density: bool
    probability: float | None
    density_agrees: bool
    goal: Goal | None
    limits: Limits | None
    gap: Gap | None
    diverged: bool
    plant: OnPlant | None = None


@dataclass(frozen=True)
class Certificate:
    """The grid's own solution."""

    converged: bool = False
    reached: bool = False
    price: float = 0.0
    bound: float = 0.0
    error: float = 0.0


def on_plant(found: PlantResults, region: float | None, limits: float | None) -> OnPlant:
    """`region` and `limits` are the probabilities that are asked of those."""
    runs, tests = found.policy.runs, _tests(found.policy, region, limits)
    if not tests:
        return OnPlant(runs, None, None, False)
    return OnPlant(runs, tests[0][0], wilson(tests[0][0], runs), confirms(found, region, limits))


def confirms(
    found: PlantResults, region: float | None, limits: float | None, repeats: int = 1
) -> bool:
    """Tell whether so many `repeats` of these runs would rule out yields that are clearly short."""
    runs, tests = repeats * found.policy.runs, _tests(found.policy, region, limits)
    return not found.missed and all(
        asked and wilson(repeats * count, runs)[0] >= asked - _SHORT for count, asked in tests
    )


def share_of_asked(policy: Results, region: float | None, limits: float | None) -> float:
    """Return the worst yield as a share of the asked one, up to 1."""
    tests = _tests(policy, region, limits)
    return min([1.0, *(count / policy.runs / asked for count, asked in tests if asked)])


def _tests(
    policy: Results, region: float | None, limits: float | None
) -> list[tuple[int, float | None]]:
    kept = None if policy.in_limits is None else round(policy.in_limits * policy.runs)
    return [
        (k, asked) for k, asked in ((policy.successes, region), (kept, limits)) if k is not None
    ]


def enough(asked: float, paths: int) -> float:
    """Return the least share of so many paths that passes for the asked one."""
    return float(asked - 2 * (asked * (1 - asked) / paths) ** 0.5)


def judge(
    objective: Objective,
    loop: ClosedLoop,
    findings: Findings,
    grid: Certificate,
    tolerance: float,
    goal: Goal | None,
) -> Verdict:
    problem, ends, limits = objective.problem, loop.outcomes, None
    reached = problem.target is None or loop.miss <= tolerance
    if problem.region is not None and ends.in_region is not None:
        reached = ends.in_region >= enough(problem.region.probability, ends.runs)
    if problem.limits is not None and ends.in_limits is not None:
        asked = problem.limits.probability
        limits = Limits(ends.in_limits >= enough(asked, ends.runs), asked)
    waypoints = [each.miss <= tolerance for each in loop.waypoints]
    verdict = Verdict(
        reached=reached and all(waypoints),
        at_deadline=reached,
        waypoints=waypoints,
        supported=loop.unsupported <= _UNSUPPORTED,
        cause=None,
        tolerance=tolerance,
        has_density=problem.target is not None,
        probability=None if problem.region is None else problem.region.probability,
        density_agrees=max(loop.density_gap) <= DENSITY_LIMIT,
        goal=goal,
        limits=limits,
        gap=_bounded_gap(loop, grid) if grid.converged else _estimated_gap(loop),
        diverged=bool(findings.diverged),
    )
    if verdict.reached and (limits is None or limits.kept):
        return verdict
    # The estimate is of a local optimum, and a policy that gives up is one.
    gap = verdict.gap if grid.converged else None
    return replace(verdict, cause=_cause(objective, loop, findings, grid, verdict), gap=gap)


def check_goal(problem: Problem, loop: ClosedLoop, states: Sequence[str], distance: float) -> Goal:
    wanted = dict(zip(problem.state_names, problem.aim.mean, strict=True))
    achieved = float(
        np.linalg.norm([loop.outcomes.mean_end[name] - wanted[name] for name in states])
    )
    return Goal(states, distance, achieved, achieved <= distance)


def _cause(
    objective: Objective, loop: ClosedLoop, plan: Findings, grid: Certificate, verdict: Verdict
) -> str:
    problem = objective.problem
    if problem.region is None and not verdict.at_deadline:
        shifts = (np.array([*loop.outcomes.mean_end.values()]) - problem.aim.mean) / problem.aim.sd
        widths = np.array([*loop.outcomes.sd_end.values()]) / problem.aim.sd
        centred = np.linalg.norm(shifts) <= verdict.tolerance
        if centred and widths.max() < 1 + verdict.tolerance / 2 and widths.min() < 0.85:
            return "narrow"
        if objective.miss_price:
            return "price"
    if grid.converged:
        return "training" if grid.reached else "grid"
    if not verdict.supported and loop.costs.get("extrapolation"):
        return "data"
    if plan.miss and plan.converged:
        return "bounds" if plan.saturated > _SATURATED else "deadline"
    if not problem.feedback:
        return "open_loop"
    if max(loop.saturated, plan.saturated if plan.converged else 0) > _SATURATED:
        return "saturation"
    settled = verdict.gap and verdict.gap.converged and plan.converged and not plan.diverged
    return "noise" if settled else "training"


def _bounded_gap(loop: ClosedLoop, grid: Certificate) -> Gap:
    """The grid prices W2, and knows nothing of chatter. So the policy's cost is taken likewise."""
    running = sum(v for name, v in loop.costs.items() if name not in ("priced_miss", "chatter"))
    return _gap("bound", running + grid.price * loop.scaled_w2**2, grid.bound, grid.error)


def _estimated_gap(loop: ClosedLoop) -> Gap | None:
    if loop.improvement is None:
        return None
    return _gap("estimate", loop.cost, loop.cost - loop.improvement, 0.0)


def _gap(kind: Literal["bound", "estimate"], cost: float, least: float, error: float) -> Gap:
    # A least cost near zero would make any gap look vast.
    size = max(abs(least) if least * cost > 0 else 0.0, 0.01 * abs(cost), 1e-300)
    converged = cost - least - error <= GAP_LIMITS[kind] * size
    return Gap(kind, cost, least, (cost - least) / size, error / size, converged)
