"""A particle in a double well. The first control pushes it, and the second heats it."""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass
class DoubleWell:
    """dx = (4·barrier·x(1 − x²) + u₁) dt + √(2·(cold + u₂)) dw."""

    barrier: float
    cold: float

    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        """Map t (n,), x (n, 1) and u (n, 2) to f (n, 1)."""
        return 4 * self.barrier * x * (1 - x**2) + u[:, :1]

    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        """Return g (n, 1, 1), for which G = g gᵀ."""
        return torch.sqrt(self.cold + u[:, 1:])[:, :, None]
