"""How a policy does in closed loop on the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch

from nsb.bridge.base import Solution, Task
from nsb.bridge.pinn import improvement
from nsb.problem.distance import excess_wasserstein, miss, wasserstein
from nsb.problem.outcomes import Outcomes, summarise
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout
from nsb.problem.sets import ControlSet

_GROUPS, _SNAPSHOTS, _COMPARED, _INSPECTED, _PARTS = 8, 10, 2048, 256, 5
_BRIEF = 0.05
"""The share of the horizon for which a path may leave the data's support by chance."""


@dataclass(frozen=True)
class Passage:
    """The paths at a waypoint's time `t`, and their `miss` of it, as for the target."""

    t: float
    miss: float
    mean: dict[str, float]
    sd: dict[str, float]


@dataclass(frozen=True)
class ClosedLoop:
    """Means over paths. Each `_error` is a standard error.

    Attributes:
        cost: All that was minimised, which is the sum of `costs`.
        cost_se: Its standard error. A priced miss is one figure for all paths, and adds none.
        costs: Each term of the `Objective`, by its name. The effort has its weight here.
        distrust: The sum of those that come from `caution`.
        improvement: What a better policy would save, if its solver has evidence of that.
        model_range: On a learned model, the `yield_range` of the region.
        terminal_w2: Between the end and the target, in the user's units, sampling floor included.
        scaled_w2: The same with each state in the target's standard deviation, and no floor.
        miss: See `nsb.problem.distance.miss`. Without a target density, every distance refers to
            `Problem.aim`, a Gaussian in the region.
        waypoints: How each is met.
        mean_distance: Between the end's mean and the target's, in the user's units.
        density_gap: W2 between the solver's density and the paths at each of `density_times`,
            as a share of the paths' own spread (the root of their total variance) at that time.
        unsupported: The share of paths that rely on states or controls that the data lacks.
        lost: The share of paths on which the dynamics ceased to be finite.
        saturated: The share of the time for which some control is at a bound other than its rest.
        yields: For each parameter, the share of paths that succeed in each fifth of its range.
        worst_corner: The least such share where every parameter is in its lowest or highest fifth.
    """

    outcomes: Outcomes
    cost: float
    cost_se: float
    costs: dict[str, float]
    distrust: float
    improvement: float | None
    terminal_w2: float
    terminal_w2_error: float
    scaled_w2: float
    miss: float
    waypoints: list[Passage]
    mean_distance: float
    density_times: list[float]
    density_gap: list[float]
    unsupported: float
    lost: float
    saturated: float
    yields: dict[str, list[float]]
    worst_corner: float | None
    model_range: list[float] | None = None


