"""The DataModule that streams Sobol collocation points, and the guide's labels if there are any."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from nsb.errors import ConfigError
from nsb.problem.mixture import sobol
from nsb.training.batches import SeededBatches

_MAX_POINTS = 2**22


@dataclass(frozen=True)
class Collocation:
    """A pool of `points` is redrawn every `resample_every` steps, and read in batches."""

    points: int = 16384
    batch_size: int = 256
    resample_every: int = 64

    def __post_init__(self) -> None:
        if not 1 <= self.batch_size <= self.points <= _MAX_POINTS or self.resample_every < 1:
            raise ConfigError(
                f"need 1 ≤ batch_size ≤ points ≤ {_MAX_POINTS}, and resample_every at least 1."
            )


class Batch(NamedTuple):
    """Points in the unit cube, which the learner maps to (t, x), and the fields of `Labels`."""

    points: Tensor
    t: Tensor = torch.empty(0)
    visited: Tensor = torch.empty(0)
    x: Tensor = torch.empty(0)
    u: Tensor = torch.empty(0)
    value: Tensor = torch.empty(0)


class CollocationData(SeededBatches):
    def __init__(
        self,
        collocation: Collocation,
        dimensions: int,
        labels: Sequence[np.ndarray],
        steps: int,
        seed: int,
    ) -> None:
        super().__init__(steps, seed)
        self._collocation, self._dimensions, self._labels = collocation, dimensions, labels
        self._round, self._pool = -1, torch.empty(0)

    def batch(self, step: int) -> Batch:
        settings = self._collocation
        current, offset = divmod(step, settings.resample_every)
        if current != self._round:
            pool = sobol(settings.points, self._dimensions, self.rng(0, current))
            self._round, self._pool = current, torch.as_tensor(pool)
        rows = (offset * settings.batch_size + torch.arange(settings.batch_size)) % settings.points
        if not self._labels:
            return Batch(self._pool[rows])
        chosen = self.rng(1, step).integers(len(self._labels[0]), size=4 * settings.batch_size)
        return Batch(self._pool[rows], *(torch.as_tensor(part[chosen]) for part in self._labels))
