"""The dynamics of the classical Schrödinger bridge and of optimal transport."""

import torch
from torch import Tensor

from nsb.dynamics.base import Dynamics
from nsb.errors import ConfigError


class Integrator(Dynamics):
    """f = u and G = `diffusion` · I, in any dimension."""

    def __init__(self, diffusion: float) -> None:
        if not diffusion >= 0:
            raise ConfigError(f"diffusion must not be negative, but is {diffusion}.")
        self.amplitude = diffusion**0.5

    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return u

    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        identity = torch.eye(x.shape[1], dtype=x.dtype, device=x.device)
        return (self.amplitude * identity).expand(len(x), -1, -1)
