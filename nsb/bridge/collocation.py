"""Sobol collocation points, and the DataModule that streams them."""

from collections.abc import Callable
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


class SobolPool:
    """Points in the unit cube. They depend on the step alone, and on `rng` of a few keys."""

    def __init__(
        self, settings: Collocation, dimensions: int, rng: Callable[..., np.random.Generator]
    ) -> None:
        self._settings, self._dimensions, self._rng = settings, dimensions, rng
        self._round, self._points = -1, torch.empty(0)

    def batch(self, step: int) -> Tensor:
        settings = self._settings
        current, offset = divmod(step, settings.resample_every)
        if current != self._round:
            points = sobol(settings.points, self._dimensions, self._rng(0, current))
            self._round, self._points = current, torch.as_tensor(points)
        rows = offset * settings.batch_size + torch.arange(settings.batch_size)
        return self._points[rows % settings.points]


class Batch(NamedTuple):
    points: Tensor


class CollocationData(SeededBatches):
    def __init__(self, collocation: Collocation, dimensions: int, steps: int, seed: int) -> None:
        super().__init__(steps, seed)
        self._pool = SobolPool(collocation, dimensions, self.rng)

    def batch(self, step: int) -> Batch:
        return Batch(self._pool.batch(step))
