"""Covariance steering: the plan and its gains, fitted together to the noise.

The gains give each constraint's spread in closed loop, the spread gives its margin in the plan, and
the curvature of that margin's price gives the gains. Simulations of the real closed loop then
correct what the linearisation gets wrong.
"""

from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.linalg import LinAlgError

from nsb.bridge.performance import Performance
from nsb.bridge.pinn.plan.penalties import Risk
from nsb.bridge.pinn.plan.regulator import power, propagate, riccati, steering_step
from nsb.bridge.pinn.plan.shooting import Model, Shooting
from nsb.bridge.pinn.plan.transcription import Constraint
from nsb.bridge.pinn.tracker import Plan
from nsb.problem.problem import Problem


@dataclass(frozen=True)
class Margins:
    """Attributes:
    risk_share: The part of the allowed misses that is used. The rest covers sampling noise.
    price_range: Of a chance constraint, in units of the cost. Where landing is nearly free, the
        least price makes more paths land than were asked. The largest ends a hopeless chase.
    relaxation: The share of the change in log sd that an iteration takes. The loop from sds to
        gains and back has a gain of about −3.
    reserve: A plan at a control's bound leaves the feedback no room. If it misses, it is kept this
        many of the feedback's sds inside, but no more than `most_reserve` of the control's range.
    iterations: Between two simulations.
    """

    risk_share: float = 0.8
    price_range: tuple[float, float] = (0.03, 300.0)
    relaxation: float = 0.35
    reserve: float = 2.0
    most_reserve: float = 0.1
    iterations: int = 25


@dataclass
class _Chance:
    """`inflation` and `allowance` carry what simulations say of the sds and of the total risk."""

    constraint: Constraint
    risk: Risk
    allowed: float
    least_sd: np.ndarray
    inflation: np.ndarray | float = 1.0
    allowance: float = 1.0

    def total(self, c: np.ndarray) -> float:
        """Neighbouring times fail together, so each row counts at its worst."""
        return float(self.risk.risks(c).max(0).sum())


@dataclass
class _Marginal:
    """The covariance that is `wanted` at a node, and the `weight` on the states there."""

    leg: Problem
    node: int
    wanted: np.ndarray
    weight: np.ndarray


