"""Convex penalties on constraint values c. Each gives its value, slope and curvature in c."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import erfcx, log_ndtr

Terms = tuple[float, np.ndarray, np.ndarray]


class Penalty(Protocol):
    def terms(self, c: np.ndarray) -> Terms: ...


@dataclass
class Lagrangian:
    """The augmented Lagrangian of c/scale ≤ 0, or of c/scale = 0.

    An `elastic` one has a bounded multiplier and weight, so that it gives way if it cannot be met.
    `lack` is how far the constraint was from settled at the last update.
    """

    weight: float
    scale: np.ndarray | float = 1.0
    equality: bool = False
    elastic: bool = False
    multiplier: np.ndarray | float = 0.0
    lack: float = np.inf

    def terms(self, c: np.ndarray) -> Terms:
        pull = self.multiplier + self.weight * c / self.scale
        active = np.ones(c.shape, bool) if self.equality else pull > 0
        pull = np.where(active, pull, 0)
        value = float((pull**2).sum()) / 2 / self.weight
        return value, pull / self.scale, self.weight * active / self.scale**2

    def update(self, c: np.ndarray, most: float) -> None:
        """Move the multiplier. An elastic one stays within ±`most`."""
        most = most if self.elastic else np.inf
        pull = (self.terms(c)[1] * self.scale).clip(-most, most)
        self.lack = float(np.abs(pull - self.multiplier).max(initial=0)) / self.weight
        self.multiplier = pull

    def violation(self, c: np.ndarray) -> float:
        return float((np.abs(c / self.scale) if self.equality else c / self.scale).max(initial=0))


@dataclass
class Risk:
    """−price · Σ log P(c + bias + sd·w ≤ 0), for a standard normal w.

    Well inside, each term is the chance of a violation. Far outside, it grows as a square.

    Attributes:
        sd: Of each constraint's value in closed loop.
        bias: How far its median in closed loop lies above its value on the plan.
    """

    price: float
    sd: np.ndarray
    bias: np.ndarray | float = 0.0

    def risks(self, c: np.ndarray) -> np.ndarray:
        return np.asarray(-log_ndtr(-(c + self.bias) / self.sd))

    def terms(self, c: np.ndarray) -> Terms:
        r = (c + self.bias) / self.sd
        hazard = (2 / np.pi) ** 0.5 / erfcx(r.clip(-25) / 2**0.5)
        bend = np.where(r < 1e3, hazard * (hazard - r), 1).clip(0, 1)
        value = self.price * float(self.risks(c).sum())
        return value, self.price * hazard / self.sd, self.price * bend / self.sd**2
