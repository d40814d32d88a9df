"""The concave dual of the discretised problem, and its ascent by BFGS.

A miss is priced as a last, instantaneous move from x to a point y of the target, at the cost
C = price · ‖(x − y)/sd‖². For any potential g on the target and ψ(T, x) = max_y g(y) − C(x, y),

    ⟨g, ρT⟩ − ⟨ψ(0, ·), ρ0⟩  ≤  the least effort + price · W2²(ρ(T), ρT).

The bound is finite even when the target is out of reach, and holds however early the ascent stops.
A region adds its own price on ending outside, and the bound gives back that of the allowed share.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from nsb.bridge.grid.basis import TargetBasis
from nsb.bridge.grid.chain import Chain, Sweep

_TAIL = 1e-6
_TOLERANCE = 0.03
_REGION_PRICES, _BISECTIONS = np.array([-5.0, 6.0]), 8
"""The span of log(a region's price / the effort), and how often it is halved."""


@dataclass(frozen=True)
class Iterate:
    """One potential g, given by its `coefficients` in the target's basis, and what follows from it.

    Attributes:
        gradient: The error in each of the basis's moments, after the last move.
    """

    coefficients: np.ndarray
    value: float
    gradient: np.ndarray
    sweep: Sweep

    @property
    def mismatch(self) -> float:
        return float(np.linalg.norm(self.gradient))

    @property
    def converged(self) -> bool:
        return self.mismatch <= _TOLERANCE


class Dual:
    def __init__(self, chain: Chain, basis: TargetBasis, price: float, blur: float) -> None:
        """`blur` softens the last move, in the target's standard deviations."""
        problem, mesh = chain.problem, chain.mesh
        self.chain, self.sweeps = chain, 0
        self.initial = mesh.masses(problem.initial.mixture)
        # A blurred target is only priced, and may lie beyond the active nodes.
        whole = mesh.whole if blur else mesh
        target = whole.masses(problem.aim.mixture)
        support = target > _TAIL * target.max()
        self._target = target[support] / target[support].sum()
        self._basis, self._functions = basis, basis(whole.nodes[support])
        self._defect = np.zeros(basis.size)

        self._outside, self._allowed, self._region_price = np.zeros(len(mesh.nodes)), 0.0, 0.0
        self._detour = np.zeros_like(self._outside)
        if (region := chain.objective.region) is not None:
            excess = region.excess(torch.as_tensor(mesh.nodes))
            excess /= torch.as_tensor(mesh.spacing[region.faces[0]])
            self._outside = 1 - (0.5 - excess).clamp(0, 1).prod(1).numpy()
            self._allowed, self._way = 1 - region.probability, excess.relu().norm(dim=1).numpy()

        sd = problem.aim.sd
        self._softness = price * max(2 * blur**2, 0.15 * float((mesh.spacing / sd).min()) ** 2)
        # A blurred move is Sinkhorn's, whose potential is smooth apart from this term.
        self._prior = self._softness * np.log(self._target) * (blur > 0)
        index = np.argwhere(whole.active)[support]
        first, last = index.min(0), index.max(0) + 1
        self._all = tuple(torch.as_tensor(np.argwhere(mesh.active).T))
        self._held = tuple(torch.as_tensor((index - first).T))
        self._costs = [
            torch.as_tensor(price * ((axis[:, None] - axis[a:b]) / width) ** 2)
            for axis, a, b, width in zip(mesh.axes, first, last, sd, strict=True)
        ]

    def bound(self, sweep: Sweep) -> float:
        """Return the lower bound that a sweep proves, with the last move sharp."""
        field = torch.full(self.chain.mesh.active.shape, -torch.inf, dtype=torch.float64)
        field[self._all] = -torch.as_tensor(sweep.values[-1] + self._region_cost)
        potential = -_convolve(field, [cost.T for cost in self._costs], 0.0)[self._held].numpy()
        return float(potential @ self._target - sweep.values[0] @ self.initial)

    def shortfall(self, sweep: Sweep) -> float:
        """Return by how much the share that ends in the region falls short of the asked one."""
        return float(sweep.masses[-1] @ self._outside) - self._allowed

    def price_region(self, coefficients: np.ndarray, effort: float, margin: float = 0.0) -> Sweep:
        """Bisect for the least price that meets the region, and `margin` more of the paths.

        Out of reach, the way to the region is priced too.
        """
        low, high = np.log(effort) + _REGION_PRICES
        self._region_price = np.exp(high)
        margin, best = min(margin, 0.9 * self._allowed), self._evaluate(coefficients).sweep
        if self.shortfall(best) > 0:
            self._detour = np.log1p(self._way)
            return self._evaluate(coefficients).sweep
        for _ in range(_BISECTIONS + 2 * (margin > 0)):  # A correction is a small change.
            self._region_price = np.exp(middle := (low + high) / 2)
            if self.shortfall(sweep := self._evaluate(coefficients).sweep) > -margin:
                low = middle
            else:
                high, best = middle, sweep
        self._region_price = np.exp(high)
        return best

    @property
    def _region_cost(self) -> np.ndarray:
        return self._region_price * (self._outside + self._detour - self._allowed)

    def allow_for(self, sweep: Sweep, ends: np.ndarray) -> float:
        """Shift the aim as far as the SDE's `ends` (n, d) differ from the chain's in two moments.

        Returns the size of that defect, roughly in the target's standard deviations.
        """
        defect = sweep.masses[-1] @ self._basis(self.chain.mesh.nodes) - self._basis(ends).mean(0)
        self._defect[: self._basis.moments] = defect[: self._basis.moments]
        return float(np.linalg.norm(self._defect))

    def ascend(
        self, start: np.ndarray, curvature: np.ndarray, sweeps: int
    ) -> tuple[Iterate, np.ndarray]:
        """Maximise from the coefficients `start`. Return the best iterate and the inverse Hessian.

        A sweep is costly and the dual is rough at small scales, so there is no line search: a
        rejected step still corrects the curvature, and the next one is shorter.
        """
        current, length = self._evaluate(start), 1.0
        while not current.converged and self.sweeps < sweeps and length > 1e-3:
            step = length * curvature @ current.gradient
            trial = self._evaluate(current.coefficients + step)
            expected = length * current.gradient
            curvature = _damped_update(curvature, step, current.gradient - trial.gradient, expected)
            # Near the top, the gradients measure a gain better than the values do.
            gain = step @ (current.gradient + trial.gradient)
            if trial.value > current.value or (gain > 0 and trial.mismatch < current.mismatch):
                current, length = trial, min(2 * length, 1.0)
            else:
                length /= 3
        return current, curvature

    @torch.enable_grad()
    def _evaluate(self, coefficients: np.ndarray) -> Iterate:
        self.sweeps += 1
        potential = self._functions @ coefficients + self._prior
        leaf = torch.tensor(potential, requires_grad=True)
        field = torch.full([cost.shape[1] for cost in self._costs], -1e30, dtype=torch.float64)
        field = _convolve(field.index_put(self._held, leaf), self._costs, self._softness)
        terminal = field[self._all]
        sweep = self.chain.sweep(self.initial, terminal.detach().numpy() - self._region_cost)
        (arrived,) = torch.autograd.grad(terminal, leaf, torch.as_tensor(sweep.masses[-1]))
        value = float(potential @ self._target - sweep.values[0] @ self.initial)
        gradient = (self._target - arrived.numpy()) @ self._functions + self._defect
        return Iterate(coefficients, value + self._defect @ coefficients, gradient, sweep)


def _damped_update(
    curvature: np.ndarray, step: np.ndarray, change: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    """BFGS on the inverse Hessian, with Powell's damping where the dual is nearly flat."""
    ratio = (step @ change) / (step @ expected)
    if ratio < 0.25:
        change = expected + 0.75 / (1 - ratio) * (change - expected)
    projection = np.eye(len(step)) - np.outer(step, change) / (step @ change)
    return np.asarray(
        projection @ curvature @ projection.T + np.outer(step, step) / (step @ change)
    )


def _convolve(field: Tensor, costs: list[Tensor], softness: float) -> Tensor:
    """Return the (soft) maximum over y of field(y) − Σ costs[i][x_i, y_i], an axis at a time."""
    for cost in costs:
        gains = field.movedim(0, -1)[..., None, :] - cost
        field = softness * (gains / softness).logsumexp(-1) if softness else gains.amax(-1)
    return field