class Steering:
    """Takes over a solved `Shooting`. Its states are x/unit, and its costs in the cost unit.

    Attributes:
        reserving: Whether the plan leaves the feedback room within the controls' bounds.
    """

    def __init__(self, shooting: Shooting, margins: Margins) -> None:
        self.shooting, self.margins, self.reserving = shooting, margins, False
        problem, task, z = shooting.problem, shooting.problem.task, shooting.z
        self._unit, self._posed = problem.unit[: problem.d], task.problem
        self._size = max(float(np.abs(problem.costs(z)).sum()) / shooting.cost_unit, 1e-6)
        sd, self._chances = task.problem.extended.aim.sd / self._unit, []
        for i, constraint in enumerate(problem.constraints):
            if not constraint.equality:
                spread = np.linalg.norm(problem.row_slopes(constraint, z) * sd, axis=-1)
                # A row with no slope on the plan has only its own values to give it a scale.
                values = np.abs(problem.rows(constraint, z)).max(0)
                spread = np.maximum(spread, 0.1 * spread.max(0)) + 1e-12 * values + 1e-100
                shooting.penalties[i] = risk = Risk(self._size / len(spread) ** 0.5, spread)
                miss = max(1 - getattr(task.problem, constraint.name).probability, 1e-3)
                self._chances.append(
                    _Chance(constraint, risk, margins.risk_share * miss, spread / 300)
                )
        units, self._marginals = np.outer(*[self._unit[: task.problem.states]] * 2), []
        for leg in task.objective.constrained_legs:
            node, wanted = int(np.searchsorted(problem.times, leg.horizon)), leg.aim.cov / units
            weight = 1e-4 * self._size * np.linalg.inv(wanted)
            self._marginals.append(_Marginal(leg, node, wanted, weight))

    def fit(self) -> Plan:
        """Iterate the plan, the gains and the margins to their fixed point."""
        shooting, sources, moving = self.shooting, self._noise(), True
        for _ in range(self.margins.iterations):
            if moving:
                model, last = shooting.descend()
                unsettled = shooting.update() > shooting.schedule.tolerance
                # Only margins and a reserve carry the gains back into the plan.
                moving = unsettled or not last or bool(self._chances) or self.reserving
            self._regulate(model, sources)
            changes = [self._move_margins(chance) for chance in self._chances]
            if self.reserving:
                changes.append(self._move_reserve())
            # Each weight is moved with the others' moves known, or they would overshoot together.
            for marginal in self._marginals:
                if marginal is not self._marginals[0]:
                    self._regulate(model, sources)
                changes.append(self._move_weight(marginal))
            if max(changes, default=0) < 0.02 and not unsettled:
                break
        shooting.solve()
        self._regulate(shooting.model(), sources)
        return self._plan()

    def calibrate(self, trial: Performance) -> None:
        """Take the means, the spreads and the shares from the last plan's closed loop."""
        shooting, rollout, posed = self.shooting, trial.rollout, self._posed
        problem = shooting.problem
        for chance in self._chances:
            name, risk = chance.constraint.name, chance.risk
            t = problem.times[chance.constraint.nodes]
            x = torch.as_tensor(rollout.inputs[:, np.searchsorted(rollout.t, t)]).double()
            with torch.no_grad():
                excess = getattr(problem.task.objective, name).excess(x, t).numpy()
            middle, high = np.quantile(excess, [0.5, 0.95], 0)
            linear, c = self._spreads(chance), problem.rows(chance.constraint, shooting.z)
            chance.inflation = ((high - middle) / 1.645 / linear).clip(0.3, 10)
            risk.sd = linear * chance.inflation
            risk.bias = (middle - c).clip(-3 * risk.sd, 3 * risk.sd)
            missed = max((excess > 0).any((1, 2)).mean(), chance.allowed / 10)
            ratio = max(chance.total(c), chance.allowed * chance.allowance / 10) / missed
            chance.allowance = float(np.clip(ratio, 0.003, 3))
        shifts, unit = dict(problem.shifts), self._unit[: posed.states]
        for marginal in self._marginals:
            ends, aim, when = marginal.leg.ends(rollout), marginal.leg.aim, marginal.leg.horizon
            low, high = np.quantile(ends, [0.001, 0.999], 0)
            ends, inward = ends.clip(low, high), np.linalg.inv(np.linalg.cholesky(aim.cov))
            shift = ((ends.mean(0) - aim.mean) / aim.sd).clip(-3, 3) * aim.sd
            shifts[when] = shifts.get(when, 0) - shift
            ratio = inward @ np.atleast_2d(np.cov(ends.T)) @ inward.T
            change = np.linalg.solve(inward, power(ratio, -0.5, (0.25, 4)) @ inward)
            change = change * unit / unit[:, None]
            marginal.wanted = change @ marginal.wanted @ change.T
        shooting.problem = replace(problem, shifts=shifts)

    def _noise(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariance that each step adds, and that of each measurement."""
        problem, z, d = self.shooting.problem, self.shooting.z, self.shooting.problem.d
        nudges = 0.1 * np.eye(max(problem.task.survey.noise_sources, d))[:, None].repeat(
            len(z) - 1, 1
        )
        mean = problem.steps(z)
        root = np.stack([problem.steps(z, white) - mean for white in nudges], -1) / 0.1
        with torch.no_grad():
            blur = problem.task.dynamics.observation_noise(torch.as_tensor(z[:-1, :d]))
        roots = root, np.zeros_like(root) if blur is None else blur.numpy()
        process, seen = (np.nan_to_num(r @ r.mT) / np.outer(self._unit, self._unit) for r in roots)
        return process, seen

    def _regulate(self, model: Model, sources: tuple[np.ndarray, np.ndarray]) -> None:
        d, hessian = len(self._unit), self.shooting.penalised(model, 0 * self.shooting.z, False)[1]
        controls = np.arange(d, hessian.shape[1])
        hessian[:-1, controls, controls] += 2 * self.shooting.chatter
        # The plan has moved since the weights were found, and a negative part may now be too much.
        for share in 1.0, 0.8, 0.5, 0.0:
            weighted, n = hessian.copy(), self._posed.states
            for marginal in self._marginals:
                convex = power(marginal.weight, 1, (0, np.inf))
                weighted[marginal.node, :n, :n] += convex + share * (marginal.weight - convex)
            try:
                self._regulator = riccati(model.slopes, weighted)
                break
            except LinAlgError:
                if not share:
                    raise
        for marginal in self._marginals:
            marginal.weight = (weighted - hessian)[marginal.node, :n, :n]
        self._gains = self._regulator.gains * self._posed.readable
        self._steered = model.slopes[..., d:] @ self._gains
        self._closed = model.slopes[..., :d] + self._steered
        first = self._posed.extended.initial.cov / np.outer(self._unit, self._unit)
        noise = sources[0] + self._steered @ sources[1] @ self._steered.mT
        self._covs = propagate(self._closed, first, noise)
        # Feedback has a cost of its own, which may be all the cost there is.
        feedback = (hessian[:-1, d:, d:] @ self._gains @ self._covs[:-1] * self._gains).sum() / 2
        planned = (
            np.abs(self.shooting.problem.costs(self.shooting.z)).sum() / self.shooting.cost_unit
        )
        self._size = max(float(planned + min(feedback, 1e3 * max(planned, 1))), 1e-6)

    def _spreads(self, chance: _Chance) -> np.ndarray:
        normals = self.shooting.problem.row_slopes(chance.constraint, self.shooting.z)
        variances = (normals @ self._covs[chance.constraint.nodes] * normals).sum(-1)
        return np.asarray(np.sqrt(variances.clip(0)).clip(chance.least_sd))

    def _move_margins(self, chance: _Chance) -> float:
        """Return the size of the step, which is small at the fixed point."""
        risk, c = chance.risk, self.shooting.problem.rows(chance.constraint, self.shooting.z)
        change = np.log(self._spreads(chance) * chance.inflation / risk.sd).clip(-2, 2)
        surplus = np.log(chance.total(c) / (chance.allowed * chance.allowance) + 1e-9)
        low, high = np.multiply(self.margins.price_range, self._size)
        price = float(np.clip(risk.price * np.exp(0.7 * surplus.clip(-1, 1)), low / len(c), high))
        step = max(
            abs(np.log(price / risk.price)), np.abs(change)[risk.risks(c) > 1e-4].max(initial=0)
        )
        risk.price, risk.sd = price, risk.sd * np.exp(self.margins.relaxation * change)
        return float(step)

    def _move_reserve(self) -> float:
        problem, margins = self.shooting.problem, self.margins
        reserve, width = self.shooting.reserve[:-1, problem.d :], np.ptp(problem.bounds, axis=0)
        sd = np.sqrt((self._gains @ self._covs[:-1] * self._gains).sum(-1).clip(0))
        most = margins.most_reserve * (width / problem.unit)[problem.d :]
        change = np.minimum(margins.reserve * sd, most) - reserve
        reserve += margins.relaxation * change
        return float(np.abs(change / most).max())

    def _move_weight(self, marginal: _Marginal) -> float:
        n, k, zero = len(marginal.wanted), marginal.node, 0 * self._covs[0]
        gramian = propagate(self._closed[:k], zero, self._regulator.authority)[-1, :n, :n]
        cov, root = self._covs[k, :n, :n], np.linalg.cholesky(marginal.wanted)
        weight = marginal.weight + steering_step(cov, marginal.wanted, gramian)
        most, inward = self.margins.price_range[1] * self._size, np.linalg.inv(root)
        marginal.weight = inward.T @ power(root.T @ weight @ root, 1, (-most, most)) @ inward
        return 5 * float(np.abs(np.linalg.eigvalsh(inward @ cov @ inward.T) - 1).max())

    def _plan(self) -> Plan:
        shooting, unit, problem = self.shooting, self._unit, self.shooting.problem
        d, cost_unit, z = problem.d, shooting.cost_unit, shooting.z.clip(*problem.bounds)
        costates, dt = shooting.costates, np.diff(problem.times)
        model = shooting.model()
        first = model.gradient[0, :d] + costates[0] @ model.slopes[0, :, :d]
        gains = self._gains.mT * problem.unit[d:] / unit[:, None]
        rates = np.abs(np.linalg.eigvals(self._gains @ model.slopes[..., d:])).max(1) / dt
        return Plan(
            times=problem.times,
            states=z[:, :d],
            controls=np.r_[z[:-1, d:], z[-2:-1, d:]],
            gains=np.r_[gains, gains[-1:]],
            rates=np.r_[rates, rates[-1:]],
            costates=cost_unit * np.r_[[first], costates] / unit,
            curvatures=cost_unit * self._regulator.curvatures / np.outer(unit, unit),
        )

    def prices(self) -> dict[str, float]:
        """Return the price of a miss of the region, and of the limits, in the user's units."""
        found = {}
        for chance in self._chances:
            risks = chance.risk.risks(
                self.shooting.problem.rows(chance.constraint, self.shooting.z)
            )
            span = risks.sum() / max(risks.max(0).sum(), 1e-300)
            found[chance.constraint.name] = (
                chance.risk.price * max(span, 1) * self.shooting.cost_unit
            )
        return found
