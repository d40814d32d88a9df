"""Trajectories in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.ndimage import median_filter

Timing = Literal["next", "previous"]
"""Whether the control in a log's row acts until the next row, or acted since the previous one."""

GAP = 20
"""A time step is a gap if it is this many times as long as the median of those around it."""
_AROUND = 5


def find_gaps(t: np.ndarray) -> np.ndarray:
    """Return each k for which the record pauses between `t[k]` and `t[k + 1]`.

    Steps are compared with their neighbours, so a change of the sampling rate is no gap.
    """
    steps = np.diff(t)
    if not steps.size or steps.max() <= GAP * steps.min():
        return np.empty(0, int)
    usual = median_filter(np.pad(steps, _AROUND, "reflect"), 2 * _AROUND + 1)[_AROUND:-_AROUND]
    return np.flatnonzero(steps > GAP * usual)


@dataclass(frozen=True)
class Table:
    """Trajectories of any lengths, one array each. `u[i][k]` acts from `t[i][k]` to `t[i][k + 1]`.

    Attributes:
        t: Increasing times, (k,) each.
        x: States, (k, d) each.
        u: Controls, (k - 1, m) each.
        names: What the source calls each trajectory.
        timing: How the source's rows were read. `u` is already shifted accordingly.
    """

    t: list[np.ndarray]
    x: list[np.ndarray]
    u: list[np.ndarray]
    state_names: tuple[str, ...]
    control_names: tuple[str, ...]
    names: list[str]
    timing: Timing = "next"

    def __len__(self) -> int:
        return len(self.t)

    @property
    def interval(self) -> float:
        """The median time step."""
        return float(np.median(np.concatenate([np.diff(t) for t in self.t])))

    def between_gaps(self) -> "Table":
        """Return the stretches between gaps as trajectories. A lone sample is left out."""
        pieces = []
        for index, t in enumerate(self.t):
            ends = [-1, *find_gaps(t), len(t) - 1]
            pieces += [(index, gap + 1, last) for gap, last in pairwise(ends) if last > gap + 1]
        return self.take(pieces)

    def take(self, pieces: Sequence[tuple[int, int, int]]) -> "Table":
        """Return the pieces (trajectory, first sample, last sample) as trajectories."""
        return Table(
            [self.t[i][first : last + 1] for i, first, last in pieces],
            [self.x[i][first : last + 1] for i, first, last in pieces],
            [self.u[i][first:last] for i, first, last in pieces],
            self.state_names,
            self.control_names,
            [self.names[i] for i, _, _ in pieces],
            self.timing,
        )
