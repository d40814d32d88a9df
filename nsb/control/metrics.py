"""How a policy does in closed loop on the model."""

from dataclasses import dataclass

import numpy as np
import torch

from nsb.bridge.base import Solution
from nsb.dynamics.base import Dynamics
from nsb.problem.distance import excess_wasserstein, wasserstein
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout

_GROUPS, _SNAPSHOTS, _COMPARED, _DISTRUST_PATHS = 8, 10, 4096, 512


@dataclass(frozen=True)
class ClosedLoop:
    """Means over paths. Each `_error` is a standard error.

    Attributes:
        distrust: The model's extra running cost, which the solvers minimise along with effort.
        terminal_w2: Between the end and the target, in the user's units, sampling floor included.
        miss: The same with each state in the target's standard deviation, and the floor removed.
        mean_distance: Between the end's mean and the target's, in the user's units.
        density_gap: W2 between the solver's density and the paths at each of `density_times`,
            as a share of the paths' own spread (the root of their total variance) at that time.
    """

    paths: int
    effort: float
    effort_error: float
    distrust: float
    terminal_w2: float
    terminal_w2_error: float
    miss: float
    mean_distance: float
    terminal_mean: dict[str, float]
    terminal_mean_error: dict[str, float]
    terminal_sd: dict[str, float]
    density_times: list[float]
    density_gap: list[float]


def assess(
    problem: Problem, dynamics: Dynamics, solution: Solution, rollout: Rollout, seed: int
) -> ClosedLoop:
    rng, target = np.random.default_rng(seed), problem.target
    end, effort = rollout.x[:, -1].astype(float), problem.effort(rollout.t, rollout.u)
    paths = len(end)
    wanted, twin = target.sample(paths, rng), target.sample(paths, rng)
    # The jackknife, over groups of paths.
    others = [np.delete(end, group, 0) for group in np.array_split(np.arange(paths), _GROUPS)]
    partial = [wasserstein(rest, wanted, cells=512) for rest in others]

    snapshots = np.unique(np.linspace(0, len(rollout.t) - 1, _SNAPSHOTS + 1).round().astype(int))
    gaps = []
    for index in snapshots:
        visited = rollout.x[:_COMPARED, index].astype(float) / target.sd
        claimed, again = (
            solution.sample(rollout.t[index], len(visited), rng) / target.sd for _ in "ab"
        )
        gaps.append(
            excess_wasserstein(visited, claimed, again, 512) / float(visited.var(0).sum()) ** 0.5
        )

    def named(values: np.ndarray) -> dict[str, float]:
        return dict(zip(problem.state_names, values.tolist(), strict=True))

    return ClosedLoop(
        paths=paths,
        effort=float(effort.mean()),
        effort_error=float(effort.std() / paths**0.5),
        distrust=_distrust(dynamics, rollout),
        terminal_w2=wasserstein(end, wanted),
        terminal_w2_error=float(np.std(partial) * (_GROUPS - 1) ** 0.5),
        miss=excess_wasserstein(end / target.sd, wanted / target.sd, twin / target.sd),
        mean_distance=float(np.linalg.norm(end.mean(0) - target.mean)),
        terminal_mean=named(end.mean(0)),
        terminal_mean_error=named(end.std(0) / paths**0.5),
        terminal_sd=named(end.std(0)),
        density_times=rollout.t[snapshots].tolist(),
        density_gap=gaps,
    )


@torch.no_grad()
def _distrust(dynamics: Dynamics, rollout: Rollout) -> float:
    total = 0.0
    for k, dt in enumerate(np.diff(rollout.t)):
        x, u = (torch.as_tensor(a[:_DISTRUST_PATHS, k]).double() for a in (rollout.x, rollout.u))
        total += dt * float(dynamics.distrust(x.new_full((len(x),), rollout.t[k]), x, u).mean())
    return float(total)
