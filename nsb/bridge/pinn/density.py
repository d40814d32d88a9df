"""The PINN's density: a Gaussian mixture that moves in time, with its ends built in."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from nsb.bridge.jet import Jet
from nsb.bridge.pinn.coordinates import Series, chebyshev


class MovingMixture(nn.Module):
    """Always positive and of unit mass, and it can be sampled. It works in scaled coordinates.

    Component k has the weight softmax(w)ₖ, and e^(−λ)(I + N)(z − μ) is standard normal under it,
    with N strictly lower triangular. Each of w, μ, λ and N runs straight from `start` to `end`,
    plus a Chebyshev series that vanishes at s = 0, and at s = 1 too if `pinned`.
    """

    start: Tensor
    end: Tensor
    gain: Tensor
    pinned: Tensor

    def __init__(self, states: int, components: int) -> None:
        super().__init__()
        self.states, self.components = states, components
        size = 1 + 2 * states + states**2
        self.series = Series(components * size)
        for name in ("start", "end"):
            self.register_buffer(name, torch.zeros(components, size, dtype=torch.float64))
        self.register_buffer("gain", torch.ones(size, dtype=torch.float64))
        self.register_buffer("pinned", torch.ones((), dtype=torch.float64))

    @staticmethod
    def encode(weights: np.ndarray, means: np.ndarray, covs: np.ndarray) -> Tensor:
        """Return the rows (w, μ, λ, N) of these components."""
        roots = np.linalg.cholesky(covs)
        sd = np.diagonal(roots, axis1=1, axis2=2)
        shear = np.tril(np.linalg.inv(roots / sd[:, None]), -1).reshape(len(sd), -1)
        return torch.as_tensor(np.column_stack([np.log(weights), means, np.log(sd), shear]))

    def basis(self, s: Tensor) -> tuple[Tensor, Tensor]:
        """Return the series' functions of s, (n, TERMS), and their derivatives."""
        values, rates = chebyshev(s)
        first, last = chebyshev(s.new_tensor([0, 1]))[0]
        tilt = self.pinned * last - first
        return values - first - s[:, None] * tilt, rates - tilt

    @torch.no_grad()
    def release(self) -> None:
        """Free the end, and leave the density as it is."""
        self.end -= self.pinned * self._series(chebyshev(self.end.new_ones(1))[0])[0]
        self.pinned.fill_(0)

    def log_density(self, s: Tensor, z: Tensor) -> Tensor:
        """Map s (n or 1,) and z (n, d) to log ρ, (n,)."""
        return self._log_terms(self._parameters_at(s), z)[0].logsumexp(1)

    def relative_jet(self, s: Tensor, z: Tensor) -> tuple[Jet, Tensor]:
        """Return ρ's jet divided by ρ, and the local precision matrix, (n, d, d)."""
        rows = self._parameters_at(s)
        logits, mean, log_sd, _ = self._split(rows)
        speed = self.end - self.start + self._series(self.basis(s)[1])
        logit_rate, mean_rate, log_sd_rate, shear_rate = self._split(speed)
        terms, white, factor = self._log_terms(rows, z)

        sheared = (shear_rate * (z[:, None] - mean)[:, :, None]).sum(-1) * (-log_sd).exp()
        white_rate = sheared - log_sd_rate * white - (factor * mean_rate[:, :, None]).sum(-1)
        weight_rate = logit_rate - (logits.softmax(1) * logit_rate).sum(1, keepdim=True)
        rates = weight_rate - log_sd_rate.sum(-1) - (white * white_rate).sum(-1)
        scores = -(factor * white[..., None]).sum(-2)

        share = terms.softmax(1)
        precision = (share[..., None, None] * (factor.mT @ factor)).sum(1)
        weighted = share[..., None] * scores
        hessian = weighted.mT @ scores - precision
        return Jet(torch.ones_like(s), (share * rates).sum(1), weighted.sum(1), hessian), precision

    def draw(self, s: Tensor, pick: Tensor, white: Tensor) -> Tensor:
        """Map uniform `pick` (n,) and normal `white` (n, d) to samples at s (n or 1,)."""
        rows = self._parameters_at(s).expand(len(pick), -1, -1)
        index = (rows[..., 0].softmax(1).cumsum(1)[:, :-1] < pick[:, None]).sum(1)
        return self._colour(rows[torch.arange(len(pick)), index], white)

    def terminal_cloud(self, white: Tensor) -> tuple[Tensor, Tensor]:
        """Return weights and points that stand for ρ(T), with gradients in both.

        The rows of `white` (n, d) are dealt to the components in blocks; n must divide evenly.
        """
        rows = self._parameters_at(white.new_ones(1))[0]
        rows = rows.repeat_interleave(len(white) // self.components, 0)
        return rows[:, 0].softmax(0), self._colour(rows, white)

    def _colour(self, rows: Tensor, white: Tensor) -> Tensor:
        _, mean, log_sd, shear = self._split(rows)
        scaled = (white * log_sd.exp())[..., None]
        offset = torch.linalg.solve_triangular(shear, scaled, upper=False, unitriangular=True)
        return mean + offset[..., 0]

    def _log_terms(self, rows: Tensor, z: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        logits, mean, log_sd, shear = self._split(rows)
        factor = (-log_sd).exp()[..., None] * (shear + torch.eye(self.states).to(z))
        white = (factor * (z[:, None] - mean)[:, :, None]).sum(-1)
        volume = log_sd.sum(-1) + 0.5 * self.states * math.log(2 * math.pi)
        return logits.log_softmax(1) - volume - 0.5 * white.square().sum(-1), white, factor

    def _parameters_at(self, s: Tensor) -> Tensor:
        straight = self.start + s[:, None, None] * (self.end - self.start)
        return straight + self._series(self.basis(s)[0])

    def _series(self, basis: Tensor) -> Tensor:
        return self.series(basis).unflatten(1, self.start.shape) * self.gain

    def _split(self, rows: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        d = self.states
        logits, mean, log_sd, shear = rows.split([1, d, d, d * d], -1)
        return logits[..., 0], mean, log_sd, shear.unflatten(-1, (d, d)).tril(-1)
