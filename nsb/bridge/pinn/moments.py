"""An augmented Lagrangian on the mass, mean and covariance of each of the target's peaks."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from nsb.bridge.pinn.plan.start import Scales
from nsb.problem.endpoint import Endpoint
from nsb.training.module import register

_BLURRED_SAMPLES = 4096


@dataclass(frozen=True)
class Grip:
    """How firmly the moments are held.

    Attributes:
        first_blur: The share of the target's variance that is swapped for noise at first. It is
            gone at the progress `sharp_at`, which leaves time to fit the sharp peaks.
        stiffness: The penalty's weight, as a share of the multiplier's slope. It is at most
            `most_stiffening` times the price of a move, beyond which training would ring.
        mass_weight: On a peak's relative mass, since a small error there is a long way to carry.
        last_mass_weight: A further factor at the end. Mass drifts between sharp peaks at almost no
            cost, but a firm grip is noisy, so it tightens only as the steps shrink.
        mass_rise: Slows the masses' multipliers, which the policy answers late.
        mean_rise: Speeds up those of the means, which must take over from Sinkhorn's price too.
        rare: A batch has so few paths on a peak of less mass that its moments are mostly noise.
    """

    first_blur: float = 0.3
    sharp_at: float = 0.6
    stiffness: float = 0.5
    most_stiffening: float = 8.0
    mass_weight: float = 10.0
    last_mass_weight: float = 10.0
    mass_rise: float = 0.2
    mean_rise: float = 2.0
    rare: float = 0.03


_RULE = Grip()


class MomentMultiplier(nn.Module):
    """Sinkhorn's pull is blurred, and leaves a bias at any finite price. This removes it.

    Each Gaussian of the target claims a share of every end, and sees it as a = (1, x in that
    Gaussian's sds). The constraints are the shares' sums of a aᵀ.

    Paths that have settled on sharp peaks hardly ever cross to another. So several peaks begin
    blurred into one another, and sharpen during training.

    Attributes:
        multiplier: A quadratic form in a for each Gaussian, (c, 1 + d, 1 + d).
        weight: Of the penalty, in cost per squared sd. It follows the multiplier's own slope.
    """

    multiplier: Tensor
    weight: Tensor

    def __init__(self, target: Endpoint, scales: Scales) -> None:
        super().__init__()
        self._target, self._scales, self.blur, size = target, scales, -1.0, 1 + len(target.mean)
        register(self, multiplier=np.zeros((len(target.untruncated.weights), size, size)))
        register(self, weight=scales.move)

    def begin(self, slope: np.ndarray, curvature: np.ndarray) -> None:
        """Start from the terminal cost of the plan: its gradient (d,) and Hessian at the mean."""
        mixture = self._target.untruncated
        roots = np.linalg.cholesky(mixture.covs)
        form = np.zeros(self.multiplier.shape)
        form[:, 0, 1:] = form[:, 1:, 0] = slope @ roots
        if len(roots) == 1:
            form[:, 1:, 1:] = roots.mT @ curvature @ roots
        self.multiplier.copy_(torch.as_tensor(form))

    @torch.enable_grad()
    def forward(self, ends: Tensor, rise: float, progress: float) -> tuple[Tensor, Tensor, Tensor]:
        """Return the cost at the ends (n, d), its gradient, and its `Terminal.jump`."""
        blur = _RULE.first_blur * max(1 - round(progress, 2) / _RULE.sharp_at, 0) ** 3
        self._focus(blur if len(self.multiplier) > 1 else 0.0)
        d, most = ends.shape[1], _RULE.most_stiffening * max(self._scales.move, self._scales.noise)
        slope = ((self.multiplier[:, 1:].square() * self._masses).sum() / d).sqrt()
        self.weight.copy_((_RULE.stiffness * slope).clamp(self._least, most))

        x = ends.detach().double().unflatten(0, (2, -1)).requires_grad_()
        shares, lifted = self._claims(x)
        moments = self._moments(shares, lifted).detach()
        penalty = self.weight * self._mismatch(moments)
        # Each half is pulled by the other's mismatch. Its own would reward a narrow end.
        pull = penalty.flip(0)
        pull[..., 0, 0] *= _RULE.last_mass_weight ** (progress**3)
        form = self._tamed(self.multiplier + pull, moments.flip(0))
        level = form[..., 0, 0] - (form * self._wanted).sum((-2, -1))
        cost = (shares * (((lifted @ form) * lifted).sum(-1) + level[..., None])).sum(-2) / 2
        (gradient,) = torch.autograd.grad(cost.sum(), x)
        jump = (shares.detach() * form[..., 0, :1]).sum(-2) / 2

        penalty[..., 0, 1:] *= _RULE.mean_rise
        penalty[..., 1:, 0] *= _RULE.mean_rise
        penalty[..., 0, 0] *= _RULE.mass_rise
        self.multiplier += rise * penalty.mean(0)
        return cost.detach().flatten(), gradient.flatten(0, 1), jump.flatten()

    def _tamed(self, form: Tensor, moments: Tensor) -> Tensor:
        """Let the concave part of each form do nothing but widen an end that is too narrow.

        It is moved to the ends' own mean, or it would reward them for sliding off together. And it
        fades once they are wide enough, since scatter sets in faster than a multiplier can fall.
        """
        bends, axes = torch.linalg.eigh(form[..., 1:, 1:])
        found, wanted = (
            (axes * (each[..., 1:, 1:] @ axes)).sum(-2)
            for each in (moments, moments[..., :1, :1] * self._wanted)
        )
        concave, kept = (-bends).relu(), (wanted / found.clamp(min=1e-30)).clamp(max=1)
        left, faded = (axes * (concave * part)[..., None, :] @ axes.mT for part in (kept, 1 - kept))
        offsets = moments[..., 1:, :1] - moments[..., :1, :1] * self._wanted[:, 1:, :1]
        pull = pad(left @ offsets / self._masses.clamp(min=_RULE.rare), (0, bends.shape[-1], 1, 0))
        return form + pull + pull.mT + pad(faded, (1, 0, 1, 0))

    def _mismatch(self, moments: Tensor) -> Tensor:
        """With the wanted shape taken out, a wrong mass shows in the first entry alone."""
        mass = moments[..., :1, :1]
        mismatch = (moments - mass * self._wanted) / self._masses.clamp(min=_RULE.rare)
        size = (mismatch.square() * self._masses).sum((1, 2, 3), keepdim=True)
        # An end that is far off would wind the multiplier up before the policy could answer.
        mismatch = mismatch / (size / (moments.shape[-1] - 1)).sqrt().clamp(min=1)
        mismatch[..., :1, :1] = (
            _RULE.mass_weight * (mass - self._masses) / self._masses.clamp(min=_RULE.rare)
        )
        return mismatch

    def _focus(self, blur: float) -> None:
        """Aim for the target with a share `blur` of its variance swapped for Gaussian noise."""
        if blur == self.blur:
            return
        target, mixture, tensor = self._target, self._target.untruncated, self.weight.new_tensor
        covs, kept = (1 - blur) * mixture.covs + blur * target.cov, (1 - blur) ** 0.5
        whitening = np.linalg.inv(np.linalg.cholesky(covs)).swapaxes(1, 2)
        self.blur, self._whitening = blur, tensor(whitening)
        self._means = tensor(target.mean + kept * (mixture.means - target.mean))
        self._log_peaks = tensor(np.log(mixture.weights) + np.linalg.slogdet(whitening)[1])
        drawn = target.reference
        if blur:
            white = np.random.default_rng(0).normal(size=drawn[:_BLURRED_SAMPLES].shape)
            noise = blur**0.5 * white @ np.linalg.cholesky(target.cov).T
            drawn = target.mean + kept * (drawn[:_BLURRED_SAMPLES] - target.mean) + noise
        moments = self._moments(*self._claims(tensor(drawn)))
        self._masses = moments[:, :1, :1].clamp(min=1e-6)
        self._wanted = moments / self._masses
        peak = np.linalg.solve(target.cov, (1 - blur) * mixture.peak_cov + blur * target.cov)
        self._least = max(
            self._scales.noise, self._scales.move * np.linalg.eigvals(peak).real.min()
        )

    def _claims(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return each Gaussian's share of x (..., n, d), (..., c, n), and a, (..., c, n, 1 + d).

        Far away a grows only as a square root, so that no stray path rules the moments.
        """
        white = (x[..., None, :, :] - self._means[:, None]) @ self._whitening
        reach = 4 * x.shape[-1] + 12
        far = white.square().sum(-1) / reach
        shares = (self._log_peaks[:, None] - reach * (1 + far).sqrt() / 2).softmax(-2)
        return shares, pad(white * (1 + far[..., None] ** 4) ** (-1 / 16), (1, 0), value=1.0)

    @staticmethod
    def _moments(shares: Tensor, lifted: Tensor) -> Tensor:
        return (shares[..., None] * lifted).mT @ lifted / shares.shape[-1]
