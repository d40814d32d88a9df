"""The state domain, the control set and boxes of states, in the user's units."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:  # MD workers import this module, and need not wait for PyTorch.
    from torch import Tensor


@dataclass(frozen=True)
class Domain:
    """A box with reflecting walls. `low` and `high` are (d,)."""

    low: np.ndarray
    high: np.ndarray

    @property
    def width(self) -> np.ndarray:
        return self.high - self.low

    def contains(self, x: np.ndarray) -> np.ndarray:
        """Return whether each state of x (..., d) is inside, (...)."""
        return np.asarray(((x >= self.low) & (x <= self.high)).all(-1))

    def reflect(self, x: np.ndarray) -> np.ndarray:
        """Fold states (..., d) back across the walls, as often as it takes."""
        outside = (x < self.low) | (x > self.high)
        if not outside.any():
            return x
        folded = self.high - np.abs((x - self.low) % (2 * self.width) - self.width)
        return np.where(outside, folded.clip(self.low, self.high), x).astype(x.dtype)


@dataclass(frozen=True)
class ControlSet:
    """Bounds on u, which may be infinite, and the effort's origin and unit. All are (m,)."""

    low: np.ndarray
    high: np.ndarray
    rest: np.ndarray
    scale: np.ndarray

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).all())

    def effort_rate(self, u: np.ndarray) -> np.ndarray:
        """Return ½‖(u − rest)/scale‖² for u (..., m), (...)."""
        return np.asarray(0.5 * (((u - self.rest) / self.scale) ** 2).sum(-1))


@dataclass(frozen=True)
class Region:
    """A box of states, (d,) a side and infinite where open, asked of a share of the runs."""

    low: np.ndarray
    high: np.ndarray
    probability: float

    def contains(self, x: np.ndarray) -> np.ndarray:
        """Return whether each state of x (..., d) is inside, (...)."""
        return np.asarray(((x >= self.low) & (x <= self.high)).all(-1))

    def excess(self, x: "Tensor", unit: "Tensor") -> "Tensor":
        """Return how far x (..., d) lies beyond each face, in `unit` (d,), (..., faces)."""
        faces = np.concatenate([self.low, self.high])
        (index,) = np.isfinite(faces).nonzero()
        state, outward = index % len(self.low), np.where(index < len(self.low), -1, 1)
        return (x[..., state] - x.new_tensor(faces[index])) * x.new_tensor(outward) / unit[state]
