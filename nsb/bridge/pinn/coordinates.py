"""The scaled coordinates in which the PINN works, and its basis in time."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from nsb.bridge.jet import Jet

TERMS = 24
LAYER = 0.02
"""The share of the horizon, at each end, within which the warped clock runs fastest."""
WARP = math.log((1 + LAYER) / LAYER) * (1 + 1e-4)


class Coordinates(nn.Module):
    """s = t/T, and z = (x − origin − s · travel)/width, which moves along with the mass."""

    horizon: Tensor
    origin: Tensor
    travel: Tensor
    width: Tensor

    def __init__(self, states: int) -> None:
        super().__init__()
        self.register_buffer("horizon", torch.ones((), dtype=torch.float64))
        for name in ("origin", "travel", "width"):
            self.register_buffer(name, torch.ones(states, dtype=torch.float64))

    def place(self, horizon: float, start: np.ndarray, end: np.ndarray, width: np.ndarray) -> None:
        values = {"horizon": horizon, "origin": start, "travel": end - start, "width": width}
        for name, value in values.items():
            getattr(self, name).copy_(torch.as_tensor(value, dtype=torch.float64))

    def inward(self, t: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        """Map t (n or 1,) and x (n, d) to s and z, in the precision of x."""
        s = (t / self.horizon).to(x).clamp(0, 1)
        return s, (x - (self.origin + s[:, None] * self.travel).to(x)) / self.width.to(x)

    def outward(self, s: Tensor, z: Tensor) -> Tensor:
        return self.origin + s[:, None] * self.travel + z * self.width

    def convert(self, jet: Jet) -> Jet:
        """Turn derivatives in (s, z) into derivatives in (t, x)."""
        gradient = jet.gradient / self.width
        rate = (jet.rate - gradient @ self.travel) / self.horizon
        return Jet(jet.value, rate, gradient, jet.hessian / torch.outer(self.width, self.width))


class Series(nn.Module):
    """`size` functions of time, each a combination of `TERMS` basis functions."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(size, TERMS, dtype=torch.float64))

    def forward(self, basis: Tensor) -> Tensor:
        return basis @ self.weight.to(basis).T


def clock(s: Tensor) -> tuple[Tensor, Tensor]:
    """Return plain and warped time in (−1, 1), (n, 2), and their derivatives in s.

    Policies and densities change fastest just after the start and just before the deadline.
    """
    before, after = s + LAYER, 1 + LAYER - s
    features = torch.stack([2 * s - 1, (before / after).log() / WARP], 1)
    return features, torch.stack([torch.full_like(s, 2), (1 / before + 1 / after) / WARP], 1)


def chebyshev(s: Tensor) -> tuple[Tensor, Tensor]:
    """Return Tₖ(warped time)/(1 + k), (n, TERMS), and their derivatives in s."""
    features, rates = clock(s)
    angle, order = features[:, 1:].acos(), torch.arange(TERMS).to(s)
    slopes = order * (order * angle).sin() / angle.sin() * rates[:, 1:]
    return (order * angle).cos() / (1 + order), slopes / (1 + order)


def stretch_ends(share: Tensor) -> Tensor:
    """Map uniform numbers to s, so that a third of them are uniform in warped time."""
    odds = ((6 * share - 5) * WARP).exp()
    warped = (odds * (1 + LAYER) - LAYER) / (1 + odds)
    return torch.where(share < 2 / 3, 1.5 * share, warped).clamp(0, 1)
