"""The scaled coordinates in which the networks work, and their basis in time."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from nsb.problem.mixture import Mixture

_GATE_SHARPNESS = 0.35
TERMS = 16
LAYER = 0.005
"""The share of the horizon, before the deadline, within which the warped clock runs fastest."""


def warp(share: Tensor) -> Tensor:
    """Map t/T to [0, 1]. Half of that is spread evenly, and half in the log of the time left."""
    return (share + 1 - ((1 - share) / LAYER).log1p() / math.log1p(1 / LAYER)) / 2


class Frame(nn.Module):
    """z = (x − centre(t)) · whitening, which moves along with the mass. All is in float64.

    Attributes:
        gates: Series of a first guess at the logit, affine in z, of ending on each peak.
    """

    horizon: Tensor
    centres: Tensor
    whitening: Tensor
    gates: Tensor

    def __init__(self, states: int, peaks: int) -> None:
        super().__init__()
        shapes = {"horizon": (), "centres": (TERMS, states), "whitening": (states, states)}
        for name, shape in (shapes | {"gates": (TERMS, states + 1, peaks)}).items():
            self.register_buffer(name, torch.zeros(shape, dtype=torch.float64))

    def place(self, t: np.ndarray, means: np.ndarray, cov: np.ndarray) -> None:
        """Follow the means (k, d) at the times t (k,), and give `cov` the unit variance."""
        self.horizon.fill_(t[-1])
        dense = np.linspace(0, 1, 256) ** 0.5 * t[-1]
        path = np.stack([np.interp(dense, t, column) for column in means.T], 1)
        # A few terms are enough, and a wiggle here is one that the policy would have to undo.
        basis = self.basis(torch.as_tensor(dense))[:, :6]
        self.centres.zero_()[:6] = torch.linalg.pinv(basis) @ torch.as_tensor(path)
        sd = np.sqrt(np.diag(cov))
        variances, axes = np.linalg.eigh(cov / np.outer(sd, sd))
        root = (axes / np.sqrt(variances.clip(1e-4))) @ axes.T
        self.whitening.copy_(torch.as_tensor(root / sd[:, None]))

    def divide(self, aim: Mixture, cov: np.ndarray) -> None:
        """Give each of the aim's peaks its side of a cloud that parts towards them from `cov`."""
        s, whitening = np.linspace(0, 1, 256)[:, None, None] ** 0.5, self.whitening.numpy()
        means = (aim.means - aim.weights @ aim.means) @ whitening
        covs = whitening.T @ ((1 - s) * cov + s * aim.peak_cov) @ whitening
        covs += 0.1 * (s * (1 - s) + 0.02) * np.eye(len(cov))
        slopes = np.linalg.solve(covs, (s + 0.05) * means.T)
        offsets = np.log(aim.weights) - (slopes * s * means.T).sum(1) / 2
        # Softened, since a gate that starts sharp has no gradient to move it by.
        logits = torch.as_tensor(np.concatenate([slopes, offsets[:, None]], 1)) * _GATE_SHARPNESS
        basis = self.basis(self.horizon * torch.as_tensor(s.ravel()))
        self.gates.copy_(torch.tensordot(torch.linalg.pinv(basis), logits, 1))

    def basis(self, t: Tensor) -> Tensor:
        """Return Tⱼ(warped time)/(1 + j) at the times t (k,), (k, TERMS)."""
        angle = (2 * warp((t / self.horizon).clamp(0, 1)) - 1).clamp(-1, 1).acos()
        order = torch.arange(TERMS).to(self.horizon)
        return (angle[:, None] * order).cos() / (1 + order)

    def centre(self, basis: Tensor) -> Tensor:
        """Return (k, 1, d)."""
        return (basis @ self.centres)[:, None]


class Series(nn.Module):
    """An array of this shape that is a function of time. It starts as zero."""

    def __init__(self, *shape: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(TERMS, *shape))

    def forward(self, basis: Tensor) -> Tensor:
        return torch.tensordot(basis.to(self.weight), self.weight, 1)
