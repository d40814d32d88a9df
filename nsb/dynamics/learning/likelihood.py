"""The likelihood of noisy observations of a neural SDE, over short windows.

An observation is y = x + e, with white errors e of covariance R. Let Φ be the mean flow over one
time step, A its Jacobian and Q the covariance that the diffusion adds. To first order, the
residuals r_k = y_{k+1} − Φ(y_k) are jointly Gaussian with

    Cov(r_k) = Q_k + R_{k+1} + A_k R_k A_kᵀ,        Cov(r_{k+1}, r_k) = −A_{k+1} R_{k+1}.

The negative correlation of neighbours is what tells observation noise from diffusion. This is a
Kalman filter's likelihood, but every network runs once, on all time steps at once.
"""

import torch
from torch import Tensor

from nsb.data.windows import Windows
from nsb.dynamics.learning.folded import Folded
from nsb.dynamics.learning.neural import NeuralSde
from nsb.training.ranks import weighted_mean


def negative_log_likelihood(model: NeuralSde, windows: Windows, emphasis: float = 0.0) -> Tensor:
    """Return the score per transition and state, up to a constant. Lower is better.

    The windows are dealt out among the ensemble's members, so their number must divide evenly.

    A plain likelihood gives up on rare large moves: it calls them noise, and then has no reason
    to fit their mean. So each term may be weighted by its predicted sd to the power `emphasis`.
    The weights are held fixed and do not depend on the outcome, so the score stays proper.
    """
    count, length, states = windows.x[:, 1:].shape
    folded = model.fold()
    mean, flow, spread = _propagate(model, folded, windows)
    # R is read at the prediction: read at the observation itself, it could excuse any outlier.
    where = torch.cat([windows.x[:, :1], mean.detach()], 1)
    root = folded.observation_noise(where.flatten(0, 1))
    covariance = _block_diagonal(spread)
    if root is not None:
        root = root.unflatten(0, (count, length + 1))
        entering = torch.nn.functional.pad(_block_diagonal(root[:, 1:]), (states, 0))
        leaving = torch.nn.functional.pad(_block_diagonal(flow @ root[:, :-1]), (0, states))
        covariance = covariance + (entering - leaving) @ (entering - leaving).mT

    weight = (windows.valid[..., None] / model.jitter.to(mean)).flatten(1)
    padding = (weight == 0).to(weight)
    covariance = covariance * weight[:, :, None] * weight[:, None] + (padding + 1e-5).diag_embed()
    residual = (windows.x[:, 1:] - mean).flatten(1) * weight
    factor, _ = torch.linalg.cholesky_ex(covariance.double())
    white = torch.linalg.solve_triangular(factor, residual[..., None].double(), upper=False)
    sd = factor.diagonal(dim1=1, dim2=2)
    scores, counted = 0.5 * white[..., 0].square() + sd.log(), 1 - padding
    weights = counted * sd.detach() ** emphasis
    return weighted_mean(scores, weights).to(mean)


def _propagate(model: NeuralSde, folded: Folded, windows: Windows) -> tuple[Tensor, Tensor, Tensor]:
    """Return Φ(y_k), A_k and Q_k for every transition, (windows, length, d) and (…, d, d)."""
    members, substeps = model.architecture.members, model.architecture.substeps

    def deal(values: Tensor) -> Tensor:
        return values.flatten(0, 1).unflatten(0, (members, -1))

    t, x, u = deal(windows.t[:, :-1]), deal(windows.x[:, :-1]), deal(windows.u)
    step = deal(windows.t.diff())[..., None] / substeps
    identity = torch.eye(x.shape[-1]).to(x)
    flow, spread = identity, torch.zeros_like(identity)
    for _ in range(substeps):
        drift, jacobian = model.linearise(t, x, u)
        diffusion = folded.diffusion(t.flatten(), x.flatten(0, 1), u.flatten(0, 1))
        gain = identity + step[..., None] * jacobian
        spread = gain @ spread @ gain.mT + 2 * step[..., None] * diffusion.view_as(gain)
        t, x, flow = t + step[..., 0], x + step * drift, gain @ flow
    shape = windows.valid.shape
    mean, flow, spread = (a.flatten(0, 1).unflatten(0, shape) for a in (x, flow, spread))
    return mean, flow, spread


def _block_diagonal(blocks: Tensor) -> Tensor:
    """Map (n, k, d, d) to (n, k·d, k·d)."""
    count, length, states, _ = blocks.shape
    placed = blocks.permute(0, 2, 3, 1).diag_embed().permute(0, 3, 1, 4, 2)
    return placed.reshape(count, length * states, length * states)
