"""Paths of the model that gradients can flow through, on fewer steps than the plant takes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from nsb.bridge.base import Task
from nsb.bridge.pinn.frame import warp
from nsb.bridge.pinn.tracker import Tracker
from nsb.dynamics.stepper import Scheme, Stepper, jacobian
from nsb.dynamics.stepping import kick, problem_dtype, reflect, walls
from nsb.problem.problem import Problem

_OVERSHOOT = 0.5826
"""A random walk's peak between its steps, in one step's sd (Siegmund's constant)."""
_FINEST = 128
"""A mode that needs more steps than this over the horizon gets substeps instead."""
_TURN = 0.4
"""In radians. The midpoint rule then changes the amplitude by 0.3% in a step."""
_RUNAWAY = 1e3
"""A path has run away once it has moved this many times further than the plan and its ends' sds."""
_LEVEL_WIDTH = 0.1
"""Of the soft step between two levels, through which gradients pass, as a share of their gap."""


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


def thinned(problem: Problem, needed: np.ndarray, phase: float = 0.5) -> np.ndarray:
    """Choose among the control updates, given how many steps each of them needs, (k,)."""
    marks = np.floor(np.cumsum(needed.clip(max=1))[:-1] + phase)
    chosen = problem.times[1:-1][np.diff(marks, prepend=0) > 0]
    return np.union1d(chosen, [0, *problem.waypoints, problem.horizon])


def crowding(problem: Problem) -> np.ndarray:
    """Return each update's share of the steps, (k,). They crowd towards each density's time."""
    every, ends = problem.times, [0, *problem.waypoints, problem.horizon]
    shares = ((every.clip(first, last) - first) / (last - first) for first, last in pairwise(ends))
    clock = np.sum([warp(torch.as_tensor(share)).numpy() for share in shares], 0)
    return np.asarray(np.diff(clock) / (len(ends) - 1) ** 0.5)


class Paths(NamedTuple):
    """States, k + 1 of (n, d), and each step's u, what was clipped off u, and the noise's kick."""

    x: list[Tensor]
    u: Tensor
    excess: Tensor
    kicks: Tensor


@dataclass(frozen=True)
class Simulator:
    task: Task
    tracker: Tracker

    @cached_property
    def dtype(self) -> torch.dtype:
        double = self.tracker.stiffening.weight.dtype == torch.float64
        double |= self.task.workspace.hardware.precision == 64
        return torch.float64 if double else problem_dtype(self.task.problem)

    @cached_property
    def stepper(self) -> Stepper:
        """A learned model's step also resolves the rotation of its free paths.

        Damping forgets a step's error, but in a rotation it grows, and takes the paths to states
        of which the data says nothing.
        """
        task, stepper = self.task, coarse_stepper(self.task, "midpoint")
        if (fitted := task.dynamics.step) is None:
            return stepper
        idle = task.problem.control.idle
        free = task.simulate(lambda _, x: np.tile(idle, (len(x), 1)), 16, task.seed)
        x = torch.as_tensor(free.x if free.extended is None else free.extended).flatten(0, 1)
        x = x[:: len(x) // 256 + 1]
        u = x.new_tensor(idle).repeat(len(x), 1)
        slopes = jacobian(task.dynamics, x.new_zeros(len(x)), x, u)
        turning = float(torch.linalg.eigvals(slopes).imag.amax(1).quantile(0.9))
        longest = max(_TURN / max(turning, 1e-300), 2 * fitted)
        return replace(stepper, longest=min(stepper.longest, longest))

    def times(self, steps: float, phase: float = 0.5) -> np.ndarray:
        """Choose about `steps` of the plant's control updates, crowded towards the deadline.

        `phase`, from 0 to 1, shifts the choice. No step outlasts the model's relaxation time, or
        half that of the plan's feedback, so a fast system gets more steps.
        """
        return thinned(self.task.problem, np.maximum(self._crowding * steps, self._fewest), phase)

    def run(
        self,
        times: np.ndarray,
        start: Tensor,
        feedbacks: Iterable[Callable[[Tensor], Tensor]],
        white: Tensor,
    ) -> Paths:
        """Hold each feedback's allowed control for a step. `white` is (k, n, `noises`)."""
        dynamics, problem, d = self.task.dynamics, self.task.problem, start.shape[1]
        control, edges = problem.control, walls(problem.extended.domain, start)
        low, high = start.new_tensor(control.low), start.new_tensor(control.high)
        clock, steps = start.new_tensor(times)[:, None].expand(-1, len(start)), np.diff(times)
        # A long step holds the mean of the updates that it stands for.
        gaps = (steps + np.r_[problem.control_interval, steps[:-1]]) / 2
        x, rows, u = [start], [], start.new_tensor(control.idle)
        first, far = start.detach(), start.new_tensor(self._far)
        columns = clock, steps.tolist(), gaps, feedbacks, white, self._corrections(times).to(start)
        for t, dt, gap, feedback, noise, correction in zip(*columns, strict=False):
            with torch.no_grad():
                root = dynamics.observation_noise(x[-1])
            free = feedback(x[-1] if root is None else x[-1] + kick(root, noise[:, -d:]))
            smooth = free.clamp(low, high)
            if control.rate is not None:
                reach = start.new_tensor(control.rate * gap)
                smooth = smooth.clamp(u - reach, u + reach)
            u = smooth if control.levels is None else self._on_levels(smooth, u, gap)
            moved, pushed = self.stepper.hold(t, x[-1], u, dt, noise)
            if not (finite := ((moved.detach() - first).abs() < far).all(1, keepdim=True)).all():
                # A path that runs away stays where it was, and must not spoil the gradient.
                moved, pushed = moved.where(finite, x[-1].detach()), pushed.where(finite, 0)
                for part in x[-1], u:
                    if part.requires_grad:
                        part.register_hook(lambda pull: pull.nan_to_num(0, 0, 0))
            x.append(reflect(moved + correction, *edges))
            rows.append((u, free - smooth.detach(), pushed.detach()))
        return Paths(x, *map(torch.stack, zip(*rows, strict=True)))

    def costs(self, times: np.ndarray, paths: Paths) -> Tensor:
        """Return what each step costs, (k, n)."""
        objective, x, u = self.task.objective, torch.stack(paths.x), paths.u
        share = rate_point(self.task)
        t = x.new_tensor(times[:-1] + share * np.diff(times)).repeat_interleave(x.shape[1])
        x = x[:-1].lerp(x[1:], share) if share else x[:-1]
        rates = objective.rate(t, x.flatten(0, 1), u.flatten(0, 1)).view(x.shape[:2])
        costs = rates * x.new_tensor(np.diff(times))[:, None]
        if objective.caution.chatter:
            costs = costs + torch.nn.functional.pad(objective.chatter(u), (0, 0, 1, 0))
        return costs

    def worst(self, times: np.ndarray, paths: Paths) -> Tensor:
        """Return the furthest that each path has been beyond each limit so far, (k + 1, n, rows).

        The plant is checked at every control update, so a longer step allows for what it skips.
        """
        problem, limits, x = self.task.problem, self.task.objective.limits, torch.stack(paths.x)
        assert limits is not None
        excess, edges = limits.excess(x, times[:, None]), walls(problem.extended.domain, x)
        with torch.no_grad():
            calm = limits.excess((x[1:] - paths.kicks).clamp(*edges), times[1:, None])
            spread = (excess[1:] - calm).square().mean(1, keepdim=True).sqrt()
        skipped = 1 - (np.diff(times) / problem.control_interval).clip(1) ** -0.5
        unseen = _OVERSHOOT * spread * x.new_tensor(skipped)[:, None, None]
        return (excess + torch.cat([unseen[:1] * 0, unseen])).cummax(0).values

    @cached_property
    def noises(self) -> int:
        """How many normal numbers a path takes at each step."""
        x = torch.as_tensor(self.task.problem.extended.initial.mean)[None]
        observed = self.task.dynamics.observation_noise(x) is not None
        least = x.shape[1] if self.stepper.scheme == "exponential" else 0
        return max(self.task.survey.noise_sources, least) + observed * x.shape[1]

    @torch.no_grad()
    def _corrections(self, times: np.ndarray) -> Tensor:
        """Return each long step's error along the plan, (k, d). Near the plan, that cancels."""
        tracker, t = self.tracker, self.tracker.times.new_tensor(times)
        x = tracker.at(t, tracker.states)
        if not tracker.gains.any():
            return torch.zeros_like(x[1:])
        moved, _ = self.stepper.hold(t[:-1], x[:-1], tracker.mean_controls(t), t.diff()[:, None])
        return (x[1:] - moved.clamp(*walls(self.task.problem.extended.domain, x))).nan_to_num(
            0, 0, 0
        )

    def _on_levels(self, u: Tensor, previous: Tensor, gap: float) -> Tensor:
        """Return the nearest levels, with the gradient of a soft staircase."""
        control = self.task.problem.control
        assert control.levels is not None
        levels = u.new_tensor(np.nan_to_num(control.levels))
        rises, middles = levels.diff(), (levels[:, 1:] + levels[:, :-1]) / 2
        steps = ((u[..., None] - middles) / (_LEVEL_WIDTH * rises).clamp(min=1e-30)).clamp(-30, 30)
        soft = torch.where(rises.any(1), (rises * steps.sigmoid()).sum(-1), u)
        return control.admit(u.detach(), previous.detach(), gap) + (soft - soft.detach())

    @cached_property
    def _far(self) -> np.ndarray:
        problem, planned = self.task.problem.extended, self.tracker.states.cpu().numpy()
        return np.asarray(
            _RUNAWAY * (np.ptp(planned, axis=0) + problem.initial.sd + problem.aim.sd)
        )

    @cached_property
    def _crowding(self) -> np.ndarray:
        return crowding(self.task.problem)

    @cached_property
    def _fewest(self) -> np.ndarray:
        """The least number of steps for each control update."""
        problem, tracker = self.task.problem, self.tracker
        own = min(self.task.survey.relaxation_rate, _FINEST / 2 / problem.horizon)
        feedback = np.interp(problem.times[:-1], tracker.times.cpu(), tracker.rates.cpu())
        return np.asarray(np.maximum(own, 2 * feedback) * np.diff(problem.times))
