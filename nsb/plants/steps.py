"""Random steps, which show a model what the controls do."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nsb.md.protocols.base import Schedule

_AT_A_BOUND = 0.1


@dataclass(frozen=True)
class RandomSteps:
    """Each control jumps on its own, to anywhere between its bounds, and at times onto one.

    Attributes:
        dwell: The shortest and the longest time between jumps. It is drawn evenly in its
            logarithm, so that fast and slow responses both show.
    """

    low: list[float]
    high: list[float]
    dwell: list[float]

    def schedule(self, seed: int) -> Schedule:
        rng, low, high = np.random.default_rng([seed, 3]), np.array(self.low), np.array(self.high)
        u, due = low.copy(), np.zeros(len(low))

        def controls(t: float, measured: Mapping[str, float]) -> tuple[float, ...]:
            for i in np.flatnonzero(due <= t):
                share = (rng.random() - _AT_A_BOUND) / (1 - 2 * _AT_A_BOUND)
                u[i] = np.clip(low[i] + share * (high[i] - low[i]), low[i], high[i])
                due[i] = t + np.exp(rng.uniform(*np.log(self.dwell)))
            return tuple(u.tolist())

        return controls
