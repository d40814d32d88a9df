"""The closed-form bridge between two Gaussians, for f = u and G = `diffusion` · I, with no walls.

It serves as a reference in tests and benchmarks. No solver uses it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import sqrtm
from scipy.special import ndtri

from nsb.problem.mixture import sobol
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy


@dataclass(frozen=True)
class GaussianBridge:
    """For a problem with rest = 0 and scale = 1. `diffusion` = 0 gives optimal transport."""

    problem: Problem
    diffusion: float

    def moments(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        first, last, s = (
            self.problem.initial.mixture,
            self.problem.aim.mixture,
            t / self.problem.horizon,
        )
        mixed = self._coupling + self._coupling.T + self._noise
        cov = (1 - s) ** 2 * first.covs[0] + s**2 * last.covs[0] + s * (1 - s) * mixed
        return (1 - s) * first.means[0] + s * last.means[0], cov

    def gain(self, t: float) -> np.ndarray:
        """Return ∂u/∂x, which is also ψ's Hessian."""
        first, last, s = (
            self.problem.initial.mixture,
            self.problem.aim.mixture,
            t / self.problem.horizon,
        )
        ahead = s * last.covs[0] + (1 - s) * self._coupling.T
        behind = (1 - s) * first.covs[0] + s * self._coupling
        drift = (ahead - behind - s * self._noise) / self.problem.horizon
        return np.asarray(drift @ np.linalg.inv(self.moments(t)[1]))

    def policy(self, t: float, x: np.ndarray) -> np.ndarray:
        travel = self.problem.aim.mixture.means[0] - self.problem.initial.mixture.means[0]
        return np.asarray(travel / self.problem.horizon + (x - self.moments(t)[0]) @ self.gain(t).T)

    def effort(self) -> float:
        return 0.5 * self.problem.horizon * self._mean_square(self.policy)

    def policy_error(self, policy: Policy) -> float:
        """Return the relative L2 error over [0, T], under the optimal density."""
        error = self._mean_square(lambda t, x: policy(t, x) - self.policy(t, x))
        return float(np.sqrt(error / self._mean_square(self.policy)))

    def _mean_square(self, field: Policy) -> float:
        nodes, weights = np.polynomial.legendre.leggauss(32)
        white = ndtri(sobol(512, self.problem.states, np.random.default_rng(0)))
        total = 0.0
        for t, weight in zip((nodes + 1) / 2 * self.problem.horizon, weights / 2, strict=True):
            mean, cov = self.moments(t)
            total += (
                weight * (field(t, mean + white @ np.linalg.cholesky(cov).T) ** 2).sum(1).mean()
            )
        return float(total)

    @cached_property
    def _noise(self) -> np.ndarray:
        return 2 * self.diffusion * self.problem.horizon * np.eye(self.problem.states)

    @cached_property
    def _coupling(self) -> np.ndarray:
        """Cov(x(0), x(T)), that of entropic optimal transport."""
        root, last = (
            sqrtm(self.problem.initial.mixture.covs[0]),
            self.problem.aim.mixture.covs[0],
        )
        middle = sqrtm(root @ last @ root + self._noise**2 / 4)
        return np.asarray(root @ middle @ np.linalg.inv(root) - self._noise / 2).real
