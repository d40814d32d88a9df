"""Gaussian mixtures. One component is a plain Gaussian."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

_MAX_COMPONENTS = 6
_MAX_FITTED_SAMPLES = 8192


def sobol(count: int, dimensions: int, rng: np.random.Generator) -> np.ndarray:
    """Return scrambled Sobol points strictly inside the unit cube, (count, dimensions)."""
    points = qmc.Sobol(dimensions, rng=rng).random_base2(int(np.ceil(np.log2(count))))
    return np.asarray(points[:count].clip(1e-7, 1 - 1e-7))


@dataclass(frozen=True)
class Mixture:
    """Weights (k,) that sum to 1, means (k, d) and covariances (k, d, d)."""

    weights: np.ndarray
    means: np.ndarray
    covs: np.ndarray

    @classmethod
    def fit(cls, samples: np.ndarray) -> "Mixture":
        """Fit samples (n, d), with the number of components that the BIC prefers."""
        from sklearn.mixture import GaussianMixture  # Slow to import, and rarely needed.

        centre, spread = samples.mean(0), samples.std(0)
        chosen = np.random.default_rng(0).permutation(samples)[:_MAX_FITTED_SAMPLES]
        scaled = (chosen - centre) / spread
        sizes = range(1, min(_MAX_COMPONENTS, len(scaled) // 20 + 1) + 1)
        fits = [GaussianMixture(k, reg_covar=1e-4, random_state=0).fit(scaled) for k in sizes]
        best = min(fits, key=lambda fit: fit.bic(scaled))
        covs = best.covariances_ * np.outer(spread, spread)
        return cls(best.weights_, centre + best.means_ * spread, covs)

    @property
    def peak_cov(self) -> np.ndarray:
        """The mean covariance of the components, (d, d)."""
        return np.tensordot(self.weights, self.covs, 1)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Return log ρ at x (n, d), (n,)."""
        roots = np.linalg.cholesky(self.covs)
        white = np.linalg.inv(roots) @ (x.T - self.means[..., None])
        volume = np.log(np.diagonal(roots, axis1=1, axis2=2) * np.sqrt(2 * np.pi)).sum(1)
        terms = (np.log(self.weights) - volume)[:, None] - 0.5 * (white**2).sum(1)
        return np.asarray(logsumexp(terms, axis=0))

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return quasi-random samples, (count, d)."""
        points = sobol(count, self.means.shape[1] + 1, rng)
        component = np.searchsorted(np.cumsum(self.weights)[:-1], points[:, 0])
        drawn, white = self.means[component].astype(float), ndtri(points[:, 1:])
        for index, root in enumerate(np.linalg.cholesky(self.covs)):
            drawn[component == index] += np.einsum("ij,nj->ni", root, white[component == index])
        return drawn