def assess(task: Task, solution: Solution, rollout: Rollout, seed: int) -> ClosedLoop:
    problem, rng, target = task.problem, np.random.default_rng(seed), task.problem.aim
    paths = len(end := problem.ends(rollout))
    wanted, twin = target.sample(paths, rng), target.sample(paths, rng)
    # Without a target density these distances decide nothing, so they may be coarse.
    cells = 256 if problem.target is None else 1024
    # The jackknife, over groups of paths.
    others = [np.delete(end, group, 0) for group in np.array_split(np.arange(paths), _GROUPS)]
    partial = [wasserstein(rest, wanted, cells=256) for rest in others]

    snapshots = np.unique(np.linspace(0, len(rollout.t) - 1, _SNAPSHOTS + 1).round().astype(int))
    gaps = []
    for index in snapshots:
        visited = rollout.x[:_COMPARED, index].astype(float) / target.sd
        claimed, again = (
            solution.sample(rollout.t[index], len(visited), rng) / target.sd for _ in "ab"
        )
        gaps.append(
            excess_wasserstein(visited, claimed, again, 256) / float(visited.var(0).sum()) ** 0.5
        )

    def named(values: np.ndarray) -> dict[str, float]:
        return dict(zip(problem.state_names, values.tolist(), strict=True))

    def passage(leg: Problem) -> Passage:
        x = leg.ends(rollout)
        return Passage(leg.horizon, miss(x, leg.aim, rng), named(x.mean(0)), named(x.std(0)))

    terms = task.objective.path_costs(rollout)
    costs = {name: float(each.mean()) for name, each in terms.items()}
    landed, kept = problem.landed(rollout), problem.kept(rollout)
    yields, corner = _yields(problem, rollout, [s for s in (landed, kept) if s is not None])
    return ClosedLoop(
        outcomes=summarise(problem, rollout),
        cost=sum(costs.values()),
        cost_se=standard_error(list(terms.values())),
        costs=costs,
        distrust=sum(costs.get(name, 0.0) for name in ("model_uncertainty", "delay", "chatter")),
        improvement=improvement(solution),
        terminal_w2=wasserstein(end, wanted, cells),
        terminal_w2_error=float(np.std(partial) * (_GROUPS - 1) ** 0.5),
        scaled_w2=excess_wasserstein(end / target.sd, wanted / target.sd, twin / target.sd, cells),
        miss=miss(end, target, rng, cells),
        waypoints=list(map(passage, problem.legs)),
        mean_distance=float(np.linalg.norm(end.mean(0) - target.mean)),
        density_times=rollout.t[snapshots].tolist(),
        density_gap=gaps,
        unsupported=_unsupported(task, rollout),
        lost=float(np.mean(rollout.lost)),
        saturated=_saturated(problem.control, rollout.u[:_INSPECTED]),
        yields=yields,
        worst_corner=corner,
    )


def standard_error(terms: Sequence[np.ndarray]) -> float:
    """Of the sum of the terms' means. Each has a value for every path, or for the first few."""
    variance, sizes = 0.0, sorted({len(term) for term in terms} - {1})
    # The paths fall into independent stretches, in each of which the same terms are known.
    for first, last in pairwise([0, *sizes]):
        shares = sum(term[:last] / len(term) for term in terms if len(term) >= last)
        variance += (last - first) * float(np.var(shares))
    return float(variance**0.5)


@torch.no_grad()
def _unsupported(task: Task, rollout: Rollout) -> float:
    x, u = (torch.as_tensor(part[:_INSPECTED]) for part in (rollout.whole[:, :-1], rollout.u))
    t = x.new_tensor(rollout.t[:-1]).repeat(len(x))
    novelty = task.dynamics.novelty(t, x.flatten(0, 1), u.flatten(0, 1).to(x))
    if novelty is None:
        return 0.0
    return float(((novelty.view(len(x), -1) > 1).numpy().mean(1) > _BRIEF).mean())


def _saturated(control: ControlSet, u: np.ndarray) -> float:
    bounds = np.stack([control.low, control.high])
    pushed = np.where(bounds == control.idle, np.nan, bounds)
    return float(np.isclose(u[..., None, :], pushed, atol=0).any((-2, -1)).mean())


def _yields(
    problem: Problem, rollout: Rollout, successes: list[np.ndarray]
) -> tuple[dict[str, list[float]], float | None]:
    """A path succeeds if it ends in the region and keeps the limits, as far as there are any."""
    parameters = problem.parameters
    if parameters is None or rollout.parameters is None or not successes:
        return {}, None
    good = np.all(successes, 0)
    places = (rollout.parameters - parameters.low) / (parameters.high - parameters.low)
    parts = (places * _PARTS).astype(int).clip(0, _PARTS - 1)
    yields = {
        name: (np.bincount(part, good, _PARTS) / np.bincount(part, None, _PARTS).clip(1)).tolist()
        for name, part in zip(parameters.names, parts.T, strict=True)
    }
    outer = np.isin(parts, (0, _PARTS - 1)).all(1)
    corner = np.unique(parts[outer], axis=0, return_inverse=True)[1].ravel()
    counts = np.bincount(corner)
    # With many parameters, too few paths fall in a corner to say anything.
    shares = (np.bincount(corner, good[outer]) / counts)[counts >= 30]
    return yields, float(shares.min()) if len(shares) else None
