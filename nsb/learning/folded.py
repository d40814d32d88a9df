"""A neural SDE at its present weights, as paths call it."""

from dataclasses import dataclass

import torch
from torch import Tensor

from nsb.dynamics.base import Dynamics
from nsb.learning.layers import Ensemble, Layers
from nsb.learning.periodic import Circles

_SPAN = 4
"""A root's diagonal is within e^±4 of its scale."""


@dataclass(frozen=True)
class Root:
    """A lower triangular matrix with a positive diagonal, as a function of its inputs."""

    layers: Layers
    states: int

    @classmethod
    def of(cls, network: Ensemble, inward: Tensor, scale: Tensor) -> "Root":
        """Read d² outputs as a unit triangle, whose diagonal scales the columns instead."""
        d = len(scale)
        identity, rows = torch.eye(d).to(scale), scale[:, None].expand(d, d)
        diagonal = identity.flatten().diag()[:, :: d + 1] / _SPAN
        outward = torch.cat([rows.tril(-1).flatten().diag(), diagonal], 1)
        layers = network.fold(inward, outward).member(0)
        ones = torch.cat([scale.diag().flatten(), 0 * scale]).to(layers.offset)
        return cls(layers._replace(offset=layers.offset + ones), d)

    def __call__(self, inputs: Tensor) -> Tensor:
        triangle, columns = self.parts(inputs)
        return triangle * columns

    def parts(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """Return the triangle (n, d, d), and the factors of its columns (n, 1, d)."""
        outputs = self.layers(inputs).view(-1, self.states + 1, self.states)
        triangle, diagonal = outputs.split_with_sizes([self.states, 1], 1)
        return triangle, (_SPAN * diagonal.contiguous().tanh()).exp()


@dataclass(frozen=True)
class Folded(Dynamics):
    """Attributes:
    centre: Of (x, u), and then of t if the networks read it.
    units: The data's median and root mean square increment, as rates, (2, d).
    circles: The periodic states among those inputs, if there are any.
    fitted_step: The Euler step at which the model is fitted.
    """

    centre: Tensor
    units: Tensor
    drifts: Layers
    diffusion_root: Root
    observation_root: Root | None
    circles: Circles | None
    fitted_step: float

    @property
    def step(self) -> float:
        return self.fitted_step

    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return self.drifts(self._inputs(t, x, u)).mean(0).to(x)

    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return self.diffusion_root(self._inputs(t, x, u)).to(x)

    def observation_noise(self, x: Tensor) -> Tensor | None:
        if self.observation_root is None:
            return None
        return self.observation_root((x - self.centre[: x.shape[1]].to(x)).to(self.units)).to(x)

    def uncertainty(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        drifts = self.drifts(self._inputs(t, x, u))
        mean = drifts.mean(0)
        variance = ((drifts - mean) / self.units[0]).square().mean((0, 2))
        return torch.stack([variance, (mean / self.units[1]).square().mean(1)], 1).to(x)

    def euler_step(self, t: Tensor, x: Tensor, u: Tensor, dt: Tensor, white: Tensor) -> Tensor:
        """Return x + f dt + g white, for white (n, 1, d).

        The rows are dealt out among the members in equal blocks.
        """
        inputs = self._inputs(t, x, u)
        drift = self.drifts(inputs.view(len(self.drifts.head), -1, inputs.shape[1])).view(x.shape)
        triangle, columns = self.diffusion_root.parts(inputs)
        return torch.addcmul(x, drift, dt) + torch.bmm(columns * white, triangle.mT)[:, 0]

    def linearise(self, t: Tensor, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return f, its Jacobian in (x, u) and g, for rows that are dealt out likewise."""
        inputs = self._inputs(t, x, u)
        dealt = inputs.view(len(self.drifts.head), -1, inputs.shape[1])
        drift, jacobian = (part.flatten(0, 1) for part in self.drifts.linearise(dealt))
        if self.circles is not None:
            jacobian = self.circles.pull_back(inputs.detach(), jacobian)
        return drift, jacobian, self.diffusion_root(inputs)

    def _inputs(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        timed = len(self.centre) > x.shape[1] + u.shape[1]
        inputs = torch.cat([x, u, t[:, None]] if timed else [x, u], 1) - self.centre.to(x)
        return (self.circles.embed(inputs) if self.circles else inputs).to(self.units)
