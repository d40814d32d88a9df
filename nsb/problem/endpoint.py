"""The initial and the target distribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nsb.problem.mixture import Mixture
from nsb.problem.sets import Domain

_REFERENCE_SAMPLES = 2**15


@dataclass(frozen=True)
class Endpoint:
    """A mixture truncated to the domain, or samples (n, d) with the mixture fitted to them."""

    mixture: Mixture
    domain: Domain
    samples: np.ndarray | None = None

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
