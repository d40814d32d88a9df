"""The scaled coordinates in which the networks work, and their basis in time."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from nsb.problem.mixture import Mixture
from nsb.problem.sets import wrap

_GATE_SHARPNESS = 0.35
TERMS = 16
LAYER = 0.005
"""The share of the horizon, before the deadline, within which the warped clock runs fastest."""


def warp(share: Tensor) -> Tensor:
    """Map t/T to [0, 1]. Half of that is spread evenly, and half in the log of the time left."""
    return (share + 1 - ((1 - share) / LAYER).log1p() / math.log1p(1 / LAYER)) / 2


def interpolate(wanted: Any, places: Any, table: Any) -> Any:
    """Read a table (k, ...), given at rising `places` (k,), linearly at `wanted` (j,)."""
    i = (places[1:-1] <= wanted[:, None]).sum(1)
    share = ((wanted - places[i]) / (places[i + 1] - places[i])).clip(0, 1)
    return table[i] + (table[i + 1] - table[i]) * share.reshape(-1, *[1] * (table.ndim - 1))


class Frame(nn.Module):
    """z = (x − centre(t)) · whitening, which moves along with the mass. All is in float64.

    Attributes:
        centres: At the `times`.
        gates: Series of a first guess at the logit, affine in z, of ending on each peak.
        periods: Of the states. A periodic one is taken within half a period of the centre.
    """

    horizon: Tensor
    times: Tensor
    centres: Tensor
    whitening: Tensor
    gates: Tensor

    def __init__(self, states: int, peaks: int, nodes: int, periods: np.ndarray | None) -> None:
        super().__init__()
        self.periods = periods
        shapes = {"horizon": (), "times": (nodes,), "centres": (nodes, states)}
        shapes |= {"whitening": (states, states), "gates": (TERMS, states + 1, peaks)}
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(shape, dtype=torch.float64))

    def place(self, t: np.ndarray, means: np.ndarray, cov: np.ndarray) -> None:
        """Follow the means (k, d) at the times t (k,), and give `cov` the unit variance."""
        self.horizon.fill_(t[-1])
        self.times.copy_(torch.as_tensor(t))
        self.centres.copy_(torch.as_tensor(means))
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

    def centre(self, t: Tensor) -> Tensor:
        """Return (k, 1, d) for the times t (k,)."""
        return interpolate(t, self.times, self.centres)[:, None]

    def inward(self, t: Tensor, x: Tensor) -> Tensor:
        """Map states (k, n, d) at the times t (k,) to z."""
        return wrap(x - self.centre(t), self.periods) @ self.whitening


class Series(nn.Module):
    """An array of this shape that is a function of time. It starts as zero."""

    def __init__(self, *shape: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(TERMS, *shape))

    def forward(self, basis: Tensor) -> Tensor:
        return torch.tensordot(basis.to(self.weight), self.weight, 1)
