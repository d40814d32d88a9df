"""Trajectories in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Table:
    """Trajectories of any lengths, one array each. `u[i][k]` acts from `t[i][k]` to `t[i][k + 1]`.

    Attributes:
        t: Increasing times, (k,) each.
        x: States, (k, d) each.
        u: Controls, (k - 1, m) each.
        names: What the source calls each trajectory.
    """

    t: list[np.ndarray]
    x: list[np.ndarray]
    u: list[np.ndarray]
    state_names: tuple[str, ...]
    control_names: tuple[str, ...]
    names: list[str]

    def __len__(self) -> int:
        return len(self.t)

    @property
    def interval(self) -> float:
        """The median time step."""
        return float(np.median(np.concatenate([np.diff(t) for t in self.t])))

    def take(self, pieces: Sequence[tuple[int, int, int]]) -> "Table":
        """Return the pieces (trajectory, first sample, last sample) as trajectories."""
        return Table(
            [self.t[i][first : last + 1] for i, first, last in pieces],
            [self.x[i][first : last + 1] for i, first, last in pieces],
            [self.u[i][first:last] for i, first, last in pieces],
            self.state_names,
            self.control_names,
            [self.names[i] for i, _, _ in pieces],
        )
