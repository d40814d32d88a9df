"""The density ρ: a Gaussian mixture that moves in time, fitted to the closed loop's paths."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from nsb.bridge.pinn.frame import interpolate
from nsb.problem.mixture import Mixture
from nsb.problem.rollout import Rollout

_TIMES, _PATHS = 200, 8192


class Gaussians(NamedTuple):
    """A mixture at each of k times: log weights (k, c), means (k, c, d) and lower roots."""

    log_weights: Tensor
    means: Tensor
    roots: Tensor

    def log_parts(self, z: Tensor) -> Tensor:
        """Map (k, n, d) to the log of each Gaussian's part of the density, (k, c, n)."""
        identity = torch.eye(z.shape[-1]).to(self.roots)
        inward = torch.linalg.solve_triangular(self.roots, identity, upper=False)
        white = inward @ (z.mT[:, None] - self.means[..., None])
        volume = (self.roots.diagonal(dim1=-2, dim2=-1) * math.sqrt(2 * math.pi)).log().sum(-1)
        return (self.log_weights - volume)[..., None] - white.square().sum(2) / 2

    def log_density(self, z: Tensor) -> Tensor:
        """Map (k, n, d) to (k, n)."""
        return self.log_parts(z).logsumexp(1)

    def draw(self, pick: Tensor, white: Tensor) -> Tensor:
        """Map uniform `pick` (k, n) and normal `white` (k, n, d) to samples, (k, n, d)."""
        chosen = (self.log_weights.exp().cumsum(1)[:, :-1, None] < pick[:, None]).sum(1)
        every = self.means[:, :, None] + white[:, None].to(self.means) @ self.roots.mT
        return every.take_along_dim(chosen[:, None, :, None], 1)[:, 0]


class MovingMixture(nn.Module):
    """Tables of `Gaussians` in the user's units, which are linear between their times."""

    times: Tensor
    weights: Tensor
    means: Tensor
    roots: Tensor

    def __init__(self, times: int, components: int, states: int) -> None:
        super().__init__()
        self.shape = k, c, d = [times, components, states]
        shapes = {"times": (k,), "weights": (k, c), "means": (k, c, d), "roots": (k, c, d, d)}
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(shape, dtype=torch.float64))

    @classmethod
    def fit(cls, rollout: Rollout, most: int) -> "MovingMixture":
        """Follow the paths back from the deadline, with one EM step at each time.

        There are up to `most` Gaussians: as many as the paths need at the deadline or half way.
        """
        x = rollout.whole[:_PATHS]
        kept = np.unique(np.linspace(0, len(rollout.t) - 1, _TIMES).round().astype(int))
        clouds = [_standard(x[:, k])[0].double().numpy() for k in (-1, len(rollout.t) // 2)]
        fits = [Mixture.fit(cloud, most) for cloud in clouds]
        cloud, first = max(zip(clouds, fits, strict=True), key=lambda pair: len(pair[1].weights))
        parts = np.log(first.weights), first.means, np.linalg.cholesky(first.covs)
        shares = Gaussians(*(torch.as_tensor(a)[None] for a in parts)).log_parts(
            torch.as_tensor(cloud)[None]
        )
        found, shares = cls(len(kept), len(first.weights), x.shape[2]), shares[0].float().softmax(0)
        found.times.copy_(torch.as_tensor(rollout.t[kept]))
        for row, k in reversed(list(enumerate(kept))):
            z, centre, sd = _standard(x[:, k])
            for _ in range(20 if k == kept[-1] else 1):
                mixture = _maximised(z, shares)
                shares = mixture.log_parts(z[None])[0].softmax(0)
            found.weights[row], found.means[row] = (
                mixture.log_weights.exp(),
                centre + sd * mixture.means,
            )
            found.roots[row] = sd[:, None] * mixture.roots
        return found

    def at(self, t: Tensor) -> Gaussians:
        weights, *rest = (
            interpolate(t, self.times, a) for a in (self.weights, self.means, self.roots)
        )
        return Gaussians(weights.log(), *rest)


def _standard(x: np.ndarray) -> tuple[Tensor, Tensor, Tensor]:
    """Return the states (n, d) in their sds, their centre and the sds. Runaways are clipped."""
    low, middle, high = np.quantile(x.astype(float), [0.01, 0.5, 0.99], 0)
    x = x.clip(middle - 4 * (middle - low), middle + 4 * (high - middle))
    sd = np.maximum(x.std(0), 1e-12 * np.abs(middle) + 1e-150)
    return torch.as_tensor((x - middle) / sd).float(), torch.as_tensor(middle), torch.as_tensor(sd)


def _maximised(z: Tensor, shares: Tensor) -> Gaussians:
    """The M step, from each Gaussian's `shares` (c, n). One with few paths leans to the cloud."""
    n, d = z.shape
    shares = shares + d / n / len(shares)
    masses = shares.sum(1, keepdim=True)
    means = shares @ z / masses
    offsets = z.T - means[..., None]
    covs = ((offsets * shares[:, None]) @ offsets.mT / masses[..., None]).double()
    roots = torch.linalg.cholesky(covs + 1e-5 * torch.eye(d)).float()
    return Gaussians((masses / masses.sum()).log().T, means[None], roots[None])
