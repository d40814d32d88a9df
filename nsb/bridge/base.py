"""What a solver is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from nsb.bridge.grid.solution import GridSolution
from nsb.bridge.survey import Survey
from nsb.dynamics.base import Dynamics
from nsb.problem.distance import excess_wasserstein
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy, Rollout
from nsb.training.fit import Workspace


class Solution(Protocol):
    """A solved bridge in the user's units. t lies in [0, T], and x (n, d) in the domain."""

    def policy(self, t: float, x: np.ndarray) -> np.ndarray:
        """Return u within its bounds, (n, m)."""

    def value(self, t: float, x: np.ndarray) -> np.ndarray:
        """Return ψ, (n,). It is the negative cost to go, up to a constant."""

    def density(self, t: float, x: np.ndarray) -> np.ndarray:
        """Return ρ, (n,)."""

    def sample(self, t: float, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw from ρ(t, ·), (count, d)."""


@dataclass(frozen=True)
class Trial:
    """A policy's closed loop on the model: mean effort, its standard error, and the miss.

    The miss is W2 to the target, with each state in the target's standard deviation.
    """

    effort: float
    effort_error: float
    miss: float
    rollout: Rollout


@dataclass(frozen=True)
class Task:
    """Attributes:
    grid: The grid's solution, for problems small enough to have one.
    simulate: Runs a policy on the model, given the number of paths and a seed.
    """

    problem: Problem
    dynamics: Dynamics
    survey: Survey
    grid: GridSolution | None
    simulate: Callable[[Policy, int, int], Rollout]
    workspace: Workspace
    seed: int

    def try_out(self, policy: Policy, paths: int) -> Trial:
        """Every call meets the same noise, so trials of two policies compare closely."""
        rollout, target = self.simulate(policy, paths, self.seed), self.problem.target
        effort, rng = self.problem.effort(rollout.t, rollout.u), np.random.default_rng(self.seed)
        wanted, twin = (target.sample(paths, rng) / target.sd for _ in range(2))
        miss = excess_wasserstein(rollout.x[:, -1] / target.sd, wanted, twin, cells=512)
        return Trial(float(effort.mean()), float(effort.std() / paths**0.5), miss, rollout)


@dataclass(frozen=True)
class Outcome:
    """Attributes:
    stored: What `nsb.bridge.stored` needs to rebuild the solution: plain data and tensors.
    histories: The rows that each phase of training logged, by its name.
    """

    solution: Solution
    stored: dict[str, Any]
    histories: dict[str, list[dict[str, float]]]


class Solver(Protocol):
    def solve(self, task: Task) -> Outcome: ...
