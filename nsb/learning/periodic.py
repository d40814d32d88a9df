"""States such as angles, which the networks read through a cosine and a sine."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from nsb.data.table import Table


def unwrap(x: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Remove from a run x (k, d) the jumps of each state whose entry in `periods` is not 0."""
    x = x.astype(float)
    for i in np.flatnonzero(periods):
        x[:, i] = np.unwrap(x[:, i], period=periods[i])
    return x


def unwrapped(table: Table, periods: np.ndarray) -> Table:
    return replace(table, x=[unwrap(x, periods) for x in table.x])


def on_circles(x: Tensor, periods: np.ndarray) -> Tensor:
    """Replace each periodic state in x (n, d) by its cosine, and append the sines."""
    if not len(states := np.flatnonzero(periods).tolist()):
        return x
    angles = x[:, states] * x.new_tensor(2 * np.pi / periods[states])
    return torch.cat([x.index_copy(1, x.new_tensor(states).long(), angles.cos()), angles.sin()], 1)


@dataclass(frozen=True)
class Circles:
    """The periodic columns of rows (n, columns).

    Attributes:
        turns: Maps a row to each periodic state, in periods, (columns, p).
        shifts: What one more turn adds to a row: a period to the state and to its filters.
    """

    turns: Tensor
    shifts: Tensor

    @classmethod
    def of(cls, periods: np.ndarray, roots: np.ndarray) -> "Circles | None":
        """`roots` names the state that each column is, or is a filter of. Otherwise it is −1."""
        if not len(states := np.flatnonzero(periods)):
            return None
        turns = np.eye(len(roots))[:, states] / periods[states]
        shifts = (roots == states[:, None]) * periods[states, None]
        return cls(torch.tensor(turns, device="cpu"), torch.tensor(shifts, device="cpu"))

    def embed(self, rows: Tensor) -> Tensor:
        """Take whole turns off the rows, and append the cosines and then the sines."""
        turns = rows @ self.turns.to(rows)
        angles = 2 * torch.pi * turns
        rows = rows - turns.detach().round() @ self.shifts.to(rows)
        return torch.cat([rows, angles.cos(), angles.sin()], -1)

    def pull_back(self, embedded: Tensor, jacobian: Tensor) -> Tensor:
        """Turn a Jacobian (n, d, ·) in the `embedded` rows into one in the rows themselves."""
        sizes = [*self.turns.shape, self.turns.shape[1]]
        _, cos, sin = embedded[:, None].split(sizes, -1)
        direct, by_cos, by_sin = jacobian.split(sizes, -1)
        return direct + 2 * torch.pi * (by_sin * cos - by_cos * sin) @ self.turns.T.to(direct)
