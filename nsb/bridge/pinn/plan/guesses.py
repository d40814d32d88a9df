"""First guesses at a plan, and the problem's scales, from paths under random controls."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, pairwise

import numpy as np
import torch
from scipy.optimize import minimize

from nsb.bridge.pinn.frame import interpolate
from nsb.bridge.pinn.plan.transcription import Transcription
from nsb.problem.problem import FAR
from nsb.problem.sets import wrap

_EACH, _SAMPLED, _KNOTS = 12, 256, 8
_DEAD_ZONE = 50


class Guesses:
    """Attributes:
    problem: The transcription, with its units found.
    row_scales: How much each constraint changes over one unit of the states, near its zero.
    free_miss: The squared distance from the aim, in its sds, at which no control ends.
    move_price: The effort for each squared sd of the aim by which a cheap control moves the end.
    """

    def __init__(self, problem: Transcription, rng: np.random.Generator) -> None:
        self._rng, self.problem, posed = rng, problem, problem.task.problem
        control, d, sd = posed.control, problem.d, posed.extended.aim.sd
        self._start = posed.extended.initial.mean
        self._goal, amplitudes = self._find_goal(), problem.task.survey.amplitudes

        sizes = np.r_[0, np.repeat(amplitudes, _EACH)]
        paths = self.rolled(sizes[:, None, None] * control.scale * self._random(len(sizes)))
        free, moved = paths[0, :, :d], paths[1:, :, :d].reshape(len(amplitudes), _EACH, -1, d)
        aimed = self._aimed_states()
        ways = np.linalg.norm((self._goal - [self._start, free[-1]]) / sd * aimed, axis=1)
        self._through = [leg.extended.aim.mean for leg in posed.legs]
        detours = np.abs(np.subtract([self._start, *self._through], self._start)).max(0)
        way = max(ways.min(), float(np.linalg.norm(detours / sd)), 3)
        reaches = np.linalg.norm((moved - free) / sd * aimed, axis=-1).max(-1)
        reaches = np.quantile(reaches, 0.75, 1)
        # The weakest controls that move the state about as far as it must go.
        enough = int((reaches >= min(way, 0.9 * reaches.max())).argmax())
        if not (posed.target or posed.region or posed.waypoints):
            # With a free end, the effort is at most what it costs to do nothing.
            idle = np.abs(problem.costs(paths[0])).sum() / posed.horizon / posed.controls
            enough = int(np.abs(np.log(amplitudes**2 / (idle / 2 + 1e-100))).argmin())
        room = np.maximum(control.high - control.idle, control.idle - control.low)
        push = np.minimum(amplitudes[enough] * control.scale, room / 2)
        push = np.maximum(push, np.minimum(room / 10, 10 * push))
        swing = np.median(np.abs(moved[enough] - self._start).max(1), 0)
        widths = np.maximum(sd, posed.extended.initial.sd)
        unit = np.maximum.reduce([np.abs(self._goal - self._start), detours, swing, 5 * widths])
        self.problem = replace(problem, unit=np.r_[unit, push])
        self.cost_unit = float(posed.horizon * ((push / control.scale) ** 2).sum() / 2)
        self.free_miss = float(ways[1] ** 2)

        line = self._line(self._goal, 0.0)
        self.row_scales = []
        for constraint in problem.constraints:
            along = replace(constraint, nodes=slice(None))
            squares, gaps = (
                (self.problem.row_slopes(along, line) ** 2).sum(-1),
                np.abs(self.problem.rows(along, line)),
            )
            size = np.sqrt(np.mean(squares, 0, where=gaps <= np.quantile(gaps, 0.2, 0)))
            self.row_scales.append(np.where(size > 0, size, 1.0))

        sizes = np.geomspace(0.1, 4, _SAMPLED)[:, None, None] * push
        self._sampled = self.rolled(sizes * self._random(_SAMPLED))
        efforts = control.effort_rate(self._sampled[:, :-1, d:] - control.idle + control.rest)
        moves = (((self._sampled[:, -1, :d] - free[-1]) / sd * aimed) ** 2).sum(1)
        prices = (efforts @ np.diff(problem.times) + 1e-15 * self.cost_unit) / moves.clip(1e-30)
        small, large = (np.quantile(half, 0.1) for half in np.split(prices, 2))
        # Small controls may lie in an actuator's dead zone, where a move has no finite price.
        self.move_price = float(min(small if small < _DEAD_ZONE * large else large, self.cost_unit))

    def __iter__(self) -> Iterator[np.ndarray]:
        """Yield straight lines and rolled-out paths in turn. Each kind fails on some problems."""
        goals, ranked = [self._goal], None
        if (periods := self.problem.task.problem.extended.periods) is not None:
            turns = (np.diag(periods) * np.where(self._start < self._goal, -1, 1))[periods > 0]
            goals += list(self._goal + turns)
        for k in count():
            yield self._line(goals[k % len(goals)], 1.0 if k else 0.1)
            ranked = np.argsort(self.merits(self._sampled)) if ranked is None else ranked
            yield self._sampled[ranked[k * k]].copy()

    def merits(self, paths: np.ndarray) -> np.ndarray:
        """Map paths (n, N + 1, d + m) to their cost, plus a price on what they violate, (n,)."""
        problem, z = self.problem, torch.as_tensor(paths)
        x, t, d = z[..., : problem.d], torch.as_tensor(problem.times), problem.d
        with torch.no_grad():
            merits = problem.costs(paths).sum(1) / self.cost_unit
            for constraint, scale in zip(problem.constraints, self.row_scales, strict=True):
                times = t[constraint.nodes].repeat(len(x))
                c = (
                    constraint.function(times, x[:, constraint.nodes].reshape(-1, d)).numpy()
                    / scale
                )
                c = (c if constraint.equality else c.clip(0)).reshape(len(x), -1, len(scale))
                merits += 30 * np.sqrt((c**2).sum(-1).max(1))
        return np.asarray(np.nan_to_num(merits, nan=np.inf))

    def _aimed_states(self) -> np.ndarray:
        """Return whether the target speaks of each state. With a free end, all count."""
        problem = self.problem.task.problem
        aimed = np.arange(problem.extended.states) < problem.states
        if problem.target is None and problem.region is not None and not problem.region.function:
            aimed = np.isin(np.arange(len(aimed)), problem.region.faces[0])
        return aimed

    def _find_goal(self) -> np.ndarray:
        """Return the aim's mean, or what a region's function or a terminal cost makes of it."""
        objective = self.problem.task.objective
        problem, region = objective.problem.extended, objective.region
        goal, sd, d = problem.aim.mean, problem.aim.sd, self.problem.task.problem.states
        if problem.periods is not None:
            goal = self._start + wrap(goal - self._start, problem.periods)
        free = region is None and objective.problem.target is None
        if not (region.function if region else free and objective.terminal_cost):
            return goal

        @torch.enable_grad()
        def distance(scaled: np.ndarray, size: float) -> tuple[float, np.ndarray]:
            x = torch.tensor(np.r_[goal[:d] + sd[:d] * scaled, goal[d:]], requires_grad=True)
            total = objective.final(x[None]).sum() + 0 * x.sum()
            if region is not None:
                total = region.excess(x[None], problem.horizon).relu().square().sum()
            slope = torch.autograd.grad(total, x)[0].nan_to_num(0, 0, 0)
            return float(total.detach()) / size, slope.numpy()[:d] * sd[:d] / size

        sides = (((side - goal) / sd)[:d] for side in (problem.domain.low, problem.domain.high))
        first, walls = 0.1 * self._rng.normal(size=d), list(zip(*sides, strict=True))
        # The search's tolerances are absolute, so the function is brought to a slope of 1.
        size = float(np.abs(distance(first, 1.0)[1]).max()) or 1.0
        found = minimize(
            distance, first, (size,), jac=True, bounds=walls, tol=1e-12, options={"maxfun": 200}
        )
        # A terminal cost such as −x has no minimum.
        way = sd[:d] * found.x if np.abs(found.x).max() < FAR / 10 else 0
        return np.asarray(np.r_[goal[:d] + way, goal[d:]])

    def _random(self, paths: int) -> np.ndarray:
        """Return controls of unit size, from rough to nearly constant, (paths, N + 1, m)."""
        times, m = self.problem.times, self.problem.task.problem.controls
        places = times / times[-1] * (_KNOTS - 1)
        hats = (1 - np.abs(places[:, None] - np.arange(_KNOTS))).clip(0)
        angle = self._rng.uniform(0, np.pi / 2, (paths, 1, 1))
        rough, level = (self._rng.normal(size=(paths, knots, m)) for knots in (_KNOTS, 1))
        return np.asarray(np.cos(angle) * (hats @ rough) + np.sin(angle) * level)

    def _line(self, goal: np.ndarray, wildness: float) -> np.ndarray:
        problem, posed = self.problem, self.problem.task.problem
        knots = np.array([0, *posed.waypoints, posed.horizon])
        x = interpolate(problem.times, knots, np.stack([self._start, *self._through, goal]))
        u = posed.control.idle + wildness * problem.unit[problem.d :] * self._random(1)[0]
        return np.asarray(np.c_[x, u].clip(*problem.bounds))

    @torch.no_grad()
    def rolled(self, pushes: np.ndarray) -> np.ndarray:
        """Return the paths without noise under these departures from rest, (n, N + 1, d + m)."""
        problem, control = self.problem, self.problem.task.problem.control
        u = torch.as_tensor((control.idle + pushes).clip(control.low, control.high))
        low, high = (torch.as_tensor(side[: problem.d]) for side in problem.bounds)
        x = [torch.as_tensor(self._start).repeat(len(u), 1)]
        for k, (t, later) in enumerate(pairwise(problem.times.tolist())):
            moved, _ = problem.stepper.hold(u.new_full((len(u),), t), x[-1], u[:, k], later - t)
            x.append(torch.where(moved.isfinite(), moved, x[-1]).clamp(low, high))
        return np.asarray(torch.cat([torch.stack(x, 1), u], -1))
