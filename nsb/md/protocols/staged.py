"""Set points that jump at random, within ranges that change from stage to stage."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from nsb.errors import ConfigError
from nsb.md.protocols.base import Schedule

Range = float | Sequence[float]
"""A fixed value, or [low, high] to draw from uniformly."""


@dataclass(frozen=True)
class Stage:
    """Ranges for the set points, and when they take over.

    Attributes:
        dwell: The time between jumps. None holds the first draw.
        at: The stage begins at this time, whichever earlier stage is running.
        above: The stage follows the one before it when these measured values pass these levels.
    """

    temperature: Range
    pressure: Range
    dwell: Range | None = None
    at: Range | None = None
    above: Mapping[str, Range] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not np.min(self.temperature) > 0:
            raise ConfigError(f"temperature must be positive, not {self.temperature}.")


@dataclass(frozen=True)
class Staged:
    """One stage gives plain random jumps; fixed values give a rule or an open-loop schedule."""

    stages: Sequence[Stage]

    def schedule(self, seed: int) -> Schedule:
        return _StagedSchedule(self.stages, np.random.default_rng([seed, 1]))


class _StagedSchedule:
    def __init__(self, stages: Sequence[Stage], rng: np.random.Generator) -> None:
        self._stages, self._rng = stages, rng
        self._starts = [self._draw(stage.at) for stage in stages]
        self._levels = [{k: self._draw(v) for k, v in stage.above.items()} for stage in stages]
        self._index, self._next_jump, self._set_points = 0, -math.inf, (math.nan, math.nan)

    def __call__(self, t: float, measured: Mapping[str, float]) -> tuple[float, float]:
        due = [i for i, start in enumerate(self._starts) if i > self._index and t >= start]
        if self._levels_passed(self._index + 1, measured):
            due.append(self._index + 1)
        if due:
            self._index, self._next_jump = max(due), t
        if t >= self._next_jump:
            stage = self._stages[self._index]
            self._set_points = self._draw(stage.temperature), self._draw(stage.pressure)
            self._next_jump = t + self._draw(stage.dwell)
        return self._set_points

    def _levels_passed(self, index: int, measured: Mapping[str, float]) -> bool:
        levels = self._levels[index] if index < len(self._levels) else {}
        if unknown := levels.keys() - measured.keys():
            raise ConfigError(f"above names {sorted(unknown)}; the run measures {list(measured)}.")
        return bool(levels) and all(measured[name] > level for name, level in levels.items())

    def _draw(self, span: Range | None) -> float:
        return math.inf if span is None else float(self._rng.uniform(np.min(span), np.max(span)))
