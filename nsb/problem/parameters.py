"""Constants of a run, such as a set point or a mass, that differ from run to run."""

from dataclasses import dataclass

import numpy as np

from nsb.problem.mixture import sobol


@dataclass(frozen=True)
class Parameters:
    """p constants, each drawn evenly from `low` to `high`, (p,). They follow the states in x.

    Attributes:
        hidden: Whether the policy is not told each one, (p,).
        inputs: For a learned model, the position of each of its controls in (parameters, controls).
            So a column of its data that was measured, and cannot be set, can be a parameter.
    """

    names: tuple[str, ...]
    low: np.ndarray
    high: np.ndarray
    hidden: np.ndarray
    inputs: np.ndarray

    def __len__(self) -> int:
        return len(self.names)

    @property
    def middle(self) -> np.ndarray:
        return (self.low + self.high) / 2

    @property
    def visible(self) -> tuple[str, ...]:
        return tuple(name for name, out in zip(self.names, self.hidden, strict=True) if not out)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return (count, p). The rows are shuffled, so that they are independent of the states."""
        return self.low + (self.high - self.low) * rng.permutation(sobol(count, len(self), rng))
