"""The network for the density: a Gaussian mixture that moves in time."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from nsb.bridge.pinn.frame import Frame, Series, interpolate, warp
from nsb.problem.endpoint import Endpoint

_NODES = 160


class Gaussians(NamedTuple):
    """A mixture at each of k times: log weights (k, c), means (k, c, d) and lower roots."""

    log_weights: Tensor
    means: Tensor
    roots: Tensor

    def log_density(self, z: Tensor) -> Tensor:
        """Map (k, n, d) to (k, n)."""
        offsets = (z[:, None] - self.means[:, :, None]).mT
        white = torch.linalg.solve_triangular(self.roots, offsets, upper=False)
        volume = (self.roots.diagonal(dim1=-2, dim2=-1) * math.sqrt(2 * math.pi)).log().sum(-1)
        return ((self.log_weights - volume)[..., None] - white.square().sum(2) / 2).logsumexp(1)

    def draw(self, pick: Tensor, white: Tensor) -> Tensor:
        """Map uniform `pick` (k, n) and normal `white` (k, n, d) to samples, (k, n, d)."""
        chosen = (self.log_weights.exp().cumsum(1)[:, :-1, None] < pick[:, None]).sum(1)
        every = self.means[:, :, None] + white[:, None].to(self.means) @ self.roots.mT
        return every.take_along_dim(chosen[:, None, :, None], 1)[:, 0]


class MovingMixture(nn.Module):
    """Always positive and of unit mass, equal to ρ₀ at the start, and it can be sampled.

    It works in a `Frame`. A table of the recent paths' mean and covariance carries the mass, which
    may be a thin tube that no descent would find in time. The weights learn its shape within that.
    """

    centres: Tensor
    covs: Tensor
    log_weights: Tensor
    means: Tensor
    travels: Tensor
    roots: Tensor

    def __init__(self, states: int, components: int) -> None:
        super().__init__()
        d, c = states, components
        self.place, self.shear = Series(c, 1 + 2 * d), Series(c, d, d)
        shapes = {"centres": (_NODES, d), "covs": (_NODES, d, d), "log_weights": (c,)}
        for name, shape in (
            shapes | {"means": (c, d), "travels": (c, d), "roots": (c, d, d)}
        ).items():
            self.register_buffer(name, torch.zeros(shape, dtype=torch.float64))

    def begin(
        self, frame: Frame, initial: Endpoint, aim: Endpoint, rng: np.random.Generator
    ) -> None:
        """Send copies of the initial components, in turn, towards those of the aim."""
        first, last, whitening = initial.untruncated, aim.untruncated, frame.whitening.numpy()
        i, j = (np.arange(len(self.means)) % len(end.weights) for end in (first, last))
        cov = whitening.T @ initial.cov @ whitening
        inward, finally_inward = (
            whitening @ np.linalg.inv(np.linalg.cholesky(whitening.T @ end.cov @ whitening)).T
            for end in (initial, aim)
        )
        means, ends = (
            (first.means[i] - initial.mean) @ inward,
            (last.means[j] - aim.mean) @ finally_inward,
        )
        values = {
            "centres": (initial.mean - frame.centre(torch.zeros(1))[0].numpy()) @ whitening,
            "covs": cov,
            "log_weights": np.log(first.weights[i] / np.bincount(i)[i]),
            "means": means,
            "travels": ends + rng.normal(0, 0.3 / len(cov) ** 0.5, ends.shape) - means,
            "roots": np.linalg.cholesky(inward.T @ first.covs[i] @ inward),
        }
        for name, value in values.items():
            getattr(self, name).copy_(torch.as_tensor(value))

    @torch.no_grad()
    def follow(self, frame: Frame, t: Tensor, x: Tensor, rate: float) -> None:
        """Move the table a share `rate` of the way to the moments of paths x (k, n, d)."""
        z = frame.inward(t, x)
        offsets = z - z.mean(1, keepdim=True)
        places, nodes = warp(t / frame.horizon), torch.linspace(0, 1, _NODES).to(t)
        for table, found in (
            (self.centres, z.mean(1)),
            (self.covs, offsets.mT @ offsets / len(z[0])),
        ):
            table[1:].lerp_(interpolate(nodes[1:], places, found), rate)

    def at(self, frame: Frame, t: Tensor) -> Gaussians:
        s, d = (t / frame.horizon).clamp(0, 1), self.means.shape[1]
        nodes, identity = torch.linspace(0, 1, _NODES).to(t), torch.eye(d).to(t)
        centre, cov = (interpolate(warp(s), nodes, table) for table in (self.centres, self.covs))
        ridge = 1e-9 * cov.diagonal(dim1=1, dim2=2).mean(1)[:, None, None] + 1e-18
        root = torch.linalg.cholesky_ex(cov + ridge * identity)[0]
        basis = frame.basis(t) - frame.basis(t[:1] * 0)
        logits, moves, log_sd = self.place(basis).to(t).split([1, d, d], -1)
        shear = log_sd.exp()[..., None] * (self.shear(basis).tril(-1) / d**0.5 + identity)
        return Gaussians(
            (self.log_weights + logits[..., 0]).log_softmax(1),
            centre[:, None] + (self.means + s[:, None, None] * self.travels + moves) @ root.mT,
            root[:, None] @ self.roots @ shear,
        )
