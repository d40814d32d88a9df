"""A two-state system whose drift and non-diagonal diffusion are both non-affine in the control."""

from dataclasses import dataclass

import torch
from torch import Tensor

from nsb.dynamics.base import Dynamics


@dataclass(frozen=True)
class Swimmer(Dynamics):
    """Thrust that saturates, in a shear flow, with noise that grows along the thrust.

    With v = tanh(u): f = v + (shear·sin x₂, −confinement·x₂) and G = thermal·I + active·v vᵀ.
    """

    shear: float
    confinement: float
    thermal: float
    active: float

    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        flow = torch.stack([self.shear * x[:, 1].sin(), -self.confinement * x[:, 1]], 1)
        return u.tanh() + flow

    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        thermal = self.thermal**0.5 * torch.eye(2, dtype=x.dtype, device=x.device)
        return torch.cat([thermal.expand(len(x), 2, 2), self.active**0.5 * u.tanh()[..., None]], 2)
