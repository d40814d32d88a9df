"""Direct multiple shooting, by an augmented Lagrangian and damped Gauss-Newton steps.

All states and controls are unknowns, and the dynamics are constraints. So an iteration is one
batched call of the drift and one banded solve, and an unstable system does no harm.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

from nsb.bridge.pinn.planning.penalties import Lagrangian, Penalty
from nsb.bridge.pinn.planning.transcription import Transcription


@dataclass(frozen=True)
class Schedule:
    """How the augmented Lagrangian proceeds (Nocedal and Wright, chapter 17).

    Attributes:
        tolerance: Of the constraints, in the states' units.
        penalty_growth: The weight's factor whenever the violation has not halved.
        elastic_limit: The largest multiplier of a target or a limit, in units of the cost. One
            that needs more is out of reach, and the plan then comes as near as it can.
        inner_iterations: Gauss-Newton steps between two updates of the multipliers.
        iterations: In all, from one first guess.
    """

    tolerance: float = 2e-4
    progress: float = 1e-4
    penalty_growth: float = 4.0
    most_penalty: float = 1e8
    elastic_limit: float = 1e3
    inner_iterations: int = 12
    iterations: int = 150


class Model(NamedTuple):
    """Near z/unit: the steps' Jacobians, and the merit without the dynamics and the bounds."""

    slopes: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    bends: np.ndarray


