"""The 2-Wasserstein distance between two clouds of samples."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

_FLOOR_NOISE = 0.2
"""The share by which the squared floor varies between samples. In many states it hides a miss."""


def wasserstein(a: np.ndarray, b: np.ndarray, cells: int = 1024) -> float:
    """Estimate W2 between equally weighted samples a (n, d) and b (n', d).

    One dimension is exact, by quantiles. In more, each cloud is merged into `cells` centroids
    of equal mass, which are matched optimally. That leaves a floor: see `excess_wasserstein`.
    """
    if a.shape[1] == 1:
        levels = (np.arange(max(len(a), len(b))) + 0.5) / max(len(a), len(b))
        quantiles = [np.sort(x[:, 0])[(levels * len(x)).astype(int)] for x in (a, b)]
        return float(np.sqrt(np.mean((quantiles[0] - quantiles[1]) ** 2)))
    depth = int(np.log2(min(cells, len(a), len(b))))
    # The means' share of W2 is exact, and centred clouds are matched much faster.
    shift = a.mean(0) - b.mean(0)
    cost = cdist(_centroids(a - shift, depth), _centroids(b, depth), "sqeuclidean")
    return float(np.sqrt(shift @ shift + cost[linear_sum_assignment(cost)].mean()))


def gelbrich(a: np.ndarray, b: np.ndarray) -> float:
    """Return W2 between Gaussians with the clouds' moments, a lower bound on the clouds' own."""
    cov_a, cov_b = (np.atleast_2d(np.cov(x.T)) for x in (a, b))
    shared = np.sqrt(np.linalg.eigvals(cov_a @ cov_b).real.clip(0)).sum()
    shift = a.mean(0) - b.mean(0)
    return float(np.sqrt(max(shift @ shift + np.trace(cov_a + cov_b) - 2 * shared, 0)))


def excess_wasserstein(a: np.ndarray, b: np.ndarray, twin: np.ndarray, cells: int = 1024) -> float:
    """Estimate W2 without the floor that `twin`, a second sample of b's law, shows against b."""
    floor = wasserstein(twin, b, cells) ** 2
    excess = wasserstein(a, b, cells) ** 2 - floor
    return max(excess**0.5 if excess > _FLOOR_NOISE * floor else 0.0, gelbrich(a, b))


def _centroids(x: np.ndarray, depth: int) -> np.ndarray:
    """Halve the cloud `depth` times, each part along its widest axis."""
    parts = x[None, : len(x) >> depth << depth]
    for _ in range(depth):
        widest = parts.var(1).argmax(1)
        order = np.argsort(parts[np.arange(len(parts)), :, widest], axis=1)
        parts = np.take_along_axis(parts, order[..., None], 1).reshape(
            2 * len(parts), -1, x.shape[1]
        )
    return np.asarray(parts.mean(1))
