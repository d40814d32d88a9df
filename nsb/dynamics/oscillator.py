"""A control-affine system with a nonlinear prior drift and a time-varying input matrix."""

from dataclasses import dataclass

import torch
from torch import Tensor

from nsb.dynamics.base import Dynamics


@dataclass(frozen=True)
class Oscillator(Dynamics):
    """A damped pendulum with f = (x₂, −stiffness·sin x₁ − damping·x₂) + B(t)u, G = intensity·BBᵀ.

    B(t) = [[1, 0], [shear·t, 1 + growth·t]].
    """

    stiffness: float
    damping: float
    shear: float
    growth: float
    intensity: float

    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        angle, speed = x.unbind(1)
        prior = torch.stack([speed, -self.stiffness * angle.sin() - self.damping * speed], 1)
        return prior + (self._input_matrix(t) * u[:, None]).sum(-1)

    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return self.intensity**0.5 * self._input_matrix(t)

    def _input_matrix(self, t: Tensor) -> Tensor:
        entries = torch.ones_like(t), torch.zeros_like(t), self.shear * t, 1 + self.growth * t
        return torch.stack(entries, 1).reshape(-1, 2, 2)
