"""Direct multiple shooting, by an augmented Lagrangian and damped Newton steps.

All states and controls are unknowns, and the dynamics are constraints. So an iteration is a few
batched calls of the drift and a banded solve, and an unstable system does no harm.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

from nsb.bridge.pinn.plan.penalties import Lagrangian, Penalty
from nsb.bridge.pinn.plan.transcription import Transcription

Solve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Schedule:
    """How the augmented Lagrangian proceeds (Nocedal and Wright, chapter 17).

    Attributes:
        tolerance: Of the constraints, in the states' units.
        progress: A step that gains less than this share of the merit ends a descent.
        penalty_growth: The factor on a constraint's weight whenever its violation lingers.
        elastic_limit: The largest multiplier of a target or a limit, in units of the cost. One
            that needs more is out of reach, and the plan then comes as near as it can.
        active_set_passes: How often a step is found again, with the constraints that it meets.
        inner_iterations: Newton steps between two updates of the multipliers.
        iterations: In all, from one first guess.
    """

    tolerance: float = 2e-4
    progress: float = 1e-4
    penalty_growth: float = 4.0
    most_penalty: float = 1e8
    elastic_limit: float = 1e3
    active_set_passes: int = 4
    inner_iterations: int = 12
    iterations: int = 150


class Model(NamedTuple):
    """The problem near z, in z/unit.

    Attributes:
        slopes: The steps' Jacobians, and `bends` the Hessians of the costates times the steps.
        gradient: Of the costs, like `hessian`.
        rows: Each constraint's values, and `normals` their gradients.
    """

    slopes: np.ndarray
    bends: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    rows: list[np.ndarray]
    normals: list[np.ndarray]


class Shooting:
    """One trajectory z (N + 1, d + m) on its way to a local optimum.

    Attributes:
        cost_unit: The merit and every multiplier are in this unit.
        penalties: One for each of the transcription's constraints.
        reserve: How far z must stay within its bounds, in z/unit.
    """

    def __init__(
        self,
        problem: Transcription,
        z: np.ndarray,
        cost_unit: float,
        weight: float,
        penalties: list[Penalty],
        schedule: Schedule,
    ) -> None:
        self.problem, self.z, self.cost_unit = problem, z, cost_unit
        self.penalties, self.schedule, self.iterations = penalties, schedule, 0
        posed, dt, d = problem.task.problem, np.diff(problem.times)[:, None], problem.d
        self.dynamics = Lagrangian(weight, (dt / posed.horizon) ** 0.5, equality=True)
        self._bounds, self._rates = Lagrangian(weight), Lagrangian(weight, elastic=True)
        self._slopes, self._expected = problem.step_slopes(z), np.zeros((len(dt), d))
        self._damping, self._radius, self.reserve = 1e-3, 3.0, np.zeros_like(z)
        # The first change of a control counts from rest, and takes one control interval.
        gaps = np.r_[[[posed.control_interval]], dt[:-1]]
        rate = np.inf if posed.control.rate is None else posed.control.rate
        self._reach = np.minimum(rate * gaps / problem.unit[d:], 1e6)
        chatter = problem.task.objective.chatter_weights * problem.unit[d:] ** 2 / cost_unit
        self.chatter = chatter * posed.control_interval / gaps * (np.arange(len(dt)) > 0)[:, None]

    @property
    def cost(self) -> float:
        chatter = self.cost_unit * (self.chatter * self._changes(self.z) ** 2).sum()
        return float(self.problem.costs(self.z).sum() + chatter)

    @property
    def costates(self) -> np.ndarray:
        """The gradient of the cost to go in x/unit, at every node but the first, (N, d)."""
        return self.dynamics.terms(self._defects(self.z))[1]

    def solve(self) -> bool:
        """Iterate to a local optimum, and tell whether the dynamics then hold."""
        schedule, last = self.schedule, self.iterations + self.schedule.iterations
        while self.iterations < last and self.dynamics.weight < schedule.most_penalty:
            settled = any(self.descend()[1] for _ in range(schedule.inner_iterations))
            # A high weight slows the descent, so one that is unfinished needs to gain less.
            if self.update(0.25 if settled else 1.0) < schedule.tolerance and settled:
                break
        return self.dynamics.violation(self._defects(self.z)) < 50 * schedule.tolerance

    def update(self, wanted: float = np.inf) -> float:
        """Move the multipliers, and return the worst violation.

        A constraint's weight rises unless its violation is down to the share `wanted` of the last.
        """
        schedule, worst = self.schedule, 0.0
        size = max(float(np.abs(self.problem.costs(self.z)).sum()) / self.cost_unit, 1)
        for penalty, c in self._constraints(self.z):
            if isinstance(penalty, Lagrangian):
                before, most = penalty.lack, schedule.elastic_limit * size
                penalty.update(c, most)
                if penalty.lack > max(wanted * before, schedule.tolerance):
                    most = 100 * most if penalty.elastic else schedule.most_penalty
                    penalty.weight = min(penalty.weight * schedule.penalty_growth, most)
                worst = max(worst, penalty.lack)
        return worst

    def model(self) -> Model:
        problem, z = self.problem, self.z
        self._slopes, bends = problem.step_model(z, self._expected)
        gradient, hessian = (part / self.cost_unit for part in problem.cost_model(z))
        rows = [problem.rows(constraint, z) for constraint in problem.constraints]
        normals = [problem.row_slopes(constraint, z) for constraint in problem.constraints]
        return Model(self._slopes, bends, gradient, hessian, rows, normals)

    def penalised(
        self, model: Model, move: np.ndarray, equalities: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient and Hessian of the costs and the constraints' penalties at z.

        Each penalty is the parabola that fits it after the `move`.
        """
        gradient, hessian, d = model.gradient.copy(), model.hessian.copy(), self.problem.d
        parts = self.problem.constraints, self.penalties, model.rows, model.normals
        for constraint, penalty, c, normals in zip(*parts, strict=True):
            change = (normals @ move[constraint.nodes, :d, None])[..., 0]
            slope, bend = _parabola(penalty, c, change)
            gradient[constraint.nodes, :d] += (slope[..., None] * normals).sum(1)
            if equalities or not constraint.equality:
                hessian[constraint.nodes, :d, :d] += normals.mT @ (bend[..., None] * normals)
        return gradient, hessian

    def descend(self) -> tuple[Model, bool]:
        """Take one Newton step at fixed multipliers. Return its model, and if it was the last.

        The step bends along with the dynamics, by a second-order correction.
        """
        self.iterations += 1
        model, unit, d = self.model(), self.problem.unit, self.problem.d
        defects, merit = self._defects(self.z), self._merit(self.z)
        move, solve = self._newton(model, defects)
        change = (model.slopes @ move[:-1, :, None])[..., 0] - move[1:, :d]
        size = np.abs(move).max() + 1e-300
        longest = min(1, self._radius / size)
        error = self._defects(self.z + longest * move * unit) - defects - longest * change
        bend = solve(self._pulled(model, self.dynamics.terms(defects)[2] * error / longest**2))
        bend *= min(1, size / (longest * np.abs(bend).max() + 1e-300))
        for stride in longest * 0.3 ** np.arange(7):
            z = self.z + stride * (move + stride * bend) * unit
            if (lower := self._merit(z)) < merit:
                break
        else:
            self._damping = min(self._damping * 100, 1e6)
            return model, True
        self.z, wanted = z, self.dynamics.terms(defects + change)[1]
        self._expected = self._expected + stride * (wanted - self._expected)
        self._radius = max(3 * stride * size, self._radius / 2)
        self._damping = float(np.clip(self._damping * (0.3 if stride == 1 else 3), 1e-6, 1e6))
        return model, merit - lower < self.schedule.progress * abs(merit) * stride

    def _newton(self, model: Model, defects: np.ndarray) -> tuple[np.ndarray, Solve]:
        """Return the step in z/unit that minimises the merit's piecewise quadratic model."""
        true, solve = self._system(model, defects, before := np.zeros_like(self.z))
        move = solve(true)
        for _ in range(self.schedule.active_set_passes):
            if np.array_equal(self._active(model, before), self._active(model, move)):
                break
            gradient, again = self._system(model, defects, move)
            if (true * (better := again(gradient))).sum() >= 0:
                break
            before, move, solve = move, better, again
        return move, solve

    def _active(self, model: Model, move: np.ndarray) -> np.ndarray:
        """Return which of the multipliers would be in play after a move."""
        problem, z = self.problem, self.z + move * self.problem.unit
        pairs = [(self._bounds, self._outside(z)), (self._rates, self._too_fast(z))]
        parts = problem.constraints, self.penalties, model.rows, model.normals
        for constraint, penalty, c, normals in zip(*parts, strict=True):
            if isinstance(penalty, Lagrangian):
                change = (normals @ move[constraint.nodes, : problem.d, None])[..., 0]
                pairs.append((penalty, c + change))
        return np.concatenate([penalty.terms(c)[2].ravel() > 0 for penalty, c in pairs])

    def _pulled(self, model: Model, pull: np.ndarray) -> np.ndarray:
        """Return the gradient in z/unit of pull·defects."""
        gradient = np.zeros_like(self.z)
        gradient[:-1] = (pull[:, None] @ model.slopes)[:, 0]
        gradient[1:, : self.problem.d] -= pull
        return gradient

    def _defects(self, z: np.ndarray) -> np.ndarray:
        """No function is called outside its bounds, so a step from there is extrapolated."""
        problem, d = self.problem, self.problem.d
        beyond = ((z - z.clip(*problem.bounds)) / problem.unit)[:-1, :, None]
        defects = np.nan_to_num((problem.steps(z) - z[1:, :d]) / problem.unit[:d], nan=1e9)
        return np.asarray(defects.clip(-1e9, 1e9) + (self._slopes @ beyond)[..., 0])

    def _outside(self, z: np.ndarray) -> np.ndarray:
        low, high = self.problem.bounds
        beyond = np.stack([low - z, z - high]) / self.problem.unit + self.reserve
        return np.asarray(beyond.clip(-1e6))

    def _changes(self, z: np.ndarray) -> np.ndarray:
        d, idle = self.problem.d, self.problem.task.problem.control.idle
        return np.asarray(np.diff(z[:-1, d:], axis=0, prepend=idle[None]) / self.problem.unit[d:])

    def _too_fast(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(np.multiply.outer([-1, 1], self._changes(z)) - self._reach)

    def _constraints(self, z: np.ndarray) -> list[tuple[Penalty, np.ndarray]]:
        rows = (self.problem.rows(constraint, z) for constraint in self.problem.constraints)
        own = self._defects(z), self._outside(z), self._too_fast(z)
        every = self.dynamics, self._bounds, self._rates, *self.penalties
        return list(zip(every, (*own, *rows), strict=True))

    def _merit(self, z: np.ndarray) -> float:
        chatter = (self.chatter * self._changes(z) ** 2).sum()
        penalties = sum(penalty.terms(c)[0] for penalty, c in self._constraints(z))
        return float(self.problem.costs(z).sum() / self.cost_unit + chatter + penalties)

    def _system(
        self, model: Model, defects: np.ndarray, move: np.ndarray
    ) -> tuple[np.ndarray, Solve]:
        """Return the merit's gradient, and the map from a gradient to its Newton step.

        The Hessian is block tridiagonal, and holds the constraints that are active after `move`.
        """
        z, (nodes, width), d = self.z, self.z.shape, self.problem.d
        states, controls, every = np.arange(d), np.arange(d, width), np.arange(width)
        # Below each diagonal block lies its coupling with the next node, and then padding.
        panel, moved = np.zeros((nodes, 3 * width, width)), z + move * self.problem.unit
        gradient, panel[:, :width] = self.penalised(model, move)

        _, pull, bend = self.dynamics.terms(defects)
        gradient += self._pulled(model, pull)
        weighted = bend[..., None] * model.slopes
        panel[:-1, :width] += model.slopes.mT @ weighted
        panel[1:, states, states] += bend
        panel[:-1, width : width + d] = -weighted

        pull, bend = _parabola(self._bounds, c := self._outside(z), self._outside(moved) - c)
        gradient += pull[1] - pull[0]
        panel[:, every, every] += bend.sum(0) + self._damping / nodes

        pull, bend = _parabola(self._rates, c := self._too_fast(z), self._too_fast(moved) - c)
        pull = pull[1] - pull[0] + 2 * self.chatter * self._changes(z)
        bend = bend.sum(0) + 2 * self.chatter
        gradient[:-1, d:] += pull
        gradient[:-2, d:] -= pull[1:]
        panel[:-1, controls, controls] += bend
        panel[:-2, controls, controls] += bend[1:]
        panel[:-2, width + controls, controls] -= bend[1:]
        return gradient, _factorise(panel, model.bends, d)


def _parabola(penalty: Penalty, c: np.ndarray, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the slope at c, and the curvature, of a Lagrangian's parabola around c + change."""
    change = change * isinstance(penalty, Lagrangian)
    _, slope, bend = penalty.terms(c + change)
    return slope - bend * change, bend


def _factorise(panel: np.ndarray, bends: np.ndarray, d: int) -> Solve:
    """Add as much of the dynamics' curvature as leaves the Hessian positive definite.

    With none of it, the step is Gauss-Newton's. The first d unknowns, the initial state, are fixed.
    """
    width = panel.shape[2]
    states, every = np.arange(d), np.arange(width)
    for share in 1.0, 0.8, 0.5, 0.25, 0.0:
        blocks = panel.copy()
        blocks[:-1, :width] += share * bends
        blocks[0, :, :d], blocks[0, states, states] = 0, 1
        band = blocks[:, np.arange(width + d)[:, None] + every, every].transpose(1, 0, 2)
        with suppress(LinAlgError, ValueError):
            root = cholesky_banded(band.reshape(width + d, -1), lower=True)
            break
    else:
        return np.zeros_like

    def solve(pull: np.ndarray) -> np.ndarray:
        free = np.nan_to_num(pull.ravel()) * (np.arange(pull.size) >= d)
        return np.asarray(cho_solve_banded((root, True), -free).reshape(pull.shape))

    return solve
