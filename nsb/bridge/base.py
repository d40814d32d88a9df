"""What a solver is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from torch import Tensor

from nsb.bridge.performance import Performance, measure
from nsb.bridge.resolution import Resolution
from nsb.bridge.survey import Survey
from nsb.dynamics.base import Dynamics
from nsb.dynamics.posed import slowed
from nsb.problem.objective import Objective
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy, Rollout
from nsb.training.fit import Workspace


class Solution(Protocol):
    """A solved bridge in the user's units. t lies in [0, T], and x (n, d) in the domain.

    `policy` and `value` take the parameters and the memory after the states.
    """

    def act(self, t: Tensor, x: Tensor) -> Tensor:
        """Return `policy` on tensors, with t (1,) in float64. The exports are traced from this.

        So it must not leave torch, nor branch in Python on the values of t or x.
        """

    @property
    def policy(self) -> Policy:
        """Maps t and x to u within its bounds, (n, m)."""

    def value(self, t: float, x: np.ndarray) -> np.ndarray:
        """Return ψ, (n,). It is the negative cost to go, up to a constant."""

    def density(self, t: float, x: np.ndarray) -> np.ndarray:
        """Return ρ, (n,)."""

    def sample(self, t: float, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw from ρ(t, ·), (count, d)."""


@dataclass(frozen=True)
class Task:
    """Attributes:
    roll_out: Runs a policy on a model, given the number of paths and a seed.
    grid: The mesh, for a solver or a judge that needs one.
    """

    objective: Objective
    dynamics: Dynamics
    survey: Survey
    roll_out: Callable[[Problem, Dynamics, Policy, int, int], Rollout]
    workspace: Workspace
    seed: int
    grid: Resolution = field(default_factory=Resolution)

    @property
    def problem(self) -> Problem:
        return self.objective.problem

    def at_pace(self, pace: float) -> "Task":
        """Return the task on a slower model. See `Caution.pace`."""
        return replace(self, dynamics=slowed(self.dynamics, self.problem, pace))

    def simulate(self, policy: Policy, paths: int, seed: int) -> Rollout:
        return self.roll_out(self.problem, self.dynamics, policy, paths, seed)

    def try_out(self, policy: Policy, paths: int) -> Performance:
        """Every call meets the same noise, so trials of two policies compare closely."""
        return measure(self.objective, self.simulate(policy, paths, self.seed), self.seed)


@dataclass(frozen=True)
class Findings:
    """What a solver has learned of the problem, from which the verdict explains a miss.

    Attributes:
        guesses: From which plans without noise were sought. The next four are of the best plan.
        converged: Whether it obeys the dynamics.
        miss: Its worst violation of a constraint, in the states' typical sizes.
        saturated: The share of the time for which it holds a control at a bound.
        diverged: Whether training diverged, so that an earlier policy was kept.
        pace: The share of the model's speed for which the policy was made.
    """

    guesses: int = 0
    converged: bool = False
    miss: float = 0.0
    cost: float = 0.0
    saturated: float = 0.0
    diverged: bool = False
    pace: float = 1.0


@dataclass(frozen=True)
class Outcome:
    """Attributes:
    stored: What `nsb.runs.solution` needs to rebuild the solution: plain data and tensors.
    histories: The rows that each phase of training logged, by its name.
    """

    solution: Solution
    stored: dict[str, Any]
    histories: dict[str, list[dict[str, float]]]
    findings: Findings | None = None


class Solver(Protocol):
    def solve(self, task: Task) -> Outcome: ...
