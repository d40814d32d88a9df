"""The initial and the target distribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nsb.problem.mixture import Mixture
from nsb.problem.sets import Domain

_REFERENCE_SAMPLES = 2**15
_LEAST_FITTED = 512


@dataclass(frozen=True)
class Endpoint:
    """A mixture truncated to the domain, or samples (n, d) of equal weight, and a fit to them."""

    mixture: Mixture
    domain: Domain
    samples: np.ndarray | None = None

    @classmethod
    def of_samples(
        cls, samples: np.ndarray, domain: Domain, weights: np.ndarray | None = None
    ) -> "Endpoint":
        """Samples with `weights` (n,) are repeated in proportion, so that no solver sees those."""
        if weights is None or not np.ptp(weights):
            return cls(Mixture.fit(samples), domain, samples)
        rng, weights = np.random.default_rng(0), weights / weights.sum()
        # The fit must not take a repeated sample for a narrow peak. So it gets about as many as
        # the weights are worth, and those of a histogram are spread over their bins.
        fitted = _resample(samples, weights, max(int(1 / (weights @ weights)), _LEAST_FITTED))
        for column, values in zip(fitted.T, map(np.unique, samples.T), strict=True):
            column += np.interp(column, values, np.gradient(values)) * rng.uniform(
                -0.5, 0.5, len(column)
            )
        repeated = _resample(samples, weights, max(len(samples), _REFERENCE_SAMPLES))
        return cls(Mixture.fit(fitted), domain, rng.permutation(repeated))

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return states inside the domain, (count, d)."""
        if self.samples is not None:
            return self.samples[np.resize(rng.permutation(len(self.samples)), count)]
        drawn = self.mixture.sample(int(count / self.mass_inside) + 16, rng)
        kept = drawn[self.domain.contains(drawn)][:count]
        if len(kept) < count:
            kept = np.concatenate([kept, self.sample(count - len(kept), rng)])
        return kept

    @cached_property
    def mass_inside(self) -> float:
        """The share of the untruncated mixture that lies in the domain."""
        drawn = self.mixture.sample(_REFERENCE_SAMPLES, np.random.default_rng(0))
        return float(self.domain.contains(drawn).mean())

    @cached_property
    def untruncated(self) -> Mixture:
        """A mixture that resembles this distribution without being cut at the walls."""
        if self.samples is not None or self.mass_inside > 0.99:
            return self.mixture
        return Mixture.fit(self.reference)

    @cached_property
    def mean(self) -> np.ndarray:
        return np.asarray(self.reference.mean(0))

    @cached_property
    def cov(self) -> np.ndarray:
        return np.atleast_2d(np.cov(self.reference.T))

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(np.diag(self.cov))

    @cached_property
    def reference(self) -> np.ndarray:
        return self.sample(_REFERENCE_SAMPLES, np.random.default_rng(0))


def _resample(samples: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Systematic resampling: each sample comes `count` times its weight, give or take one."""
    order = np.lexsort(samples.T)
    rows = np.searchsorted(np.cumsum(weights[order]), (np.arange(count) + 0.5) / count)
    return np.array(samples[order[rows]], float)
