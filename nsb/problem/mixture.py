"""Gaussian mixtures. One component is a plain Gaussian."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

_MAX_FITTED_SAMPLES = 8192
_FEW_STATES = 12
"""In more, so many samples could not tell a large mixture from a small one."""


def sobol(count: int, dimensions: int, rng: np.random.Generator) -> np.ndarray:
    """Return scrambled Sobol points strictly inside the unit cube, (count, dimensions)."""
    points = qmc.Sobol(dimensions, rng=rng).random_base2(int(np.ceil(np.log2(count))))
    return np.asarray(points[:count].clip(1e-7, 1 - 1e-7))


def unrounded(samples: np.ndarray) -> np.ndarray:
    """Spread each column of samples (n, d) that lies on an even grid over that grid's cells.

    Otherwise every value of a rounded reading would pass for a narrow peak.
    """
    found, rng = np.array(samples, float), np.random.default_rng(0)
    for column in found.T:
        gaps = np.diff(np.unique(column))
        if 3 <= len(gaps) < len(column) / 4:
            steps = gaps / gaps.min()
            if np.abs(steps - steps.round()).max() < 0.01 and np.median(steps) < 1.5:
                column += gaps.min() * rng.uniform(-0.5, 0.5, len(column))
    return found


@dataclass(frozen=True)
class Mixture:
    """Weights (k,) that sum to 1, means (k, d) and covariances (k, d, d)."""

    weights: np.ndarray
    means: np.ndarray
    covs: np.ndarray

    @classmethod
    def fit(cls, samples: np.ndarray, most: int = 6) -> "Mixture":
        """Fit samples (n, d), with as many components as they call for, up to `most`."""
        from sklearn.mixture import GaussianMixture  # Slow to import, and rarely needed.

        centre, spread = samples.mean(0), np.where(np.ptp(samples, axis=0), samples.std(0), 1)
        chosen = np.random.default_rng(0).permutation(samples)[:_MAX_FITTED_SAMPLES]
        count, d = len(np.unique(chosen, axis=0)), samples.shape[1]
        scaled, scores, fits = (unrounded(chosen) - centre) / spread, [], []
        # Samples that were drawn again from a few are worth no more than those.
        count = count if np.array_equal(unrounded(chosen), chosen) else len(chosen)
        # A larger mixture is meant to follow a shape, and not to count peaks as the BIC does.
        sizes = range(1, 7) if most <= 6 or d > _FEW_STATES else (1, 2, 4, 8, 16, 32)
        penalty, steps = (np.log(count), 100) if most <= 6 else (3, 20)
        for k in (k for k in sizes if k <= min(most, count // 20 + 1)):
            fit = GaussianMixture(k, reg_covar=1e-4, max_iter=steps, random_state=0)
            with warnings.catch_warnings(action="ignore"):  # A fit that still improves will do.
                fits.append(fit.fit(scaled))
            scores.append(penalty * k * (d + 1) * (d + 2) / 2 - 2 * count * fit.score(scaled))
            if np.argmin(scores) < len(scores) - (3 if most <= 6 else 2):
                break
        best = fits[np.argmin(scores)]
        covs = best.covariances_ * np.outer(spread, spread)
        return cls(best.weights_, centre + best.means_ * spread, covs)

    def whitened(self, centre: np.ndarray, whitening: np.ndarray) -> "Mixture":
        """Return the law of (x − centre) · whitening."""
        covs = whitening.T @ self.covs @ whitening
        return Mixture(self.weights, (self.means - centre) @ whitening, covs)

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
            drawn[component == index] += white[component == index] @ root.T
        return drawn
