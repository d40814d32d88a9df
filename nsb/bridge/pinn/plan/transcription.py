"""The noise-free problem on a grid of times, as a function of all its states and controls.

Node k holds z = (x, u), so a trajectory is (N + 1, d + m). The last control has no effect.
Derivatives are with respect to z/unit, and costs are in the user's units.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from nsb.bridge.base import Task
from nsb.dynamics.stepper import Stepper, rounding
from nsb.problem.problem import Problem
from nsb.problem.sets import Region

_NUDGE = 1e-3
"""In units. Hessians are differences of their gradients over this distance."""
_LEAST_WEIGHT = 0.03
"""Of the effort in the Hessian, so that a cost that is linear in u still has finite gains."""
_FEW_UPDATES = 64
"""Up to so many, an update is long enough for the running cost to change much within it."""


@dataclass(frozen=True)
class Constraint:
    """`function(t, x)` gives (n, k), which must be at most 0 at these nodes, or else equal 0."""

    name: str
    nodes: slice
    function: Callable[[Tensor, Tensor], Tensor]
    equality: bool = False


@dataclass(frozen=True)
class Transcription:
    """Attributes:
    times: Of the nodes, (N + 1,).
    unit: A typical size of each entry of z, (d + m,).
    shifts: Of the mean that is aimed for, (states,), by the time of its density.
    """

    task: Task
    times: np.ndarray
    stepper: Stepper
    unit: np.ndarray
    shifts: Mapping[float, np.ndarray] = field(default_factory=dict)

    @cached_property
    def d(self) -> int:
        return self.task.problem.extended.states

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        domain, control = self.task.problem.extended.domain, self.task.problem.control
        return np.r_[domain.low, control.low], np.r_[domain.high, control.high]

    @cached_property
    def constraints(self) -> list[Constraint]:
        objective, last = self.task.objective, slice(-1, None)

        def excess(region: Region) -> Callable[[Tensor, Tensor], Tensor]:
            return lambda t, x: region.excess(x, t)

        found = []
        for leg in objective.constrained_legs:
            k = int(np.searchsorted(self.times, leg.horizon))
            found.append(Constraint("density", slice(k, k + 1), partial(self._miss, leg), True))
        if objective.region is not None:
            found.append(Constraint("region", last, excess(objective.region)))
        if objective.limits is not None:
            found.append(Constraint("limits", slice(1, None), excess(objective.limits)))
        return found

    @torch.no_grad()
    def steps(self, z: np.ndarray, white: np.ndarray | None = None) -> np.ndarray:
        """Return where each node but the last leads, (N, d). `white` is its noise, (N, p)."""
        noise = None if white is None else torch.as_tensor(white)
        return np.asarray(self._step(self._t[:-1], self._inside(z[:-1]), self._dt, noise))

    def step_slopes(self, z: np.ndarray) -> np.ndarray:
        """Return the Jacobians [A B] of `steps`/unit, (N, d, d + m)."""
        found = _jacobians(self._step, self.d, self._t[:-1], self._inside(z[:-1]), self._dt)
        return np.asarray(found * self.unit / self.unit[: self.d, None])

    @torch.enable_grad()
    def step_model(self, z: np.ndarray, costates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return `step_slopes`, and the Hessians of costates·`steps`/unit, (N, d + m, d + m).

        Both come from one backward pass, over d copies of z and d + m nudged ones.
        """
        inside, d, width = z[:-1].clip(*self.bounds), self.d, z.shape[1]
        nudges = self._nudges(inside)
        moves = np.eye(d + width, width, -d) * (nudges * self.unit)[:, None]
        points = torch.tensor((inside[:, None] + moves).reshape(-1, width), requires_grad=True)
        pulls = np.eye(d + width, d) + (np.arange(d + width) >= d)[:, None] * costates[:, None]
        t, dt = (part.repeat_interleave(d + width, 0) for part in (self._t[:-1], self._dt))
        pull = torch.as_tensor(pulls.reshape(-1, d) / self.unit[:d])
        (found,) = torch.autograd.grad(self._step(t, points, dt), points, pull)
        rows = found.nan_to_num(0, 0, 0).numpy().reshape(len(inside), -1, width) * self.unit
        bends = (rows[:, d:] - costates[:, None] @ rows[:, :d]) / nudges[..., None]
        return rows[:, :d], (bends + bends.mT) / 2

    @torch.no_grad()
    def rows(self, constraint: Constraint, z: np.ndarray) -> np.ndarray:
        """Return the constraint's values at its nodes, (nodes, k)."""
        nodes = constraint.nodes
        return np.asarray(constraint.function(self._t[nodes], self._inside(z[nodes])[:, : self.d]))

    def row_slopes(self, constraint: Constraint, z: np.ndarray) -> np.ndarray:
        """Return their gradients, (nodes, k, d)."""
        t, x = self._t[constraint.nodes], self._inside(z[constraint.nodes])[:, : self.d]
        count = constraint.function(t[:1], x[:1]).shape[1]
        return np.asarray(_jacobians(constraint.function, count, t, x) * self.unit[: self.d])

    @torch.no_grad()
    def costs(self, z: np.ndarray) -> np.ndarray:
        """Return what each node of z, or of a batch of them, costs, (..., N + 1)."""
        problem, dt = self.task.problem, np.append(np.diff(self.times), 0)
        effort = problem.effort_weight * dt * problem.control.effort_rate(z[..., self.d :])
        if not self._has_other_costs:
            return np.asarray(effort)
        other = self._other_costs(self._inside(z).reshape(-1, *z.shape[-2:]))
        return np.asarray(effort + other.numpy().reshape(effort.shape))

    def cost_model(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient of `costs`, and a positive semidefinite stand-in for its Hessian."""
        control, (nodes, width), d = self.task.problem.control, z.shape, self.d
        gradient, hessian = np.zeros_like(z), np.zeros((nodes, width, width))
        weight, entries = self.task.problem.effort_weight, np.arange(d, width)
        if self._has_other_costs:
            inside = self._inside(z).numpy()
            nudges = self._nudges(inside)
            moves = np.eye(width + 2, width, -1)[:, None] * nudges * self.unit
            moves[-1, :, d:] = control.idle - inside[:, d:]
            with torch.enable_grad():
                points = torch.tensor(inside + moves, requires_grad=True)
                total = self._other_costs(points).sum() + 0 * points.sum()
                slopes = torch.autograd.grad(total, points)[0].nan_to_num(0, 0, 0).numpy()
            gradient = slopes[0] * self.unit
            changes = slopes[1:] * self.unit - gradient
            bends = changes[:-1].transpose(1, 0, 2) / nudges[..., None]
            # A kink at rest, as a cost of fuel has, shows only in the secant through it.
            away = moves[-1, :, d:] / self.unit[d:]
            secants = changes[-1, :, d:] * np.sign(away) / np.abs(away).clip(_NUDGE)
            bends[:, entries, entries] = np.maximum(bends[:, entries, entries], secants)
            values, axes = np.linalg.eigh((bends + bends.mT) / 2)
            hessian = axes * values.clip(0)[:, None] @ axes.mT
        steps = np.diff(self.times)[:, None] / control.scale**2
        gradient[:-1, d:] += weight * steps * (z[:-1, d:] - control.rest) * self.unit[d:]
        hessian[:-1, entries, entries] += max(weight, _LEAST_WEIGHT) * steps * self.unit[d:] ** 2
        return gradient, hessian

    @cached_property
    def _t(self) -> Tensor:
        return torch.as_tensor(self.times)

    @cached_property
    def _dt(self) -> Tensor:
        return self._t.diff()[:, None]

    @cached_property
    def _has_other_costs(self) -> bool:
        objective = self.task.objective
        start, idle = objective.problem.extended.initial.mean, objective.problem.control.idle
        rates = objective.rates(self._t[:1], *(torch.as_tensor(a)[None] for a in (start, idle)))
        return len(rates) > 1 or bool(objective.terminal_cost or objective.miss_price)

    def _nudges(self, z: np.ndarray) -> np.ndarray:
        return np.where(z + _NUDGE * self.unit < self.bounds[1], _NUDGE, -_NUDGE)

    def _inside(self, z: np.ndarray) -> Tensor:
        return torch.as_tensor(z.clip(*self.bounds))

    def _step(self, t: Tensor, z: Tensor, dt: Tensor, white: Tensor | None = None) -> Tensor:
        x, _ = self.stepper.hold(t, z[:, : self.d], z[:, self.d :], dt, white)
        return x.clamp(*(x.new_tensor(side[: self.d]) for side in self.bounds))

    def _miss(self, leg: Problem, _: Tensor, x: Tensor) -> Tensor:
        mean = leg.aim.mean + self.shifts.get(leg.horizon, 0)
        return (leg.near_aim(x) - x.new_tensor(mean)) / x.new_tensor(leg.aim.sd)

    def _other_costs(self, z: Tensor) -> Tensor:
        """Map copies of a trajectory (c, N + 1, d + m) to their costs beside the effort."""
        objective, flat, ends = self.task.objective, z[:, :-1].flatten(0, 1), z[:, -1, : self.d]
        t, dt = self._t[:-1].repeat(len(z)), self._dt.repeat(len(z), 1)
        rates = objective.rates(t, flat[:, : self.d], flat[:, self.d :])
        if (
            objective.running_cost
            and len(self.times) == len(objective.problem.times) <= _FEW_UPDATES
        ):
            rates["running_cost"] = self._simpson(rates["running_cost"], t, flat, dt)
        running = sum((rates[name] for name in rates if name != "effort"), 0 * flat[:, 0])
        final = objective.final(ends)
        if objective.miss_price:
            missed = self._miss(objective.problem, t, ends)
            final = final + objective.miss_price * missed.square().sum(1)
        return torch.cat([running.view(len(z), -1) * self._dt.T, final[:, None]], 1)

    def _simpson(self, first: Tensor, t: Tensor, z: Tensor, dt: Tensor) -> Tensor:
        """Return the mean of the running cost over each step, given its `first` value."""
        rate, u = self.task.objective.running, z[:, self.d :]
        half, end = t + dt[:, 0] / 2, t + dt[:, 0]
        middle = self._step(t, z, dt / 2)
        last = self._step(half, torch.cat([middle, u], 1), dt / 2)
        return (first + 4 * rate(half, middle, u) + rate(end - rounding(end), last, u)) / 6


@torch.enable_grad()
def _jacobians(
    function: Callable[..., Tensor], outputs: int, t: Tensor, z: Tensor, *more: Tensor
) -> np.ndarray:
    """Differentiate each row of function(t, z, ...) in z, by one backward pass over copies."""
    times, copies, *rest = (part.repeat_interleave(outputs, 0) for part in (t, z, *more))
    found = function(times, copies.requires_grad_(), *rest)
    (slopes,) = torch.autograd.grad(found, copies, torch.eye(outputs).to(z).repeat(len(z), 1))
    return np.asarray(slopes.view(len(z), outputs, -1).nan_to_num(0, 0, 0))
