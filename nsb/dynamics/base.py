"""The controlled SDE dx = f(t, x, u) dt + √2 g(t, x, u) dw, in the Itô sense, with G = g gᵀ.

Everything here takes torch tensors in the user's units: t (n,), x (n, d) and u (n, m).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from torch import Tensor

_NO_CUTS = np.empty(0)


class Dynamics(ABC):
    """What the solvers and the model plant know of a system."""

    @abstractmethod
    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        """Return f, (n, d)."""

    @abstractmethod
    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        """Return g, (n, d, p), for any number p of noise sources."""

    def diffusion(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        """Return G, (n, d, d)."""
        g = self.noise(t, x, u)
        return g @ g.mT

    def uncertainty(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor | None:
        """Return two signs that a learned model may be wrong here, (n, 2).

        The first is the variance of its members' steps, in units of the data's median step. The
        second is the step's own square, in units of the data's mean square step.
        """
        return None

    def observation_noise(self, x: Tensor) -> Tensor | None:
        """Return a root (n, d, d) of the covariance of measurement errors, if there are any."""
        return None

    def novelty(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor | None:
        """Return how far (x, u) lies from what a learned model's data covers, (n,).

        It is 0 where the data supports the model, and above 1 where the data says nothing.
        """
        return None

    @property
    def learned(self) -> bool:
        """Whether the model was fitted to data."""
        return self.step is not None

    @property
    def step(self) -> float | None:
        """The Euler step at which a model was fitted, if it was."""
        return None

    @property
    def landmarks(self) -> np.ndarray | None:
        """States that the system has been seen in, (k, d), if the model comes from data."""
        return None

    @property
    def members(self) -> list["Dynamics"]:
        """The separate fits of which a learned model is the mean."""
        return []

    @property
    def constants(self) -> int:
        """How many columns at the end of x are parameters, which never move."""
        return 0

    @property
    def cuts(self) -> np.ndarray:
        """The times at which a step must end, in rising order. See `nsb.dynamics.cuts`."""
        return _NO_CUTS

    def sde(self, policy: Callable[[Tensor, Tensor], Tensor]) -> "ClosedLoopSde":
        """Return the system under u = policy(t, x), as `torchsde.sdeint` takes it."""
        return ClosedLoopSde(self, policy)


@dataclass(frozen=True)
class ClosedLoopSde:
    """t is a scalar tensor here, as torchsde passes it."""

    dynamics: Dynamics
    policy: Callable[[Tensor, Tensor], Tensor]
    noise_type = "general"
    sde_type = "ito"

    def f(self, t: Tensor, x: Tensor) -> Tensor:
        return self.dynamics.drift(t.expand(len(x)), x, self.policy(t, x))

    def g(self, t: Tensor, x: Tensor) -> Tensor:
        return 2**0.5 * self.dynamics.noise(t.expand(len(x)), x, self.policy(t, x))
