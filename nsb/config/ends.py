"""From the keys of an end or a waypoint, or from samples, to an `Endpoint`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nsb.config.arrays import as_array, required
from nsb.config.schema import EndpointKeys, ProblemKeys, WaypointKeys
from nsb.config.sizes import check_mixture
from nsb.errors import ConfigError
from nsb.problem.endpoint import Endpoint
from nsb.problem.mixture import Mixture
from nsb.problem.sets import Domain
from nsb.storage import check_size

SAMPLES_PER_STATE = 10

_Keys = EndpointKeys | WaypointKeys


@dataclass(frozen=True)
class Cloud:
    """Samples (n, d), with their weights (n,) if they have any.

    Attributes:
        drawn: Whether nsb drew them from a distribution, which the domain then truncates.
    """

    points: np.ndarray
    weights: Any = None
    drawn: bool = False

    @property
    def support(self) -> np.ndarray:
        return self.points if self.weights is None else self.points[self.weights > 0]


def read_clouds(keys: ProblemKeys, given: Mapping[str, Cloud]) -> dict[str, Cloud]:
    """Return the ends that are samples, with checked weights. The `given` stand in for files."""
    clouds = {}
    for name, end in keys.densities.items():
        key, cloud = f"problem.{name}", given.get(name)
        if cloud is None and end.samples is not None:
            rows = read_rows(Path(end.samples), f"{key}.samples")
            cloud = Cloud(as_array(np.c_[rows], f"{key}.samples", (-1, -1)))
        if cloud is None:
            continue
        weights, count = cloud.weights, len(cloud.points)
        if weights is None and not cloud.drawn and not _weighs_peaks(end, count):
            weights = end.weights
        clouds[name] = replace(cloud, weights=_weights(weights, f"{key}.weights", count))
    return clouds


def from_samples(cloud: Cloud, key: str, domain: Domain) -> Endpoint:
    d, weights = len(domain.low), cloud.weights
    points = as_array(cloud.points, f"{key}.samples", (-1, d))
    inside = domain.contains(points) | (weights is not None and weights == 0)
    if cloud.drawn:
        if inside.mean() < 0.01:
            raise ConfigError(f"{key}: less than 1% of it lies inside problem.domain.")
        points = points[inside]
    elif not inside.all():
        row = int(inside.argmin())
        raise ConfigError(
            f"{key}.samples: sample {row + 1}, {points[row]}, is outside problem.domain."
        )
    # A weight far below the others counts for no sample.
    counted = points if weights is None else points[weights > 1e-6 * weights.max()]
    offsets, least = counted - counted[0], SAMPLES_PER_STATE * d
    spans = np.ptp(offsets, axis=0)
    if len(counted) < least or not spans.all() or np.linalg.matrix_rank(offsets / spans) < d:
        weighted = "" if weights is None else ", each with at least 1e-6 of the largest weight"
        raise ConfigError(
            f"{key}.samples: need at least {least} samples that vary in every direction{weighted}."
        )
    return Endpoint.of_samples(points, domain, weights)


def from_moments(keys: _Keys, key: str, domain: Domain, mean: Any, cov: Any) -> Endpoint:
    """Return a Gaussian, or a mixture of them. `mean` and `cov` are the defaults."""
    d, mean = len(domain.low), required(keys.mean, mean, f"{key}.mean")
    means = as_array(mean, f"{key}.mean", (d,), (-1, d)).reshape(-1, d)
    k = len(means)
    check_mixture(f"{key}.mean", k, d)
    covs = as_array(required(keys.cov, cov, f"{key}.cov"), f"{key}.cov", (d, d), (k, d, d))
    weights = np.ones(k) if keys.weights is None else _weights(keys.weights, f"{key}.weights", k)
    means, covs, weights = (a[weights > 0] for a in (means, covs * np.ones((k, 1, 1)), weights))
    if not domain.contains(means).all():
        raise ConfigError(
            f"{key}.mean = {means.squeeze().tolist()} lies outside problem.domain, "
            f"which runs from {domain.low.tolist()} to {domain.high.tolist()}."
        )
    sd = np.sqrt(np.abs(np.diagonal(covs, axis1=1, axis2=2))).clip(1e-150)
    correlations = covs / (sd[:, :, None] * sd[:, None])
    if not np.allclose(correlations, correlations.swapaxes(1, 2), atol=1e-9):
        raise ConfigError(f"{key}.cov is not symmetric.")
    if np.linalg.eigvalsh(correlations).min() <= 1e-12:
        raise ConfigError(f"{key}.cov is not positive definite.")
    endpoint = Endpoint(Mixture(weights / weights.sum(), means, covs), domain)
    if endpoint.mass_inside < 0.01:
        raise ConfigError(f"{key}.cov is so wide that less than 1% lies inside problem.domain.")
    return endpoint


def _weighs_peaks(keys: _Keys, samples: int) -> bool:
    """Tell whether the weights belong to an experiment's mixture, which the samples replace."""
    listed = isinstance(keys.mean, list) and isinstance(keys.weights, list)
    return listed and len(keys.mean) == len(keys.weights) != samples


def _weights(given: Any, key: str, count: int) -> Any:
    """Return numbers, or those in a file, (count,). None stays None."""
    if given is None:
        return None
    weights = as_array(
        read_rows(Path(given), key) if isinstance(given, str) else given, key, (count,), (count, 1)
    ).ravel()
    if weights.min() < 0:
        row = int(weights.argmin())
        raise ConfigError(f"{key} must not be negative, but number {row + 1} is {weights[row]:g}.")
    if not weights.any():
        raise ConfigError(f"{key} are all zero.")
    # Boltzmann factors may be so large that their sum overflows.
    return weights / weights.max() if weights.max() > 1e100 else weights


def read_rows(path: Path, key: str) -> np.ndarray:
    try:
        check_size(path)
        if path.suffix == ".npy":
            return np.array(np.load(path, mmap_mode="r", allow_pickle=False), ndmin=1)
        delimiter = "," if path.suffix == ".csv" else None
        return np.loadtxt(path, delimiter=delimiter, encoding="utf-8-sig", ndmin=1)
    except (ValueError, EOFError, OSError) as error:
        raise ConfigError(
            f"{key}: expected a .npy file or plain rows of numbers. {error}"
        ) from error
