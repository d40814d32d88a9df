"""ψ and the policy as one shallow network for each stage, and their fits by least squares.

A stage is one control update, or a few. Its cost to go, −ψ, is a layer of sigmoid units beside a
quadratic. Its policy is linear in features that span the gradient of the next stage's ψ.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from nsb.bridge.pinn.folding import FoldedPolicy
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy

_RIDGE = 2e-5
"""For each point, on the weights of features of order one. It keeps a fit tame between points."""


def gram(columns: Tensor) -> Tensor:
    """Return AᵀA in float64. NumPy knows that it is symmetric, and takes half of torch's time."""
    return torch.as_tensor((a := columns.numpy()).T @ a).double()


def regress(basis: Tensor, wanted: Tensor, weights: Tensor) -> Tensor:
    """Return the ridge coefficients (p, k) of `wanted` (n, k) in the `basis` (n, p)."""
    basis = basis * weights[:, None]
    normal = gram(basis)
    normal.diagonal().mul_(1 + 1e-6).add_(_RIDGE * len(basis))
    return torch.linalg.solve(normal, (basis.T @ (wanted * weights[:, None])).double()).float()


@dataclass(frozen=True)
class Shallow:
    """z ↦ [sigmoid(z W + b), 1, z, zᵢzⱼ] · `outer`, for whitened states z (n, d)."""

    inner: Tensor
    bias: Tensor
    outer: Tensor

    @classmethod
    def across(cls, z: Tensor, width: int, generator: torch.Generator) -> "Shallow":
        """Return random units through some of these points. In fewer states they are sharper."""
        d = z.shape[1]
        inner = max(16 / (d + (d == 1)), 2) / d**0.5 * torch.randn(d, width, generator=generator)
        through = z[torch.randint(len(z), (width,), generator=generator)]
        outer = pad(1e-2 * torch.randn(width, generator=generator), (0, (d + 1) * (d + 2) // 2))
        return cls(inner, -(through * inner.T).sum(1), outer)

    def hidden(self, z: Tensor) -> Tensor:
        return torch.addmm(self.bias, z, self.inner).sigmoid()

    def __call__(self, z: Tensor) -> Tensor:
        d, width = self.inner.shape
        units, level, linear, pairs = self.outer.split([width, 1, d, d * (d + 1) // 2])
        form = z.new_zeros(d, d).index_put(tuple(torch.triu_indices(d, d)), pairs)
        return self.hidden(z) @ units + level + (torch.addmm(linear, z, form) * z).sum(1)

    def basis(self, z: Tensor) -> Tensor:
        i, j = torch.triu_indices(*[z.shape[1]] * 2)
        return torch.cat([self.hidden(z), pad(z, (1, 0), value=1.0), z[:, i] * z[:, j]], 1)

    def slopes(self, z: Tensor) -> Tensor:
        """Return the policy's features, (n, 2 · width + d + 1)."""
        h = self.hidden(z)
        return torch.cat([h, h - h * h, pad(z, (1, 0), value=1.0)], 1)

    def fitted(self, z: Tensor, wanted: Tensor, weights: Tensor, steps: int) -> "Shallow":
        """Take steps of Levenberg and Marquardt's method on all the weights.

        The damping is the identity. With Marquardt's diagonal, the hidden units would run away.
        """
        now, (d, width), damping = self, self.inner.shape, _RIDGE / 8 * steps**2
        size = (weights * (wanted - wanted.min())).square().mean() / width
        units = torch.cat([torch.ones(len(self.outer)), size.expand((d + 1) * width)]) * len(z)
        for _ in range(steps):
            basis = now.basis(z)
            error, h = weights * (wanted - basis @ now.outer), basis[:, :width]
            pull = (h - h * h) * now.outer[:width]
            columns = [basis, pull, (z[:, :, None] * pull[:, None]).flatten(1)]
            jacobian = torch.cat(columns, 1).mul_(weights[:, None])
            normal, slope = gram(jacobian), (error @ jacobian).double()[:, None]
            for _ in range(6):
                root, failed = torch.linalg.cholesky_ex(normal + (damping * units + 1e-12).diag())
                step = torch.cholesky_solve(slope, root)[:, 0].float()
                outer, bias, inner = step.split([len(self.outer), width, d * width])
                new = Shallow(now.inner + inner.view(d, -1), now.bias + bias, now.outer + outer)
                if not failed and (weights * (wanted - new(z))).norm() < error.norm():
                    now, damping = new, max(damping / 5, _RIDGE / 8)
                    break
                damping *= 8
        return now

    def shifted(self, change: Tensor) -> "Shallow":
        return replace(self, outer=self.outer + change)


class Law(NamedTuple):
    """One stage's policy. Outside the `box` of its points it goes on as at their edge.

    `box` (2, d) holds offsets, and `span` (2, m) the least and the largest control that was fitted.
    """

    box: Tensor
    inner: Tensor
    bias: Tensor
    outer: Tensor
    span: Tensor


class Stages(nn.Module):
    """The networks of all stages, as tables. Their state is (x, p, h), and the last control too
    if the chain `recalls` that. The policy is not told it.

    Attributes:
        times: At which the stages begin, and the horizon, (K + 1,).
        unit: Of the cost, and `reach` that of the controls' departure from rest, (m,).
        floors: The least cost to go that was fitted at each time. A fit may dip between its points.
        levels: The mean cost to go along the policy's own paths.
    """

    times: Tensor
    centre: Tensor
    spread: Tensor
    whitening: Tensor
    unit: Tensor
    reach: Tensor
    inner: Tensor
    bias: Tensor
    outer: Tensor
    floors: Tensor
    levels: Tensor
    boxes: Tensor
    gains: Tensor
    spans: Tensor

    def __init__(self, problem: Problem, stages: int, width: int, recalls: bool) -> None:
        super().__init__()
        self.problem, m, extended = problem, problem.controls, problem.extended
        self.shape = [stages, width, recalls]
        extra = m * recalls
        periods = np.zeros(extended.states) if extended.periods is None else extended.periods
        (self._turning,) = periods.nonzero()
        self._turns = 2 * np.pi / periods[self._turning]
        self._told = np.r_[problem.readable, np.zeros(extra), problem.readable[self._turning]]
        columns, d, k = extended.states + extra, len(self._told), stages + 1
        exact = {
            "times": (k,),
            "centre": (columns,),
            "spread": (columns,),
            "unit": (),
            "reach": (m,),
        }
        for name, shape in exact.items():
            self.register_buffer(name, torch.zeros(shape, dtype=torch.float64))
        fitted = {"whitening": (d, d), "inner": (k, d, width), "bias": (k, width), "floors": (k,)}
        fitted |= {"outer": (k, width + (d + 1) * (d + 2) // 2), "levels": (k,)}
        fitted |= {"boxes": (stages, 2, d), "gains": (stages, 2 * width + d + 1, m)}
        for name, shape in (fitted | {"spans": (stages, 2, m)}).items():
            self.register_buffer(name, torch.zeros(shape, dtype=torch.float32))

    def place(self, x: Tensor) -> None:
        """Give these states (n, columns) a mean of zero and a unit covariance."""
        x = x.double().clamp(*x.double().quantile(self.unit.new_tensor([0.01, 0.99]), 0))
        self.centre.copy_(x.mean(0))
        self.spread.copy_(x.std(0).where(x.std(0) > 0, 1))
        cov = torch.atleast_2d(self.offsets(x).T.cov())
        self.whitening.copy_(torch.linalg.cholesky(cov + 1e-3 * torch.eye(len(cov))).inverse().T)

    def offsets(self, x: Tensor) -> Tensor:
        """Map states (n, ≤ columns) to order one. An angle becomes its sine and its cosine."""
        width, offsets = x.shape[1], x - self.centre[: x.shape[1]].to(x)
        scaled = offsets / self.spread[:width].to(x)
        if width < len(self.centre):
            scaled = torch.cat([scaled, scaled[:, :1].expand(-1, len(self.centre) - width) * 0], 1)
        if len(self._turning):
            chosen = torch.eye(len(self.centre))[:, self._turning].to(x)
            angles = offsets @ chosen[:width] * x.new_tensor(self._turns)
            kept = scaled * (1 - chosen.sum(1)) + angles.sin() @ chosen.T
            scaled = torch.cat([kept, angles.cos()], 1)
        return scaled.to(self.whitening)

    def whitened(self, x: Tensor) -> Tensor:
        return self.offsets(x) @ self.whitening

    def seen(self, offsets: Tensor) -> Tensor:
        """Whiten what the policy is told of the offsets."""
        return offsets @ (self.whitening * self.whitening.new_tensor(self._told)[:, None])

    def network(self, k: int) -> Shallow:
        return Shallow(self.inner[k], self.bias[k], self.outer[k])

    def store(self, k: int, network: Shallow) -> None:
        self.inner[k], self.bias[k], self.outer[k] = network.inner, network.bias, network.outer

    def to_go(self, k: int, x: Tensor) -> Tensor:
        """Return −ψ at the start of stage k, in the cost's `unit`, (n,)."""
        return self.network(k)(self.whitened(x)).clamp(min=self.floors[k])

    def index(self, t: Tensor) -> Tensor:
        """Return the stage of each time, (k,). A time within rounding of a start belongs to it."""
        return (self.times[1:-1] <= t[:, None] + 1e-6 * self.times.diff().min()).sum(1)

    def law(self, k: int | Tensor) -> Law:
        """`k` may be a tensor (1,), from which the exports are traced."""
        parts = self.boxes, self.inner[1:], self.bias[1:], self.gains, self.spans
        return Law(*(part[k] if isinstance(k, int) else part[k][0] for part in parts))

    def control(self, law: Law, x: Tensor) -> Tensor:
        """Return u at the states x (n, d), before it is rounded to its levels, (n, m)."""
        z, width = self.seen(self.offsets(x).clamp(law.box[0], law.box[1])), len(law.bias)
        h, outer = torch.addmm(law.bias, z, law.inner).sigmoid(), law.outer
        direct = torch.addmm(outer[2 * width], z, outer[2 * width + 1 :])
        pushes = direct + h @ outer[:width] + (h - h * h) @ outer[width : 2 * width]
        pushes = pushes.clamp(law.span[0], law.span[1]).to(x)
        return x.new_tensor(self.problem.control.idle) + self.reach.to(x) * pushes

    def feedback(self, k: int, x: Tensor) -> Tensor:
        return self.control(self.law(k), x)

    def act(self, t: Tensor, x: Tensor) -> Tensor:
        return torch.as_tensor(self.problem.control.admit(self.control(self.law(self.index(t)), x)))

    @property
    def policy(self) -> Policy:
        return FoldedPolicy(self.problem, self._laws, torch.device("cpu"))

    def _laws(self, t: Tensor, _: torch.dtype) -> Iterator[Callable[[Tensor], Tensor]]:
        return (partial(self.control, self.law(k)) for k in self.index(t).tolist())

    def relative_value(self, t: Tensor, x: Tensor) -> Tensor:
        """Map times (k,) and states (k, n, d) to ψ without its level, linear between the stages."""
        rows = []
        for now, k, states in zip(t, self.index(t).tolist(), x, strict=True):
            share = ((now - self.times[k]) / (self.times[k + 1] - self.times[k])).to(x)
            here, later = (self.levels[j] - self.to_go(j, states) for j in (k, k + 1))
            rows.append(here + share * (later - here))
        return self.unit.to(x) * torch.stack(rows)
