"""The likelihood of noisy observations of a neural SDE, over short windows.

An observation is y = x + e, with white errors e of covariance R. Let Φ be the mean flow over one
time step, A its Jacobian and Q the covariance that the diffusion adds. To first order, the
residuals r_k = y_{k+1} − Φ(y_k) are jointly Gaussian with

    Cov(r_k) = Q_k + R_{k+1} + A_k R_k A_kᵀ,        Cov(r_{k+1}, r_k) = −A_{k+1} R_{k+1}.

The negative correlation of neighbours is what tells observation noise from diffusion. This is a
Kalman filter's likelihood, but every network runs once, on all time steps at once. No gradient
passes through A. That part of the gradient has mean zero at the true model, and is the costliest.
"""

import torch
from torch import Tensor

from nsb.data.windows import Windows
from nsb.learning.folded import Folded
from nsb.learning.neural import NeuralSde
from nsb.training.ranks import weighted_mean, whole_batch

_FLOOR = 1e-5
"""Added to each variance, in units of the square of the data's median step."""
_WIDEST = 5.0
"""In median sds. A wider term gets no more weight, or a few ignitions would drown all the rest."""


def negative_log_likelihood(model: NeuralSde, windows: Windows, emphasis: float = 0.0) -> Tensor:
    """Return the score per transition and state, up to a constant. Lower is better.

    The windows are dealt out among the ensemble's members, so their number must divide evenly.

    A plain likelihood gives up on rare large moves: it calls them noise, and then has no reason
    to fit their mean. So a term whose predicted sd is above the median may be weighted by that
    ratio to the power `emphasis`. The weights are held fixed and do not depend on the outcome, so
    the score stays proper.
    """
    folded, unit = model.fold(), model.jitter.to(windows.x)
    mean, flow, own = _propagate(model, folded, windows)
    valid = windows.valid[..., None]
    # R is read at the prediction: read at the observation itself, it could excuse any outlier.
    where = torch.cat([windows.x[:, :1], mean.detach()], 1)
    root = folded.observation_noise(where.flatten(0, 1))
    below = torch.zeros_like(own[:, 1:])
    if root is not None:
        root = (root / unit[:, None]).to(own).unflatten(0, where.shape[:2])
        entering, leaving = root[:, 1:], _product(flow, root[:, :-1])
        own = own + _product(entering, entering.mT) + _product(leaving, leaving.mT)
        below = -_product(leaving[:, 1:], entering[:, :-1].mT) * valid[:, 1:, None]
    own = own * valid[..., None] + (1 + _FLOOR - valid[..., None]) * torch.eye(len(unit)).to(own)
    residual = (windows.x[:, 1:] - mean) / unit * valid
    return _gaussian_score(residual, own, below, valid.expand_as(residual), emphasis).to(mean)


def _propagate(model: NeuralSde, folded: Folded, windows: Windows) -> tuple[Tensor, Tensor, Tensor]:
    """Return Φ(y_k) (windows, length, d), and A_k and Q_k (…, d, d) in units of the median step."""
    t, x, u = (part.flatten(0, 1) for part in (windows.t[:, :-1], windows.x[:, :-1], windows.u))
    dt = windows.t.diff().reshape(-1, 1, 1) / model.architecture.substeps
    unit, identity = model.jitter.to(x)[:, None], torch.eye(x.shape[1]).to(folded.units)
    for substep in range(model.architecture.substeps):
        drift, jacobian, root = folded.linearise(t, x, u)
        gain = identity + jacobian[..., : x.shape[1]] * (dt * unit.T / unit).to(identity)
        root = root * ((2 * dt).sqrt() / unit).to(root)
        if substep == 0:
            flow, roots = gain, root
        else:
            flow, roots = _product(gain, flow), torch.cat([_product(gain, roots), root], 2)
        t, x = t + dt[:, 0, 0], x + dt[:, 0] * drift
    spread, shape = _product(roots, roots.mT), windows.valid.shape
    return x.unflatten(0, shape), flow.unflatten(0, shape), spread.unflatten(0, shape)


def _product(left: Tensor, right: Tensor) -> Tensor:
    return left * right if left.shape[-1] == 1 else left @ right


def _gaussian_score(
    residual: Tensor, own: Tensor, below: Tensor, counted: Tensor, emphasis: float
) -> Tensor:
    """Return the weighted mean of ½ z² + log sd over the innovations of the residuals (n, k, d).

    Their covariance Σ = L Lᵀ has the blocks `own` (n, k, d, d) on its diagonal, and `below` under
    it. With z = L⁻¹ r and the weights w, the gradient is L⁻ᵀ w z in r, and L⁻ᵀ M L⁻¹ in Σ. M is the
    lower triangle of diag(w) − w z zᵀ, with its diagonal halved. Autograd would be slower.
    """
    count, length, d = residual.shape

    def blocks(matrix: Tensor, offset: int) -> Tensor:
        return matrix.view(count, length, d, length, d).diagonal(offset, 1, 3).movedim(-1, 1)

    with torch.no_grad():
        covariance = residual.new_zeros(count, length * d, length * d, dtype=torch.float64)
        blocks(covariance, 0).copy_(own)
        blocks(covariance, -1).copy_(below)
        factor = torch.linalg.cholesky_ex(covariance)[0]
        identity = torch.eye(length * d).to(factor)
        inverse = torch.linalg.solve_triangular(factor, identity, upper=False)
        z, sd = inverse @ residual.view(count, -1, 1).double(), factor.diagonal(0, 1, 2)
        scores, weights = 0.5 * z[..., 0].square() + sd.log(), counted.flatten(1)
        if emphasis:
            every = whole_batch(sd.where(weights > 0, torch.nan)).reshape(-1, d)
            usual = every.nanmedian(0).values.repeat(length)
            weights = weights * (sd / usual).clamp(1, _WIDEST) ** emphasis
    if residual.requires_grad:
        with torch.no_grad():
            pulled = weights[..., None] * z
            by_residual = (inverse.mT @ pulled).view_as(residual)
            middle = (-pulled * z.mT).tril_()
            middle.diagonal(0, 1, 2).add_(weights).div_(2)
            slope = inverse.mT @ (middle @ inverse)
        # A sum whose value is zero, and whose gradient is that of all the weighted scores.
        linear = (by_residual * residual).sum() + (blocks(slope, 0) * own).sum()
        linear = linear + ((blocks(slope, -1) + blocks(slope, 1).mT) * below).sum()
        scores = scores + (linear - linear.detach()) / weights.sum()
    return weighted_mean(scores, weights)
