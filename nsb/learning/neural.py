"""A controlled neural SDE: tanh networks for the drift, the diffusion and the observation noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn

from nsb.data.table import Table
from nsb.dynamics.base import Dynamics
from nsb.errors import ConfigError
from nsb.learning.folded import Folded, Root
from nsb.learning.layers import Ensemble
from nsb.learning.periodic import Circles, on_circles
from nsb.learning.support import Support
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

    With `filters`, their values follow the controls in u, and count among the `controls`. A state
    whose entry in `periods` is not 0 is read through its cosine and sine.
    """

    centre: Tensor
    whitening: Tensor
    interval: Tensor
    increment: Tensor
    jitter: Tensor
    seen: Tensor

    def __init__(
        self,
        states: int,
        controls: int,
        architecture: Architecture,
        filters: Memory | None = None,
        periods: np.ndarray | None = None,
    ) -> None:
        super().__init__()
        self.filters, self.periods = filters, np.zeros(states) if periods is None else periods
        self.support: Support | None = None
        self._frozen: Folded | None = None
        self.architecture, self.states, self.controls = architecture, states, controls
        inputs = states + controls + architecture.time_dependent
        read = inputs + 2 * np.count_nonzero(self.periods)
        self.drift_net = Ensemble(
            architecture.members, int(read), architecture.drift_layers, states
        )
        self.noise_net = Ensemble(1, int(read), architecture.diffusion_layers, states**2)
        self.observation_net = Ensemble(1, states, (8,), states**2)
        shapes = {"centre": (inputs,), "whitening": (inputs, inputs), "interval": ()}
        shapes |= {"increment": (states,), "jitter": (states,), "seen": (_LANDMARKS, states)}
        for name, shape in shapes.items():
            self.register_buffer(name, torch.ones(shape, dtype=torch.float64))

    def calibrate(self, table: Table) -> None:
        """Take the scales of inputs and outputs from the data."""
        inputs, steps = self._transitions(table)
        x = inputs[:, : self.states]
        increment = np.sqrt((steps**2).mean(0))
        spread = np.where(np.ptp(inputs, axis=0) > 0, inputs.std(0), 1.0)
        # States often lie near a curve, and what matters is their small distance from it.
        d, whitening = self.states, np.diag(1 / spread)
        straight = self.periods == 0
        whitening[:d, :d] *= straight
        correlation = np.atleast_2d(np.cov((x @ whitening[:d, :d]).T)) + _RIDGE * np.eye(d)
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

    @torch.no_grad()
    def start_linear(self, table: Table) -> None:
        """Start the drift's bypass at a ridge regression of the data's steps."""
        inputs, steps = self._transitions(table)
        dt = np.concatenate([np.diff(t) for t in table.t])[:, None]
        rows = slice(None, None, len(inputs) // _LANDMARKS + 1)
        z = torch.as_tensor(inputs[rows]) - self.centre
        z = (self.circles.embed(z) if self.circles else z) @ self._inward
        z = torch.cat([z, z.new_ones(len(z), 1)], 1) * torch.as_tensor(dt[rows]) / self.interval
        gram = z.T @ z + _RIDGE * len(z) * torch.eye(z.shape[1])
        wanted = torch.as_tensor(steps[rows]) / self.increment
        self.drift_net.affine.copy_(torch.linalg.solve(gram, z.T @ wanted))

    def _transitions(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        """Return the networks' inputs at each row but a run's last, and the state's next step."""
        t, x = (np.concatenate([a[:-1] for a in arrays]) for arrays in (table.t, table.x))
        inputs = np.column_stack([x, np.concatenate(table.u), t])[:, : len(self.centre)]
        return inputs, np.concatenate([np.diff(a, axis=0) for a in table.x])

    def note_landmarks(self, table: Table) -> None:
        x = np.concatenate([x[:-1] for x in table.x])
        self.seen.copy_(torch.as_tensor(x[np.linspace(0, len(x) - 1, _LANDMARKS).astype(int)]))

    def fold(self) -> Folded:
        """Return the model at its present weights. Gradients reach them through it."""
        head, d = self.noise_net.output, self.states
        if not head.requires_grad and self._frozen and self._frozen.units.dtype == head.dtype:
            return self._frozen
        rates, inward = torch.stack([self.jitter, self.increment]) / self.interval, self._inward
        observed = self.architecture.observation_noise
        folded = Folded(
            self.centre,
            rates.to(head),
            self.drift_net.fold(inward, rates[1].diag()),
            Root.of(self.noise_net, inward, self.jitter / (2 * self.interval).sqrt()),
            Root.of(self.observation_net, inward[:d, :d], self.jitter / 2) if observed else None,
            self.circles,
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
        controls = u[:, : self.controls - len(self.filters or ())]
        return self.support.novelty(torch.cat([on_circles(x, self.periods), controls], 1))

    def improbability(self) -> Tensor:
        """Return −log of the prior on the weights, up to a constant."""
        parts = self.drift_net, self.noise_net, self.observation_net
        return torch.stack([part.improbability() for part in parts]).sum()

    def with_memory_after(self, x: Tensor, u: Tensor, dt: Tensor, later: Tensor) -> Tensor:
        """Return the controls `later`, with the filters' values dt (n, 1) after x and u."""
        if self.filters is None:
            return later
        k, (rates, lags) = len(self.filters), (part.to(x) for part in self._filter_law)
        # A long step in the data must not overshoot.
        h = torch.addcmul(u[:, -k:], torch.cat([x, u], 1) @ rates, dt.minimum(lags))
        return torch.cat([later[:, :-k], h], 1)

    @cached_property
    def circles(self) -> Circles | None:
        roots, size = np.full(len(self.centre), -1), self.states + self.controls
        roots[: self.states] = range(self.states)
        if self.filters is not None:
            roots[size - len(self.filters) : size] = self.filters.roots
        return Circles.of(self.periods, roots)

    @cached_property
    def _filter_law(self) -> tuple[Tensor, Tensor]:
        assert self.filters is not None
        return torch.tensor(self.filters.rates), torch.tensor(self.filters.lags)

    @property
    def _inward(self) -> Tensor:
        """Maps centred inputs, with any cosines and sines, to what the networks read."""
        angles = 2**0.5 * torch.eye(2 * int(np.count_nonzero(self.periods))).to(self.whitening)
        return torch.block_diag(self.whitening, angles)

    @property
    def metric(self) -> Tensor:
        """Maps a difference of states to whitened states and radians, (d, d)."""
        radians = 2 * np.pi / np.where(self.periods > 0, self.periods, np.inf)
        return self.whitening[: self.states, : self.states] + self.centre.new_tensor(radians).diag()

    @property
    def step(self) -> float:
        return float(self.interval) / self.architecture.substeps

    @property
    def members(self) -> list[Dynamics]:
        folded, count = self.fold(), self.architecture.members
        return [replace(folded, drifts=folded.drifts.member(slice(i, i + 1))) for i in range(count)]

    @property
    def landmarks(self) -> np.ndarray:
        return self.seen.cpu().numpy()
