"""Distributions of torch and SciPy, as a Gaussian mixture if they are one, and else as samples."""

from contextlib import suppress
from typing import Any

import numpy as np
import torch
from scipy import stats
from torch import distributions

from nsb.api.isolation import isolated
from nsb.config.ends import Cloud
from nsb.config.sizes import check_columns
from nsb.errors import ConfigError
from nsb.problem.mixture import Mixture

_SAMPLES = 2**15
_SCIPY_GAUSSIAN = type(stats.multivariate_normal())


def is_distribution(value: Any) -> bool:
    of_scipy = type(value).__module__.startswith("scipy.stats") or hasattr(value, "rvs")
    return of_scipy or isinstance(value, distributions.Distribution)


def read_distribution(name: str, law: Any) -> Mixture | Cloud:
    """The same distribution always gives the same samples, so that its run can be resumed."""
    try:
        with isolated(), torch.no_grad():
            torch.manual_seed(0)
            of_torch = isinstance(law, distributions.Distribution)
            found = _from_torch(name, law) if of_torch else _from_scipy(name, law)
    except ConfigError:
        raise
    except (TypeError, ValueError, RuntimeError, AttributeError) as error:
        raise ConfigError(f"{name}: cannot draw from {type(law).__name__} ({error}).") from error
    arrays = vars(found).values() if isinstance(found, Mixture) else [found.points]
    if not all(np.isfinite(array).all() for array in arrays):
        raise ConfigError(f"{name}: this distribution gives NaN or infinity. Check its parameters.")
    return found


def _from_torch(name: str, law: Any) -> Mixture | Cloud:
    _check_shape(name, (*law.batch_shape, *law.event_shape))
    mixed = isinstance(law, distributions.MixtureSameFamily)
    base = peaks = law.component_distribution if mixed else law
    while isinstance(base, distributions.Independent):
        base = base.base_dist
    with suppress(NotImplementedError):  # A user's own class need not state its support.
        if base.support is not None and base.support.is_discrete:
            raise _no_density(name)
    correlated = distributions.MultivariateNormal, distributions.LowRankMultivariateNormal
    if isinstance(base, (distributions.Normal, *correlated)) and not (mixed and law.batch_shape):
        weights = _numpy(law.mixture_distribution.probs) if mixed else np.ones(1)
        means = _numpy(peaks.mean).reshape(len(weights), -1)
        if isinstance(base, correlated):
            covs = _numpy(base.covariance_matrix).reshape(*means.shape, -1)
            # Single precision leaves it a little asymmetric.
            return Mixture(weights, means, (covs + covs.swapaxes(1, 2)) / 2)
        return Mixture(weights, means, _diagonal(_numpy(peaks.stddev).reshape(means.shape)))
    return Cloud(_numpy(law.sample((_SAMPLES,))).reshape(_SAMPLES, -1), drawn=True)


def _from_scipy(name: str, law: Any) -> Mixture | Cloud:
    rng, family = np.random.default_rng(0), getattr(law, "dist", law)
    if callable(law) and hasattr(law, "rvs"):
        # A histogram, or a user's own subclass, has no parameters to give.
        if type(law).__name__.endswith("_gen") and type(law).__module__.startswith("scipy."):
            raise ConfigError(f"{name}: give the distribution its parameters, as in norm(0, 1).")
        law = law()
    if hasattr(family, "pmf") and not hasattr(family, "pdf"):
        raise _no_density(name)
    if isinstance(law, _SCIPY_GAUSSIAN):
        _check_shape(name, law.mean.shape)
        return Mixture(np.ones(1), law.mean[None], np.asarray(law.cov)[None])
    if isinstance(law, stats.gaussian_kde):
        _check_shape(name, (law.d,))
        return Cloud(law.resample(_SAMPLES, rng).T, drawn=True)
    if (quantile := getattr(law, "ppf", None) or getattr(law, "icdf", None)) is None:
        _check_shape(name, np.shape(law.rvs(size=2, random_state=rng))[1:])
        return Cloud(np.reshape(law.rvs(_SAMPLES, random_state=rng), (_SAMPLES, -1)), drawn=True)
    # Arrays of parameters make independent states.
    _check_shape(name, np.shape(middle := quantile(0.5)))
    if isinstance(family, type(stats.norm) | stats.Normal):
        sd = law.standard_deviation() if isinstance(law, stats.Normal) else law.std()
        return Mixture(np.ones(1), np.reshape(middle, (1, -1)), _diagonal(np.reshape(sd, (1, -1))))
    if hasattr(law, "rvs"):  # Many families find a quantile only by a slow search.
        return Cloud(law.rvs((_SAMPLES, np.size(middle)), random_state=rng), drawn=True)
    return Cloud(law.sample(_SAMPLES, rng=rng).reshape(_SAMPLES, -1), drawn=True)


def _check_shape(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) > 1:
        raise ConfigError(
            f"{name} must be a distribution of vectors, but a draw has shape {shape}."
        )
    check_columns(int(np.prod(shape)))


def _no_density(name: str) -> ConfigError:
    return ConfigError(f"{name} is a discrete distribution, but the states are continuous.")


def _diagonal(sd: np.ndarray) -> np.ndarray:
    return np.asarray(sd[..., None] ** 2 * np.eye(sd.shape[-1]))


def _numpy(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().cpu().double().numpy()
