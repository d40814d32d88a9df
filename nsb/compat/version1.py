"""The PINN that checkpoints of version 1 hold. It answers as it did, and cannot be trained."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from nsb.bridge.jet import TanhNetwork
from nsb.bridge.pinn.density import Gaussians
from nsb.bridge.pinn.network import MixtureSolution
from nsb.problem.problem import Problem
from nsb.training.module import register

TERMS, LAYER = 24, 0.02
WARP = math.log((1 + LAYER) / LAYER) * (1 + 1e-4)


def _clock(s: Tensor) -> Tensor:
    """Return plain and warped time in (−1, 1), (n, 2)."""
    return torch.stack([2 * s - 1, ((s + LAYER) / (1 + LAYER - s)).log() / WARP], 1)


def _chebyshev(s: Tensor) -> Tensor:
    order = torch.arange(TERMS).to(s)
    return (order * _clock(s)[:, 1:].acos()).cos() / (1 + order)


class _Field(nn.Module):
    """level · a(s) + slope · (b(s)·z + ½ zᵀC(s)z + network(s, z)), with C only if `quadratic`."""

    level: Tensor
    slope: Tensor

    def __init__(self, states: int, hidden: tuple[int, ...], outputs: int, quadratic: bool) -> None:
        super().__init__()
        self.outputs, self.quadratic = outputs, quadratic
        self.series = nn.Linear(TERMS, outputs * (1 + states + quadratic * states**2), bias=False)
        self.network = TanhNetwork(2 + states, hidden, outputs)
        register(self, level=np.ones(outputs), slope=np.ones(outputs))

    def forward(self, s: Tensor, z: Tensor) -> Tensor:
        """Map s (1,) and z (n, d) to (n, outputs)."""
        d, terms = z.shape[1], self.series(_chebyshev(s)).view(self.outputs, -1)
        varying = z @ terms[:, 1 : 1 + d].T + self.network(_clock(s), z)
        if self.quadratic:
            lower = terms[:, 1 + d :].view(-1, d, d).tril()
            varying += torch.einsum("ni,oij,nj->no", z, lower + lower.tril(-1).mT, z) / 2
        return self.level * terms[:, 0] + self.slope * varying


class Version1Network(MixtureSolution):
    """It works in s = t/T and z = (x − origin − s · travel)/width.

    The policy's field gives a control for each of `branches`, then their scores. The best wins.
    """

    def __init__(
        self, problem: Problem, hidden: tuple[int, ...], components: int, branches: int = 1
    ) -> None:
        super().__init__(problem)
        d, self.branches, size = problem.states, branches, (1 + problem.states) ** 2
        self.psi = _Field(d, tuple(hidden), 1, quadratic=True)
        outputs = branches * problem.controls + (branches if branches > 1 else 0)
        self.control = _Field(d, tuple(hidden), outputs, quadratic=False)
        self.coordinates, self.mixture = nn.Module(), nn.Module()
        self.mixture.series = nn.Linear(TERMS, components * size, bias=False)
        ends, ones = np.broadcast_to(0.0, (components, size)), np.ones(d)
        register(self.mixture, start=ends, end=ends, gain=np.ones(size), pinned=1.0)
        register(self.coordinates, horizon=1.0, origin=ones, travel=ones, width=ones)

    def act(self, t: Tensor, x: Tensor) -> Tensor:
        outputs, control = self.control(*self._inward(t, x)), self.problem.control
        winner = outputs[:, -self.branches :].argmax(1, keepdim=True) * len(control.rest)
        u = x.new_tensor(control.rest) + outputs.gather(1, winner + torch.arange(len(control.rest)))
        return torch.clamp(u, u.new_tensor(control.low), u.new_tensor(control.high))

    def value(self, t: float, x: np.ndarray) -> np.ndarray:
        when = torch.tensor([t], dtype=torch.float64)
        return np.asarray(self.psi(*self._inward(when, torch.as_tensor(x)))[:, 0])

    def gaussians(self, t: float) -> Gaussians:
        """Each row (w, μ, λ, N) makes e^(−λ)(I + N)(z − μ) standard normal, with weight e^w."""
        s, d = torch.tensor([0, t / self.problem.horizon, 1]).double(), self.problem.states
        stored, (first, now, last) = dict(self.mixture.named_buffers()), _chebyshev(s)
        series = self.mixture.get_submodule("series")(
            now - first - s[1] * (stored["pinned"] * last - first)
        )
        rows = (
            stored["start"].lerp(stored["end"], s[1])
            + series.view_as(stored["start"]) * stored["gain"]
        )
        logits, means, log_sd, shear = rows.split([1, d, d, d * d], -1)
        roots = torch.linalg.solve_triangular(
            shear.view(-1, d, d), log_sd.exp().diag_embed(), upper=False, unitriangular=True
        )
        centre, width = self._frame(s[1])
        parts = logits[:, 0].log_softmax(0), centre + means * width, width[:, None] * roots
        return Gaussians(*(part[None] for part in parts))

    def _frame(self, s: Tensor) -> tuple[Tensor, Tensor]:
        stored = dict(self.coordinates.named_buffers())
        return stored["origin"] + s * stored["travel"], stored["width"]

    def _inward(self, t: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        s = (t / self.problem.horizon).clamp(0, 1)
        centre, width = self._frame(s)
        return s, (x - centre) / width