class Shooting:
    """One trajectory z (N + 1, d + m) on its way to a local optimum.

    Attributes:
        cost_unit: The merit and every multiplier are in this unit.
        penalties: One for each of the transcription's constraints.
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
        self.problem, self.z, self.cost_unit, self.weight = problem, z, cost_unit, weight
        self.penalties, self.schedule, self.iterations = penalties, schedule, 0
        posed, dt, d = problem.task.problem, np.diff(problem.times)[:, None], problem.d
        self.dynamics = Lagrangian(weight, (dt / posed.horizon) ** 0.5, equality=True)
        self._bounds, self._rates = Lagrangian(weight), Lagrangian(weight, elastic=True)
        self._slopes, self._damping, self._last = problem.step_slopes(z), 1e-3, np.inf
        self._expected, self._radius = np.zeros((len(dt), d)), 3.0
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
        while self.iterations < last and self.weight < schedule.most_penalty:
            settled = any(self.descend()[1] for _ in range(schedule.inner_iterations))
            if self.update(settled) < schedule.tolerance and settled:
                break
        worst = np.abs(self._defects(self.z) / self.dynamics.scale).max()
        return bool(worst < 50 * schedule.tolerance)

    def update(self, settled: bool | None) -> float:
        """Move the multipliers, and return the worst violation.

        The weight rises only if the descent has `settled`, since a high one slows the descent.
        """
        z, problem, schedule = self.z, self.problem, self.schedule
        pairs: list[tuple[Penalty, np.ndarray]] = [
            (self.dynamics, self._defects(z)),
            (self._bounds, self._outside(z)),
            (self._rates, self._too_fast(z)),
        ]
        pairs += zip(self.penalties, (problem.rows(c, z) for c in problem.constraints), strict=True)
        size = max(float(np.abs(problem.costs(z)).sum()) / self.cost_unit, 1)
        most = schedule.elastic_limit * size
        worst = max(penalty.update(c, self.weight, most) for penalty, c in pairs)
        if settled is not None and worst > max(
            self._last / (4 if settled else 1), schedule.tolerance
        ):
            self.weight = min(self.weight * schedule.penalty_growth, schedule.most_penalty)
            for penalty, _ in pairs:
                if isinstance(penalty, Lagrangian):
                    penalty.weight = min(self.weight, 10 * most if penalty.elastic else np.inf)
        self._last = worst
        return worst

    def model(self) -> Model:
        problem, z, d = self.problem, self.z, self.problem.d
        self._slopes, bends = problem.step_model(z, self._expected)
        gradient, hessian = (part / self.cost_unit for part in problem.cost_model(z))
        for constraint, penalty in zip(problem.constraints, self.penalties, strict=True):
            _, slope, bend = penalty.terms(problem.rows(constraint, z))
            normals = problem.row_slopes(constraint, z)
            gradient[constraint.nodes, :d] += (slope[..., None] * normals).sum(1)
            if constraint.name != "density":
                hessian[constraint.nodes, :d, :d] += normals.mT @ (bend[..., None] * normals)
        return Model(self._slopes, gradient, hessian, bends)

    def descend(self) -> tuple[Model, bool]:
        """Take one Newton step at fixed multipliers. Return its model, and whether it was the last.

        The step bends along with the dynamics, by a second-order correction.
        """
        self.iterations += 1
        model, defects, unit, d = (
            self.model(),
            self._defects(self.z),
            self.problem.unit,
            self.problem.d,
        )
        merit, (gradient, solve) = self._merit(self.z, defects), self._system(model, defects)
        move, weight = solve(gradient), self.dynamics.terms(defects)[2]
        change = (model.slopes @ move[:-1, :, None])[..., 0] - move[1:, :d]
        longest = min(1, self._radius / (np.abs(move).max() + 1e-300))
        error = self._defects(self.z + longest * move * unit) - defects - longest * change
        bend = solve(self._pulled(model, weight * error / longest**2))
        bend *= min(1, np.abs(move).max() / (longest * np.abs(bend).max() + 1e-300))
        for stride in longest * 0.3 ** np.arange(8):
            z = self.z + stride * (move + stride * bend) * unit
            if (lower := self._merit(z, self._defects(z))) < merit:
                break
        else:
            return model, True
        self.z, wanted = z, self.dynamics.terms(defects + change)[1]
        self._expected = self._expected + stride * (wanted - self._expected)
        self._radius = max(3 * stride * np.abs(move).max(), self._radius / 2)
        self._damping = float(np.clip(self._damping * (0.3 if stride == 1 else 3), 1e-10, 1e6))
        return model, merit - lower < self.schedule.progress * abs(merit) * stride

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
        defects = (problem.steps(z) - z[1:, :d]) / problem.unit[:d]
        return np.asarray(
            np.nan_to_num(defects, nan=1e9).clip(-1e9, 1e9) + (self._slopes @ beyond)[..., 0]
        )

    def _outside(self, z: np.ndarray) -> np.ndarray:
        low, high = self.problem.bounds
        return np.asarray((np.stack([low - z, z - high]) / self.problem.unit).clip(-1e6))

    def _changes(self, z: np.ndarray) -> np.ndarray:
        d, idle = self.problem.d, self.problem.task.problem.control.idle
        return np.asarray(np.diff(z[:-1, d:], axis=0, prepend=idle[None]) / self.problem.unit[d:])

    def _too_fast(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(np.multiply.outer([-1, 1], self._changes(z)) - self._reach)

    def _merit(self, z: np.ndarray, defects: np.ndarray) -> float:
        problem = self.problem
        total = problem.costs(z).sum() / self.cost_unit + self.dynamics.terms(defects)[0]
        total += self._bounds.terms(self._outside(z))[0] + self._rates.terms(self._too_fast(z))[0]
        for constraint, penalty in zip(problem.constraints, self.penalties, strict=True):
            total += penalty.terms(problem.rows(constraint, z))[0]
        return float(total + (self.chatter * self._changes(z) ** 2).sum())

    def _system(
        self, model: Model, defects: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """Return the merit's gradient, and the map from a gradient to its Newton step.

        The Hessian is block tridiagonal. It takes as much of the dynamics' curvature as leaves it
        positive definite, and with none the step is Gauss-Newton's.
        """
        problem, z, (nodes, width), d = self.problem, self.z, self.z.shape, self.problem.d
        states, controls, every = np.arange(d), np.arange(d, width), np.arange(width)
        # Below each diagonal block lies its coupling with the next node, and then padding.
        panel, gradient = np.zeros((nodes, 3 * width, width)), model.gradient.copy()
        panel[:, :width] = model.hessian
        for constraint, penalty in zip(problem.constraints, self.penalties, strict=True):
            if constraint.name == "density":
                bend, normals = (
                    penalty.terms(problem.rows(constraint, z))[2],
                    problem.row_slopes(constraint, z),
                )
                panel[constraint.nodes, :d, :d] += normals.mT @ (bend[..., None] * normals)

        _, pull, bend = self.dynamics.terms(defects)
        gradient += self._pulled(model, pull)
        weighted = bend[..., None] * model.slopes
        panel[:-1, :width] += model.slopes.mT @ weighted
        panel[1:, states, states] += bend
        panel[:-1, width : width + d] = -weighted

        _, pull, bend = self._bounds.terms(self._outside(z))
        gradient += pull[1] - pull[0]
        panel[:, every, every] += bend.sum(0) + self._damping / nodes

        _, pull, bend = self._rates.terms(self._too_fast(z))
        pull = pull[1] - pull[0] + 2 * self.chatter * self._changes(z)
        bend = bend.sum(0) + 2 * self.chatter
        gradient[:-1, d:] += pull
        gradient[:-2, d:] -= pull[1:]
        panel[:-1, controls, controls] += bend
        panel[:-2, controls, controls] += bend[1:]
        panel[:-2, width + controls, controls] -= bend[1:]

        for share in 1.0, 0.8, 0.5, 0.25, 0.0:
            blocks = panel.copy()
            blocks[:-1, :width] += share * model.bends
            # The initial state is fixed.
            blocks[0, :, :d], blocks[0, states, states] = 0, 1
            band = blocks[:, np.arange(width + d)[:, None] + every, every].transpose(1, 0, 2)
            with suppress(LinAlgError, ValueError):
                root = cholesky_banded(band.reshape(width + d, -1), lower=True)
                break
        else:
            return gradient, np.zeros_like

        def solve(pull: np.ndarray) -> np.ndarray:
            free = np.nan_to_num(pull.ravel()) * (np.arange(pull.size) >= d)
            return np.asarray(cho_solve_banded((root, True), -free).reshape(z.shape))

        return gradient, solve
