"""The best plan from several first guesses, with the feedback that does best in closed loop."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
import torch
from scipy.linalg import LinAlgError

from nsb.bridge.base import Findings, Task
from nsb.bridge.performance import Performance
from nsb.bridge.pinn.chain import coarse_stepper
from nsb.bridge.pinn.frame import interpolate
from nsb.bridge.pinn.plan.guesses import Guesses
from nsb.bridge.pinn.plan.penalties import Lagrangian, Penalty
from nsb.bridge.pinn.plan.shooting import Schedule, Shooting
from nsb.bridge.pinn.plan.steering import Margins, Steering
from nsb.bridge.pinn.plan.transcription import Transcription
from nsb.bridge.pinn.potential import Potential, Scales
from nsb.bridge.pinn.stages import Stages
from nsb.bridge.pinn.tracker import Plan
from nsb.dynamics.stepper import ErrorControl
from nsb.errors import DivergenceError
from nsb.problem.objective import Objective
from nsb.problem.problem import Problem

SMALL = 0.05
"""A policy is finished once no more than this share of its cost could be saved."""
_QUIET, _DEAR = 0.03, 1 / 3
"""Shares of the effort that the noise may add to a quiet plan, and that its margins may take."""


@dataclass(frozen=True)
class Start:
    """Attributes:
    trial: The closed loop of the plan and its gains.
    prices: Of a miss of the "region" and of the "limits".
    settled: Whether training is unlikely to improve on it.
    stages: The networks of the sweeps, if they take the plan's place.
    particles: The states at which those are known, (K, n, d).
    density: The multiplier for which they were fitted.
    """

    plan: Plan
    trial: Performance
    scales: Scales
    prices: dict[str, float]
    findings: Findings
    settled: bool
    stages: Stages | None = None
    particles: torch.Tensor | None = None
    density: Potential | None = None

    def margins_below(self, share: float) -> bool:
        """Tell whether the closed loop costs about as much as the optimum without noise."""
        return abs(self.trial.cost - self.findings.cost) < share * self.trial.effort

    def least(self, objective: Objective) -> float:
        """Return the plan's own cost if the noise leaves little to gain over it, and else NaN.

        That cost must predict the closed loop. The plan may still pay for the noise in margins,
        which are all that it pays without gains. They say nothing if that optimum misses.
        """
        trial, cost = self.trial, self.plan.cost(objective)
        limit = SMALL if not self.plan.gains.any() else np.inf if self.findings.miss else _DEAR
        quiet = trial.usable and abs(trial.cost - cost) < _QUIET * trial.effort
        return cost if quiet and self.margins_below(limit) else np.nan


class _Attempt(NamedTuple):
    plan: Plan
    trial: Performance
    prices: dict[str, float]


class _Optimum(NamedTuple):
    """Optima rank by their first three fields, in this order."""

    inconsistent: bool
    miss: float
    cost: float
    shooting: Shooting

    def agrees(self, other: "_Optimum") -> bool:
        near = np.isclose(other.cost, self.cost, 5e-3, 1e-6 * self.shooting.cost_unit)
        return bool(near) and not other.inconsistent and not other.miss


@dataclass(frozen=True)
class Planner:
    """Attributes:
    guesses: The most first guesses. The search ends once `agreements` of them give the best plan.
    first_weights: Of the augmented Lagrangian, in turn. A low one lets a plan leave its guess, and
        a high one keeps it near.
    coarse_nodes: On which the guesses are compared.
    fine_nodes: The most on which the best is finished.
    simulations: The most closed loops that correct the margins.
    least_help: The share of the open loop's shortfall that the gains must remove to be used.
    much_saturation: The share of the time at a bound above which a miss is put down to that.
    slight_feedback: If the gains cost less than this share, a better feedback would save little.
    """

    guesses: int = 8
    agreements: int = 3
    first_weights: tuple[float, ...] = (1.0, 30.0, 30.0, 1.0)
    coarse_nodes: int = 40
    fine_nodes: int = 500
    simulations: int = 6
    least_help: float = 0.2
    much_saturation: float = 0.1
    slight_feedback: float = 0.15
    schedule: Schedule = field(default_factory=Schedule)
    margins: Margins = field(default_factory=Margins)

    def within(self, steps: int) -> "Planner":
        """A budget of a few training steps asks for a quick look, so planning is cut short."""
        if steps >= 20:
            return self
        return replace(
            self,
            guesses=1,
            simulations=1,
            schedule=replace(self.schedule, iterations=8, inner_iterations=4),
            margins=replace(self.margins, iterations=3),
        )

    def start(self, task: Task, paths: int) -> Start:
        """Return the plan and gains that do best on `paths` paths of the model."""
        guesses, shooting, findings = self._best_plan(task)
        saturated = findings.saturated > self.much_saturation
        bare, tried = self._attempts(task, paths, Steering(shooting, self.margins), saturated)
        first, alone = tried[0].trial, bare.trial
        plan, trial, prices = reduce(_better, tried)
        # Where the noise does the work, the linearisation is no guide and its gains only fight it.
        if trial.advantage(alone) < 0 or trial.shortfall > (1 - self.least_help) * alone.shortfall:
            plan, trial, prices = bare.plan, alone, {}
        if trial.constrained and trial.usable and trial is not first:
            # A mean and a covariance have enough entries to be fitted to one closed loop's luck.
            fresh = replace(task, seed=task.seed + 1).try_out(plan.policy(task.problem), paths)
            trial = replace(trial, miss=fresh.miss, shortfall=fresh.shortfall)
        scales = _scales(task.problem, guesses, trial, alone)
        return Start(plan, trial, scales, prices, findings, self._settled(task, plan, trial, first))

    def _attempts(
        self, task: Task, paths: int, steering: Steering, saturated: bool
    ) -> tuple[_Attempt, list[_Attempt]]:
        """Try the plan without feedback, and with it. Each closed loop corrects the margins."""

        def attempt(plan: Plan) -> _Attempt:
            return _Attempt(plan, task.try_out(plan.policy(task.problem), paths), steering.prices())

        tried = [bare := attempt(steering.fit())]
        with suppress(DivergenceError):
            bare = attempt(bare.plan.without_feedback())
        if saturated and not tried[0].trial.met:
            steering.reserving = True
            with suppress(DivergenceError, LinAlgError):
                tried.append(attempt(steering.fit()))
        helpful = any(each.trial.advantage(bare.trial) >= 0 for each in tried)
        while helpful and len(tried) < self.simulations:
            *earlier, trial = (each.trial for each in tried)
            small = 1e-3 + 0.02 * trial.shortfall
            level = any(abs(trial.advantage(other)) < small for other in earlier)
            if level or trial.on_target(self.margins.risk_share):
                break
            steering.calibrate(trial)
            try:
                tried.append(attempt(steering.fit()))
            except (DivergenceError, LinAlgError):
                break
        return bare, tried

    def _settled(self, task: Task, plan: Plan, trial: Performance, first: Performance) -> bool:
        """Tell whether linear feedback is about the best there is.

        A density that the `first` gains missed has a shape that such feedback lacks. So has the
        best feedback for a region, which leaves alone the paths that are safe or lost.
        """
        planned = task.problem.control.effort_rate(plan.controls[:-1]) @ np.diff(plan.times)
        slight = trial.effort - planned < self.slight_feedback * trial.size
        linear = (first.met or not trial.constrained) and (slight or not trial.risks)
        return bool((trial.met or (slight and trial.usable)) and plan.gains.any() and linear)

    def _best_plan(self, task: Task) -> tuple[Guesses, Shooting, Findings]:
        """Return the best local optimum on the fine nodes, and what it says of the problem."""
        problem, stepper = task.problem, coarse_stepper(task, "runge_kutta")
        times, unit = (
            _nodes(task, self.coarse_nodes),
            np.ones(problem.extended.states + problem.controls),
        )
        coarse = Transcription(task, times, stepper, unit)
        guesses, found = Guesses(coarse, np.random.default_rng([task.seed, 5])), []
        for z, weight in islice(zip(guesses, cycle(self.first_weights)), self.guesses):
            found.append(self._solved(self._shooting(guesses, guesses.problem, z, weight)))
            found.sort(key=lambda each: each[:3])
            if sum(found[0].agrees(each) for each in found) >= self.agreements:
                break
        best = self._solved(self._refined(guesses, found[0].shooting))
        # The coarse nodes may flatter a plan, which then falls behind the next.
        for other in found[1 : self.agreements]:
            if other[:3] < best._replace(cost=best.cost - 0.02 * abs(best.cost))[:3]:
                rival = self._solved(self._refined(guesses, other.shooting))
                best = min(best, rival, key=lambda each: each[:3])
        u, near = best.shooting.z[:-1, coarse.d :], 1e-2 * guesses.problem.unit[coarse.d :]
        bounds = np.stack([problem.control.low, problem.control.high])
        pushed = (np.abs(u[:, None] - bounds) < near) & (bounds != problem.control.idle)
        saturated = float(pushed.any((1, 2)).mean())
        findings = Findings(len(found), not best.inconsistent, best.miss, best.cost, saturated)
        return guesses, best.shooting, findings

    def _solved(self, shooting: Shooting) -> _Optimum:
        consistent, miss, problem = shooting.solve(), 0.0, shooting.problem
        for constraint, penalty in zip(problem.constraints, shooting.penalties, strict=True):
            assert isinstance(penalty, Lagrangian)
            miss = max(miss, penalty.violation(problem.rows(constraint, shooting.z)))
        miss = miss if miss > 10 * self.schedule.tolerance else 0.0
        return _Optimum(not consistent, miss, shooting.cost, shooting)

    def _shooting(
        self, guesses: Guesses, problem: Transcription, z: np.ndarray, weight: float
    ) -> Shooting:
        penalties: list[Penalty] = [
            Lagrangian(weight, scale, constraint.equality, elastic=True)
            for constraint, scale in zip(problem.constraints, guesses.row_scales, strict=True)
        ]
        return Shooting(problem, z, guesses.cost_unit, weight, penalties, self.schedule)

    def _refined(self, guesses: Guesses, coarse: Shooting) -> Shooting:
        """Move a plan to the control updates, with the integration error under control."""
        before, task, d = coarse.problem, coarse.problem.task, coarse.problem.d
        times, control = _nodes(task, self.fine_nodes), ErrorControl()
        z = interpolate(times, before.times, coarse.z.clip(*before.bounds))
        z[:, d:] = coarse.z[np.searchsorted(before.times[:-1], times, "right") - 1, d:]
        z = z.clip(*before.bounds)
        spread = task.problem.extended.initial.reference[:8] - coarse.z[0, :d]
        tube = (coarse.z[:-1, None] + np.pad(spread, ((0, 0), (0, z.shape[1] - d)))).clip(
            *before.bounds
        )
        points = map(torch.as_tensor, (before.times[:-1], tube[..., :d], tube[..., d:]))
        stepper = control.refine(control.first(task.dynamics, task.problem), task.problem, *points)
        weight = float(np.clip(coarse.dynamics.weight, 1e2, 1e4))
        fine = self._shooting(guesses, replace(before, times=times, stepper=stepper), z, weight)
        costates = interpolate(times[1:], before.times[1:], coarse.costates)
        fine.dynamics.multiplier = costates * fine.dynamics.scale
        parts = before.constraints, coarse.penalties, fine.penalties
        for constraint, old, new in zip(*parts, strict=True):
            assert isinstance(old, Lagrangian)
            assert isinstance(new, Lagrangian)
            new.weight, new.multiplier = min(max(old.weight, weight), 1e5), old.multiplier
            if constraint.name == "limits":
                spread = interpolate(times[1:], before.times[1:], np.asarray(old.multiplier))
                new.multiplier = spread * len(before.times) / len(times)
        return fine


def _better(one: _Attempt, other: _Attempt) -> _Attempt:
    """A correction of a density that gains next to nothing has only fitted the paths' luck."""
    least = other.trial.noise / 4 * other.trial.constrained
    return other if other.trial.advantage(one.trial) > least else one


def _scales(problem: Problem, guesses: Guesses, trial: Performance, alone: Performance) -> Scales:
    """`trial` is the start's closed loop, and `alone` that of its plan without feedback."""
    low, high = np.quantile(alone.rollout.x[:, -1], [0.16, 0.84], 0)
    noise = guesses.move_price * float(np.mean(((high - low) / 2 / problem.aim.sd) ** 2))
    move = max(alone.size / (1 + guesses.free_miss) ** 0.5, guesses.move_price)
    if problem.target is None and problem.region is None:
        move = trial.size / problem.states
    cost = max(trial.effort, move * problem.states)
    # Where the plan is nearly free, the effort goes into fighting the noise.
    if trial.effort < cost / 10 and not trial.met:
        cost = max(cost, min(noise, guesses.cost_unit))
    return Scales(cost, move, min(noise, cost))


def _nodes(task: Task, most: int) -> np.ndarray:
    """Return evenly spread control updates, with the waypoints and the horizon."""
    every = task.problem.times
    return np.union1d(every[:: -(-(len(every) - 1) // most)], [*task.problem.waypoints, every[-1]])
