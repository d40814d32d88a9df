"""The model on fewer steps than the plant takes. The sweeps and pathwise training both run it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nsb.bridge.base import Task
from nsb.bridge.pinn.frame import warp
from nsb.dynamics.stepper import Scheme, Stepper, jacobian
from nsb.dynamics.stepping import kick, problem_dtype, reflect, walls
from nsb.problem.problem import Problem

STAGES, _FINEST = 48, 128
"""The usual number, and the most that fast dynamics get. A faster mode gets substeps."""

Draw = Callable[[int, int], Tensor]
"""Gives standard normal numbers of this shape."""


def coarse_stepper(task: Task, scheme: Scheme, rate: float = 0.0) -> Stepper:
    """Return a stable stepper for long steps. It has this scheme, unless a mode is too fast.

    A relaxation `rate` counts if it is above the survey's.
    """
    rate, horizon = max(task.survey.relaxation_rate, rate, 1e-300), task.problem.horizon
    if (fitted := task.dynamics.step) is not None:
        return Stepper(task.dynamics, "fitted", max(1 / rate, 2 * fitted))
    if rate * horizon > 2 * _FINEST:
        return Stepper(task.dynamics, "exponential", horizon / 32)
    if rate * horizon > _FINEST / 2:
        scheme = "runge_kutta"
    return Stepper(
        task.dynamics, scheme, min((0.7 if scheme == "midpoint" else 1) / rate, horizon / 8)
    )


def rate_point(task: Task) -> float:
    """Return the share of a step at which the running cost is taken, as the drift is."""
    return 0.0 if task.dynamics.learned else 0.5


@dataclass(frozen=True)
class Chain:
    """The model from one stage to the next. Its state is (x, p, h), and the last control too if it
    `recalls` that.

    Attributes:
        times: The control updates at which a stage begins, and the horizon.
        far: A path that moves further than this from the start has run away, (d,).
        rate: The dynamics' relaxation rate, as far as stages are to resolve it.
        crowding: Each control update's share of the stages that crowd, (k,).
    """

    task: Task
    times: np.ndarray
    stepper: Stepper
    far: np.ndarray
    rate: float
    crowding: np.ndarray

    @classmethod
    def around(cls, task: Task, planned: np.ndarray) -> "Chain":
        """`planned` (k, d) holds the plan's states."""
        problem = task.problem.extended
        far = 100 * (np.ptp(planned, axis=0) + problem.initial.sd + problem.aim.sd)
        return cls._of(task, far, task.survey.relaxation_rate)

    @classmethod
    def _of(cls, task: Task, far: np.ndarray, rate: float) -> "Chain":
        problem, stepper = task.problem, coarse_stepper(task, "midpoint", rate)
        rate = min(rate, _FINEST / 2 / problem.horizon)
        every = cls(task, problem.times, stepper, far, rate, _crowding(problem))
        return every.thinned(STAGES, 2 * rate, 0.4, 0.5)

    def thinned(
        self, stages: float, rates: np.ndarray | float, even: float, phase: float
    ) -> "Chain":
        """Choose about so many of the control updates, and at least `rates` of them in unit time.

        The share `even` is spread evenly, and the rest crowds towards each density's time. `phase`,
        from 0 to 1, shifts the choice.
        """
        problem, gaps = self.task.problem, np.diff(self.task.problem.times)
        shares = even * gaps / problem.horizon + (1 - even) * self.crowding
        needed = np.maximum(stages * shares, rates * gaps)
        marks = np.floor(np.cumsum(needed.clip(max=1))[:-1] + phase)
        chosen = problem.times[1:-1][np.diff(marks, prepend=0) > 0]
        return replace(self, times=np.union1d(chosen, [0, *problem.waypoints, problem.horizon]))

    def resolving(self, t: np.ndarray, x: Tensor, u: Tensor) -> "Chain":
        """Return a chain that also follows the dynamics at these states and controls, (K, n, ·)."""
        clock, x = self.tensor(t)[:, None].expand(u.shape[:2]), x[..., : len(self.far)]
        rows = (self.tensor(a).flatten(0, 1)[:: clock.numel() // 512 + 1] for a in (clock, x, u))
        rates = torch.linalg.eigvals(jacobian(self.task.dynamics, *rows)).abs().amax(1)
        return self._of(self.task, self.far, float(rates.quantile(0.9)))

    def __len__(self) -> int:
        return len(self.times) - 1

    @property
    def noises(self) -> int:
        least = len(self.far) * (self.stepper.scheme == "exponential")
        return max(self.task.survey.noise_sources, least)

    @property
    def recalls(self) -> bool:
        return self.task.problem.control.rate is not None or self.task.objective.caution.chatter > 0

    def tensor(self, values: np.ndarray | Tensor) -> Tensor:
        return torch.as_tensor(values, dtype=self._dtype)

    def begin(self, x: Tensor) -> Tensor:
        x = self.tensor(x)
        return self._landed(x, x, x.new_tensor(self.task.problem.control.idle).expand(len(x), -1))

    def observed(self, x: Tensor, draw: Draw) -> Tensor:
        """Return the states as the policy reads them."""
        with torch.no_grad():
            root = self.task.dynamics.observation_noise(x[:, : len(self.far)])
        if root is None:
            return x
        errors = kick(root, draw(len(x), root.shape[2]).to(x))
        return x + pad(errors, (0, x.shape[1] - len(self.far)))

    def admit(self, k: int, x: Tensor, u: Tensor) -> Tensor:
        """Return the allowed control that is nearest to u."""
        gap = np.diff(self.times[max(k - 1, 0) : k + 2]).mean()
        return self.task.problem.control.admit(u, x[:, len(self.far) :], gap)

    def hold(self, k: int, x: Tensor, u: Tensor, white: Tensor) -> tuple[Tensor, Tensor]:
        """Return the states after stage k, and what the noise added to (x, p, h)."""
        moved, kicks = self._moved(k, x, u, white)
        return self._landed(x, moved, u), kicks

    def branch(self, k: int, x: Tensor, u: Tensor, white: Tensor, factors: list[float]) -> Tensor:
        """Return the states after stage k for each factor on the noise, (factors, n, ·)."""
        sizes, copies = x.new_tensor(factors)[:, None, None], len(factors)
        if self.stepper.scheme == "fitted":  # Its noise is added last, so one drift serves all.
            moved, kicks = self._moved(k, x, u, white)
            return self._landed(x, moved + (sizes - 1) * kicks, u)
        rows = x.repeat(copies, 1), u.repeat(copies, 1), (sizes * white).flatten(0, 1)
        return self.hold(k, *rows)[0].unflatten(0, (copies, -1))

    def costs(self, first: int, x: Tensor, u: Tensor) -> Tensor:
        """Return what j stages cost from the `first` on, (j, n), given x (j + 1, n, ·) and u."""
        objective, d, share = self.task.objective, len(self.far), rate_point(self.task)
        t = self.times[first : first + len(x)]
        clock = x.new_tensor(t[:-1] + share * np.diff(t)).repeat_interleave(x.shape[1])
        where = x[:-1, :, :d].lerp(x[1:, :, :d], share) if share else x[:-1, :, :d]
        rates = objective.rate(clock, where.flatten(0, 1), u.flatten(0, 1)).view(u.shape[:2])
        costs = rates * x.new_tensor(np.diff(t))[:, None]
        if not objective.caution.chatter:
            return costs
        changes = objective.chatter(torch.cat([x[:1, :, d:], u]))
        return costs + changes * x.new_tensor(t[:-1] > 0)[:, None]

    def _moved(self, k: int, x: Tensor, u: Tensor, white: Tensor) -> tuple[Tensor, Tensor]:
        t, dt = x.new_full((len(x),), self.times[k]), float(self.times[k + 1] - self.times[k])
        return self.stepper.hold(t, x[:, : len(self.far)], u, dt, white)

    def _landed(self, x: Tensor, moved: Tensor, u: Tensor) -> Tensor:
        """A path that runs away stays where it was, and must not spoil a gradient."""
        low, high, middle, far = self._bounds.to(moved)
        if not (near := (moved.detach() - middle).abs() < far).all():
            moved = moved.where(near.all(-1, keepdim=True), x[:, : len(far)].detach())
            for part in x, u:
                if part.requires_grad:
                    part.register_hook(lambda pull: pull.nan_to_num(0, 0, 0))
        moved = reflect(moved, low, high)
        return torch.cat([moved, u.expand(*moved.shape[:-1], -1)], -1) if self.recalls else moved

    @cached_property
    def _dtype(self) -> torch.dtype:
        double = self.task.workspace.hardware.precision == 64
        return torch.float64 if double else problem_dtype(self.task.problem)

    @cached_property
    def _bounds(self) -> Tensor:
        problem, far = self.task.problem.extended, self.tensor(self.far)
        return torch.stack([*walls(problem.domain, far), self.tensor(problem.initial.mean), far])


def _crowding(problem: Problem) -> np.ndarray:
    every, ends = problem.times, [0, *problem.waypoints, problem.horizon]
    shares = ((every.clip(first, last) - first) / (last - first) for first, last in pairwise(ends))
    clock = np.sum([warp(torch.as_tensor(share)).numpy() for share in shares], 0)
    return np.asarray(np.diff(clock) / (len(ends) - 1) ** 0.5)
