"""A learned model with memory, as Markov dynamics of the state (x, h)."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nsb.dynamics.base import Dynamics
from nsb.learning.periodic import unwrap
from nsb.problem.memory import Memory


class Remembering(torch.nn.Module, Dynamics):
    """`network` was fitted with the filters h as further controls. Here they move by their law."""

    def __init__(self, network: Dynamics, memory: Memory, periods: np.ndarray) -> None:
        super().__init__()
        self._periods = periods
        self.network, self.memory, self._rates = network, memory, torch.as_tensor(memory.rates)

    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        inputs = self._parts(x, u)
        filters = torch.cat(inputs, 1) @ self._rates.to(x)
        return torch.cat([self.network.drift(t, *inputs), filters], 1)

    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return pad(self.network.noise(t, *self._parts(x, u)), (0, 0, 0, len(self.memory)))

    def uncertainty(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor | None:
        return self.network.uncertainty(t, *self._parts(x, u))

    def novelty(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor | None:
        return self.network.novelty(t, x[:, : self.memory.states], u)

    def observation_noise(self, x: Tensor) -> Tensor | None:
        root = self.network.observation_noise(x[:, : self.memory.states])
        return None if root is None else pad(root, (0, len(self.memory)) * 2)

    def state_after(self, t: np.ndarray, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return (x, h) at the last of the measurements x (j, d), for a run that began at rest."""
        x = unwrap(x[::-1], self._periods)[::-1]
        h = self.memory.start(x[:1])[0]
        for k in range(len(x) - 1):
            carry, inject = self.memory.transition(t[k + 1] - t[k])
            h = np.r_[x[k], u[k], h] @ carry + x[k + 1] @ inject
        return np.concatenate([x[-1], h])

    @property
    def step(self) -> float | None:
        return self.network.step

    @property
    def landmarks(self) -> np.ndarray | None:
        return self.network.landmarks

    @property
    def members(self) -> list[Dynamics]:
        return [Remembering(each, self.memory, self._periods) for each in self.network.members]

    def _parts(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        return x[:, : self.memory.states], torch.cat([u, x[:, self.memory.states :]], 1)
