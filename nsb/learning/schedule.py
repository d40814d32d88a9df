"""The stages of a fit, and how long each takes.

The learning rate first holds steady while the likelihood is fitted, and is then annealed. Forecasts
may follow, at a low rate. Their gradient is far noisier than the likelihood's, and at the full rate
it would undo what the single steps have taught. Those weights are scored on held-out runs. Then the
annealing and the forecasts are repeated on all of the data.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from nsb.errors import ConfigError

_WARM_UP = 20
"""Steps in which the learning rate rises at the start of a stage."""


@dataclass(frozen=True)
class Length:
    """A `Budget` whose epochs may be left open. The fit then stops when it is done."""

    epochs: int | None
    steps: int
    decay: float | None = None

    def __post_init__(self) -> None:
        if self.steps < 1 or (self.epochs is not None and self.epochs < 1):
            raise ConfigError("epochs and steps must be at least 1.")


@dataclass(frozen=True)
class Stage:
    """From step `start` to step `end`, with a learning rate that falls from step `held` on.

    Attributes:
        peak: The learning rate, as a share of the optimiser's own.
        forecasts: Whether whole windows are scored too.
        everything: Whether the held-out runs are fitted too.
    """

    start: int
    held: int
    end: int
    peak: float
    forecasts: bool
    everything: bool

    def rate(self, step: int) -> float:
        done = min(max(step - self.held, 0) / max(self.end - self.held, 1), 1)
        rising = min((step - self.start + 1) / _WARM_UP, 1)
        return self.peak * rising * math.cos(done * math.pi / 2) ** 2


@dataclass(frozen=True)
class Schedule:
    """Attributes:
    least, most: Epochs at the steady learning rate. The first grows with the data.
    patience, gain: That rate is left once so many epochs lower the validation loss by less.
    forecasts: Epochs of a stage that scores forecasts, if the length is open. 0 is no such stage.
    forecast_rate: The learning rate of that stage, as a share of the optimiser's own.
    refits: Whether the held-out runs are fitted at the end.
    """

    length: Length
    least: int
    forecasts: int
    forecast_rate: float
    refits: bool
    most: int = 32
    patience: int = 3
    gain: float = 0.01

    def stages(self, history: Sequence[Mapping[str, float]]) -> list[Stage]:
        """Return the stages as the epochs so far decide them. They begin with whole epochs."""
        if (total := self.length.epochs) is None:
            steady = self._settled(history)
            annealing = 1 + steady // 3
            epochs = [steady + annealing, self.forecasts, annealing, self.forecasts]
            epochs[2:] = [self.refits * count for count in epochs[2:]]
        else:
            refit, share = self.refits * (total // 4), 0.4 * bool(self.forecasts)
            first, second = math.ceil(share * (total - refit)), math.ceil(share * refit)
            epochs = [total - refit - first, first, refit - second, second]
            steady = epochs[0] // 2
        stages, start, peaks = [], 0, (1.0, self.forecast_rate, 0.5, self.forecast_rate)
        for index, (count, peak) in enumerate(zip(epochs, peaks, strict=True)):
            held, end = (
                start + (index == 0) * steady * self.length.steps,
                start + count * self.length.steps,
            )
            stages += [Stage(start, held, end, peak, index % 2 == 1, index > 1)] * bool(count)
            start = end
        return stages

    def _settled(self, history: Sequence[Mapping[str, float]]) -> int:
        losses = [row.get("validation/likelihood", row.get("validation/mse", 0)) for row in history]
        for epoch in range(max(self.least, self.patience + 1), min(len(losses), self.most) + 1):
            before, since = losses[: epoch - self.patience], losses[epoch - self.patience : epoch]
            if min(since) > min(before) - self.gain:
                return epoch
        return self.most
