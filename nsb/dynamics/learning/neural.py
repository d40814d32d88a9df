"""A controlled neural SDE: tanh networks for the drift, the diffusion and the observation noise."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from nsb.data.table import Table
from nsb.dynamics.base import Dynamics
from nsb.dynamics.learning.folded import Folded, Root
from nsb.dynamics.learning.layers import Ensemble
from nsb.dynamics.learning.support import Support
from nsb.errors import ConfigError
from nsb.problem.memory import Memory

_LANDMARKS = 8192
_RIDGE = 0.01


@dataclass(frozen=True)
class Architecture:
    """The shape of a `NeuralSde`.

    Attributes:
        members: Drift networks in the ensemble. The drift is their mean.
        substeps: Euler steps to one typical time step of the data.
        time_dependent: Whether the networks read t. Leave it off for a system whose laws do
            not change, or they will learn the protocols' timing in place of the physics.
    """

    drift_layers: tuple[int, ...] = (48, 48)
    diffusion_layers: tuple[int, ...] = (32,)
    members: int = 4
    substeps: int = 2
    time_dependent: bool = False
    observation_noise: bool = True

    def __post_init__(self) -> None:
        sizes = (*self.drift_layers, *self.diffusion_layers, self.members, self.substeps)
        if min(sizes) < 1 or max(sizes) > 4096:
            raise ConfigError("layers, members and substeps must be from 1 to 4096.")


class NeuralSde(nn.Module, Dynamics):
    """The networks see standardised inputs, and give outputs in units of the data's increments.

    g is triangular with a positive diagonal, so G is positive definite everywhere.

    With `filters`, their values follow the controls in u, and count among the `controls`.
    """

    centre: Tensor
    whitening: Tensor
    interval: Tensor
    increment: Tensor
    jitter: Tensor
    seen: Tensor

    def __init__(
        self, states: int, controls: int, architecture: Architecture, filters: Memory | None = None
    ) -> None:
        super().__init__()
        self.filters = filters
        self.support: Support | None = None
        self._frozen: Folded | None = None
        self.architecture, self.states, self.controls = architecture, states, controls
        inputs = states + controls + architecture.time_dependent
        self.drift_net = Ensemble(architecture.members, inputs, architecture.drift_layers, states)
        self.noise_net = Ensemble(1, inputs, architecture.diffusion_layers, states**2)
        self.observation_net = Ensemble(1, states, (8,), states**2)
        shapes = {"centre": (inputs,), "whitening": (inputs, inputs), "interval": ()}
        shapes |= {"increment": (states,), "jitter": (states,), "seen": (_LANDMARKS, states)}
        for name, shape in shapes.items():
            self.register_buffer(name, torch.ones(shape, dtype=torch.float64))

    def calibrate(self, table: Table) -> None:
        """Take the scales of inputs and outputs from training data."""
        t, x = (np.concatenate([a[:-1] for a in arrays]) for arrays in (table.t, table.x))
        inputs = np.column_stack([x, np.concatenate(table.u), t])[:, : len(self.centre)]
        steps = np.concatenate([np.diff(a, axis=0) for a in table.x])
        increment = np.sqrt((steps**2).mean(0))
        spread = np.where(np.ptp(inputs, axis=0) > 0, inputs.std(0), 1.0)
        # States often lie near a curve, and what matters is their small distance from it.
        d, whitening = self.states, np.diag(1 / spread)
        correlation = np.atleast_2d(np.cov((x / spread[:d]).T)) + _RIDGE * np.eye(d)
        whitening[:d, :d] = whitening[:d, :d] @ np.linalg.inv(np.linalg.cholesky(correlation)).T
        if self.filters is not None:
            size, k = self.filters.features.shape
            whitening[:size, size - k : size] = self.filters.features / self.filters.sizes
        scales = {
            "centre": inputs.mean(0),
            "whitening": whitening,
            "interval": table.interval,
            "increment": increment,
            "jitter": np.maximum(np.median(np.abs(steps), axis=0), 0.1 * increment),
        }
        for name, value in scales.items():
            getattr(self, name).copy_(torch.as_tensor(value))
        self.note_landmarks(table)

    def note_landmarks(self, table: Table) -> None:
        x = np.concatenate([x[:-1] for x in table.x])
        self.seen.copy_(torch.as_tensor(x[np.linspace(0, len(x) - 1, _LANDMARKS).astype(int)]))

    def fold(self) -> Folded:
        """Return the model at its present weights. Gradients reach them through it."""
        head, d = self.noise_net.head, self.states
        if not head.requires_grad and self._frozen and self._frozen.units.dtype == head.dtype:
            return self._frozen
        rates, inward = torch.stack([self.jitter, self.increment]) / self.interval, self.whitening
        observed = self.architecture.observation_noise
        folded = Folded(
            self.centre,
            rates.to(head),
            self.drift_net.fold(inward, rates[1].diag()),
            Root.of(self.noise_net, inward, self.jitter / (2 * self.interval).sqrt()),
            Root.of(self.observation_net, inward[:d, :d], self.jitter / 2) if observed else None,
            self.step,
        )
        self._frozen = None if head.requires_grad else folded
        return folded

    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return self.fold().drift(t, x, u)

    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return self.fold().noise(t, x, u)

    def observation_noise(self, x: Tensor) -> Tensor | None:
        return self.fold().observation_noise(x)

    def uncertainty(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return self.fold().uncertainty(t, x, u)

    def novelty(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor | None:
        """A model that an earlier release stored has no `support`."""
        if self.support is None:
            return None
        return self.support.novelty(torch.cat([x, u], 1)[:, : len(self.support.centre)])

    def improbability(self) -> Tensor:
        """Return −log of the prior on the weights, up to a constant."""
        parts = self.drift_net, self.noise_net, self.observation_net
        return torch.stack([part.improbability() for part in parts]).sum()

    def with_memory_after(self, x: Tensor, u: Tensor, dt: Tensor, later: Tensor) -> Tensor:
        """Return the controls `later`, with the filters' values dt (n, 1) after x and u."""
        if self.filters is None:
            return later
        k, rates = len(self.filters), torch.as_tensor(self.filters.rates).to(x)
        # A long step in the data must not overshoot.
        h = u[:, -k:] + torch.cat([x, u], 1) @ rates * dt.minimum(x.new_tensor(self.filters.lags))
        return torch.cat([later[:, :-k], h], 1)

    def linearise(self, t: Tensor, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """Return each member's f and ∂f/∂x on its own batch, (members, n, d) and (…, d, d)."""
        inputs = torch.cat([x, u, t[..., None]], -1)[..., : len(self.centre)] - self.centre.to(x)
        inputs = (inputs @ self.whitening.to(x)).to(self.noise_net.head)
        value, jacobian = self.drift_net.linearise(inputs, self.whitening[: self.states].to(inputs))
        rate = (self.increment / self.interval).to(x)
        return value * rate, jacobian * rate[:, None]

    @property
    def step(self) -> float:
        return float(self.interval) / self.architecture.substeps

    @property
    def landmarks(self) -> np.ndarray:
        return self.seen.cpu().numpy()
