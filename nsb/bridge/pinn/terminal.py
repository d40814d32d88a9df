"""The terminal cost, −ψ(T, ·), which rises wherever the paths' ends miss what is asked.

Everything here takes the ends (n, d) of one batch, and then adapts to them. `pace`, from 0 to 1,
slows that down along with the policy's own learning.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from nsb.bridge.pinn.chance import ChanceMultiplier
from nsb.bridge.pinn.moments import MomentMultiplier
from nsb.bridge.pinn.plan.start import Scales
from nsb.problem.endpoint import Endpoint
from nsb.problem.objective import Objective
from nsb.training.module import register

RISE = 0.04
"""The share of its penalty that a multiplier takes on in one step."""


@dataclass(frozen=True)
class Spline:
    """Attributes:
    knots: In all, on half as many lines.
    ridge: Keeps a step finite along pieces that hardly differ on the target.
    reach: A piece straightens after this many sds, so that no stray path rules it.
    rise: As a multiple of the moments' own.
    leak: For each step. Early stragglers wind a tail up quickly, and a tail that is then empty
        could never unwind it.
    strayed: Ends have strayed once their mean square on some line is this many times the target's.
    """

    knots: int = 32
    ridge: float = 0.03
    reach: float = 6.0
    rise: float = 1.25
    leak: float = 0.0025
    strayed: float = 1.5


_SPLINE = Spline()


class Terminal(NamedTuple):
    """The cost at each end (n,), its gradient (n, d), and the ends' Sinkhorn divergence.

    Attributes:
        jump: The part of the cost that is constant on each of the target's peaks, (n,).
    """

    cost: Tensor
    gradient: Tensor
    jump: Tensor
    divergence: Tensor


class TerminalCost(nn.Module):
    """Sinkhorn's potential at its price, plus a multiplier for each constraint.

    Each waypoint has one of its own, among the `legs`.
    """

    def __init__(
        self,
        objective: Objective,
        scales: Scales,
        region: ChanceMultiplier | None = None,
    ) -> None:
        super().__init__()
        problem, constrained = objective.problem, objective.miss_price is None
        self._objective, self._scales, self.region = objective, scales, region
        self.legs = [TerminalCost(Objective(leg), scales) for leg in problem.legs]
        self._held = nn.ModuleList(self.legs)  # So that checkpoints have them.
        self.moments = MomentMultiplier(problem.aim, scales) if constrained else None
        self.spline = _SplineMultiplier(problem.aim) if constrained else None

    @property
    def peaked(self) -> bool:
        """Whether a density with several peaks must be met."""
        return self.moments is not None and len(self.moments.multiplier) > 1

    @property
    def blurred(self) -> bool:
        """Whether its peaks are still blurred into one another."""
        return self.moments is not None and self.moments.blur > 0

    def forward(self, ends: Tensor, wanted: Tensor, pace: float, progress: float) -> Terminal:
        """`wanted` (n, d) is drawn from the aim. Training's `progress` runs from 0 to 1."""
        whole, ends = ends, self._objective.problem.near_aim(ends)
        parts, jump, divergence = [], torch.zeros_like(ends[:, 0]), ends.new_zeros(())
        price = self._objective.miss_price
        if self.moments is not None and self.spline is not None:
            cost, gradient, jump = self.moments(ends, RISE * pace, progress)
            parts.append((cost, gradient))
            # Until the peaks are sharp, the ends are not meant to have the target's shape.
            rise = 0.0 if self.moments.blur else _SPLINE.rise * RISE * pace
            cost, gradient, near = self.spline(ends, rise * float(self.moments.weight), pace)
            parts.append((cost, gradient))
            # A batch's divergence is biased, so its price fades as the multipliers take over.
            price = max(float(self.moments.weight), self._scales.move) * max(pace**2, 1 - near)
        if price:
            # Two halves take half as long as the whole.
            found = self._objective.sinkhorn(*(x.unflatten(0, (2, -1)) for x in (ends, wanted)))
            divergence = found[0].mean()
            parts.append((price * found[1].flatten(), price * found[2].flatten(0, 1)))
        cost, gradient = self._direct_costs(whole, pace)
        for part, slope in parts:
            cost += part.to(cost)
            gradient[:, : ends.shape[1]] += slope.to(cost)
        return Terminal(cost - cost.mean(), gradient, (jump - jump.mean()).to(ends), divergence)

    @torch.enable_grad()
    def _direct_costs(self, ends: Tensor, pace: float) -> tuple[Tensor, Tensor]:
        """Return the user's terminal cost plus the region's price, and its gradient."""
        objective, x = self._objective, ends.detach().requires_grad_()
        cost = objective.final(x) + 0 * x[:, 0]
        if self.region is not None and objective.region is not None:
            excess = objective.region.excess(x, objective.problem.horizon)
            cost = cost + self.region.cost(excess, pace)
        return cost.detach(), torch.autograd.grad(cost.sum(), x)[0]


