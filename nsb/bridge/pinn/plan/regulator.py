"""The linear-quadratic regulator along a plan, and the covariance that it leaves.

With δx′ = A δx + B δu + noise and the stage Hessian [Q Sᵀ; S R],

    K = −(R + BᵀP′B)⁻¹ (S + BᵀP′A),    P = Q + AᵀP′A + (S + BᵀP′A)ᵀ K,    δu = K δx.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.lapack import dposv

_RIDGE = 1e-6
"""In the target's variances. It stands in for the authority that a direction lacks."""


class Regulator(NamedTuple):
    """K (N, m, d), P (N + 1, d, d), and each step's B (R + BᵀP′B)⁻¹ Bᵀ, (N, d, d)."""

    gains: np.ndarray
    curvatures: np.ndarray
    authority: np.ndarray


def riccati(slopes: np.ndarray, hessian: np.ndarray) -> Regulator:
    """Take [A B] (N, d, d + m), and the stage Hessians (N + 1, d + m, d + m).

    Raises:
        LinAlgError: If a weight on the states is so negative that the cost has no minimum.
    """
    steps, d, width = slopes.shape
    curvatures, solved = np.empty((steps + 1, d, d)), np.empty((steps, width - d, 2 * d))
    curvatures[-1] = later = hessian[-1, :d, :d]
    for k in reversed(range(steps)):
        stage = hessian[k] + slopes[k].T @ later @ slopes[k]
        _, solved[k], failed = dposv(stage[d:, d:], np.hstack([stage[d:, :d], slopes[k, :, d:].T]))
        if failed:
            raise LinAlgError("The cost to go is not convex in the control.")
        later = stage[:d, :d] - stage[:d, d:] @ solved[k, :, :d]
        curvatures[k] = later = (later + later.T) / 2
    return Regulator(-solved[..., :d], curvatures, slopes[..., d:] @ solved[..., d:])


def propagate(closed: np.ndarray, first: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Return Σ at every node, (N + 1, d, d), from Σ′ = F Σ Fᵀ + source. `closed` holds each F."""
    found = np.empty((len(closed) + 1, *first.shape))
    found[0] = first
    with np.errstate(over="ignore", invalid="ignore"):
        for k, step in enumerate(closed):
            found[k + 1] = step @ found[k] @ step.T + sources[k]
    return np.asarray(np.nan_to_num(found, nan=1e30).clip(-1e30, 1e30))


def steering_step(cov: np.ndarray, wanted: np.ndarray, gramian: np.ndarray) -> np.ndarray:
    """Return the change of the terminal weight that takes the terminal `cov` towards `wanted`.

    Let M be the inverse of the closed loop's `gramian`. A change of the weight adds to M, and
    without noise Σ = M⁻¹ C M⁻¹ for a fixed C. So M′ Σ* M′ = M Σ M is exact there, and half a step
    where the noise rules.
    """
    inward = np.linalg.inv(np.linalg.cholesky(wanted))
    cov, gramian = (inward @ each @ inward.T for each in (cov, gramian))
    ridge = _RIDGE * np.linalg.norm(gramian, 2) + 1e-30
    stiffness = np.linalg.inv(gramian + ridge * np.eye(len(cov)))
    _, values, axes = np.linalg.svd(power(cov, 0.5, (1e-2, 1e2)) @ stiffness)
    return np.asarray(inward.T @ (axes.T * values @ axes - stiffness) @ inward)


def power(matrix: np.ndarray, exponent: float, bounds: tuple[float, float]) -> np.ndarray:
    """Return a power of a symmetric matrix whose eigenvalues are first clipped to the bounds."""
    values, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * values.clip(*bounds) ** exponent @ axes.T)
