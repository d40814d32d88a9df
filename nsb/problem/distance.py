"""Wasserstein distances between two clouds of samples."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from nsb.problem.endpoint import Endpoint
from nsb.problem.mixture import unrounded

_LINES, _MAX_W2_STATES, _VOTERS = 200, 3, 8192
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
    # Moving or dilating a cloud keeps the best matching, which is found much faster between
    # clouds of one centre and size. The means' share of W2 is exact.
    shift, clouds = a.mean(0) - b.mean(0), [_centroids(x - x.mean(0), depth) for x in (a, b)]
    first, second = (x / (x.std() or 1) for x in clouds)
    rows, columns = linear_sum_assignment(cdist(first, second, "sqeuclidean"))
    gaps = clouds[0][rows] - clouds[1][columns]
    return float(np.sqrt(shift @ shift + (gaps**2).sum(1).mean()))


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


def sliced_distance(ends: np.ndarray, wanted: np.ndarray, peak_cov: np.ndarray) -> float:
    """Return the worst W1 between two clouds' shadows on a line, in one peak's sd along it.

    The lines are the axes, up to 200 random ones, and those along which the first two moments
    differ most. Unlike W2's, the sampling floor stays low in many states. `peak_cov` (d, d) is the
    covariance of one peak of the target.
    """
    d, whitening = len(peak_cov), np.linalg.inv(np.linalg.cholesky(peak_cov)).T
    a, b = ends @ whitening, wanted @ whitening
    widest = np.linalg.eigh(np.atleast_2d(np.cov(a.T) - np.cov(b.T)))[1][:, [0, -1]]
    random = np.random.default_rng(0).normal(size=(d, min(_LINES, 50 * (d - 1))))
    shift = a.mean(0) - b.mean(0) + 1e-12
    lines = np.column_stack([np.linalg.inv(whitening), random, widest, shift])
    lines /= np.linalg.norm(lines, axis=0)
    levels = (np.arange(len(a)) + 0.5) / len(a)
    first, second = (np.sort(lines.T @ x.T)[:, (levels * len(x)).astype(int)] for x in (a, b))
    return float(np.abs(first - second).mean(1).max())


def total_variation(a: np.ndarray, b: np.ndarray) -> float:
    """Return a lower bound on the total variation between the laws of two equally large clouds.

    Each point is told to a cloud by the vote of its neighbours. What that gets right beyond chance
    shows a difference in shape, which no shadow on a line need show. A point's copies have no vote.
    """
    both, sides = np.concatenate([a, b]), np.repeat([1, -1], len(a))
    gaps, nearest = KDTree(both).query(both, int(len(a) ** 0.5 / 2) + 2)
    right = np.sign((sides[nearest] * (gaps > 0)).sum(1)) * sides
    distinct = min(len(np.unique(cloud, axis=0)) for cloud in (a, b))
    return max(float(right.mean()) - 2 / distinct**0.5, 0.0)


def miss(ends: np.ndarray, target: Endpoint, rng: np.random.Generator, cells: int = 1024) -> float:
    """Return how far the ends (n, d) lie from the target, in its sds and without sampling floor.

    It is `sliced_distance`. Where the states are few enough to measure them, W2 counts too, and so
    does the shift of a Gaussian that would give the same `total_variation`.
    """
    (wanted, twin), cov = (
        (unrounded(target.sample(len(ends), rng)) for _ in "ab"),
        target.untruncated.peak_cov,
    )
    # Two halves differ twice as much as the whole does from its own law. They must be random:
    # the even and the odd paths begin at Sobol points on opposite sides of the mean.
    first, second = np.array_split(rng.permutation(ends), 2)
    floor = sliced_distance(first, second, cov) / 2
    found = max(sliced_distance(ends, wanted, cov) ** 2 - floor**2, 0) ** 0.5
    if ends.shape[1] > _MAX_W2_STATES:
        return float(found)
    ends, wanted, twin = (x / target.sd for x in (ends, wanted, twin))
    shift = 2 * ndtri((1 + total_variation(ends[:_VOTERS], wanted[:_VOTERS])) / 2)
    return max(float(found), excess_wasserstein(ends, wanted, twin, cells), float(shift))