class _SplineMultiplier(nn.Module):
    """A spline along random lines, which gives the end the skew and tails that moments miss.

    It rises along the W2 potential between the ends and the target, as far as its pieces span
    that. Their means give this projection exactly, where a batch's Sinkhorn potential is biased.
    """

    lines: Tensor
    knots: Tensor
    mean: Tensor
    weights: Tensor
    wanted: Tensor
    metric: Tensor
    widths: Tensor

    def __init__(self, target: Endpoint) -> None:
        super().__init__()
        lines = np.random.default_rng(0).normal(size=(len(target.mean), _SPLINE.knots // 2))
        knots = np.tile(np.linspace(0, 3, lines.shape[1]), 2)
        lines = np.hstack([lines, -lines]) / np.tile(np.linalg.norm(lines, axis=0), 2)
        register(
            self, lines=lines / target.sd[:, None], mean=target.mean, knots=knots, weights=0 * knots
        )
        shadows = (torch.as_tensor(target.reference) - self.mean) @ self.lines
        pieces, slopes = (part.numpy() for part in self._pieces(shadows))
        gram = slopes.T @ slopes / len(slopes) * (lines.T @ lines) + _SPLINE.ridge * np.eye(
            len(knots)
        )
        register(self, wanted=pieces.mean(0), metric=np.linalg.inv(gram))
        register(self, widths=shadows.std(0).numpy())

    def forward(self, ends: Tensor, rise: float, pace: float) -> tuple[Tensor, Tensor, float]:
        """Return the cost and its gradient, and then rise by this much for a move of one sd.

        The spline may reward long tails, so it lets go of ends that have strayed. The last result,
        up to 1, is how far it holds on.
        """
        shadows = (ends.detach() - self.mean) @ self.lines
        near = float(
            (_SPLINE.strayed / (shadows / self.widths).square().mean(0).max()).clamp(max=1)
        )
        pieces, slopes = self._pieces(shadows)
        cost, gradient = pieces @ self.weights, (slopes * self.weights) @ self.lines.T
        # Mean and width are the moments' business. Here they would leave a shape to be unlearned.
        shape = (shadows - shadows.mean(0)) * self.widths / shadows.std(0).clamp(min=1e-9)
        mismatch = self._pieces(shape)[0].mean(0) - self.wanted
        step = self.metric @ mismatch
        self.weights += near * rise * step / (step @ mismatch).sqrt().clamp(min=1)
        self.weights *= 1 - _SPLINE.leak * pace
        return near * cost, near * gradient, near

    def _pieces(self, shadows: Tensor) -> tuple[Tensor, Tensor]:
        """Return each piece, a parabola that straightens after some sds, and its slope."""
        ramps = (shadows - self.knots).relu()
        stretch = (1 + (ramps / _SPLINE.reach).square()).sqrt()
        return _SPLINE.reach**2 * (stretch - 1), ramps / stretch
