"""The smooth functions from which the grid solver builds its potential on the target."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial.distance import cdist

from nsb.problem.endpoint import Endpoint

_BUMPS = {1: 17, 2: 32, 3: 32}


class TargetBasis:
    """Quadratics and Gaussian bumps, roughly orthonormal under the target.

    One value a node would let the ascent chase the mesh's noise. This basis is also the same on
    every mesh, so the ascent carries its position and its curvature from one to the next.

    Attributes:
        moments: How many of the first functions are the linear and quadratic ones.
    """

    def __init__(self, target: Endpoint) -> None:
        self._mean, self._sd = target.mean, target.sd
        z = (target.sample(2048, np.random.default_rng(0)) - self._mean) / self._sd
        chosen, gaps = [z[np.linalg.norm(z, axis=1).argmin()]], np.full(len(z), np.inf)
        while len(chosen) < _BUMPS[z.shape[1]]:
            gaps = np.minimum(gaps, np.linalg.norm(z - chosen[-1], axis=1))
            chosen.append(z[gaps.argmax()])
        self._centres, self._width = np.array(chosen), 1.2 * gaps.max()

        self._samples, raw = z, self._raw(z)
        self._offset = raw.mean(0)
        # Cholesky whitening leaves the quadratics pure, and the ridge slows the rarest bumps.
        gram = np.cov(raw.T) + 5e-3 * np.eye(raw.shape[1])
        self._whitening = np.linalg.inv(np.linalg.cholesky(gram)).T
        self.size, self.moments = raw.shape[1], raw.shape[1] - len(chosen)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Return every function at x (n, d), (n, size)."""
        return np.asarray((self._raw((x - self._mean) / self._sd) - self._offset) @ self._whitening)

    def slope(self, coefficients: np.ndarray) -> float:
        """Return a combination's root mean square gradient under the target, per sd."""
        z, weights, step = self._samples, self._whitening @ coefficients, 1e-4
        rises = [(self._raw(z + step * e) - self._raw(z)) @ weights for e in np.eye(z.shape[1])]
        return float(np.linalg.norm(rises) / step / len(z) ** 0.5)

    def _raw(self, z: np.ndarray) -> np.ndarray:
        squares = [a * b for a, b in combinations_with_replacement(z.T, 2)]
        bumps = np.exp(-cdist(z, self._centres, "sqeuclidean") / (2 * self._width**2))
        return np.column_stack([z, *squares, bumps])
