"""Short stretches of trajectories as batches, and the DataModule that streams them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from nsb.data.table import Table
from nsb.errors import DataError
from nsb.training.batches import SeededBatches

MIN_TRANSITIONS = 20
_MIN_PIECES, _AMPLE = 10, 50_000


class Windows(NamedTuple):
    """t (n, k + 1), x (n, k + 1, d) and u (n, k, m). Past a trajectory's end, valid (n, k) is 0."""

    t: Tensor
    x: Tensor
    u: Tensor
    valid: Tensor

    def split(self, length: int) -> "Windows":
        """Cut each window into whole pieces of `length` transitions, or leave a shorter one."""
        length = min(length, self.u.shape[1])
        sizes = length + 1, length + 1, length, length
        pieces = (part.unfold(1, size, length) for part, size in zip(self, sizes, strict=True))
        return Windows(*(piece.movedim(-1, 2).flatten(0, 1) for piece in pieces))


class WindowSource:
    """Cuts windows from a table. They are indexed by their first transition."""

    def __init__(self, table: Table) -> None:
        self._t, self._x, self._u = (np.concatenate(a) for a in (table.t, table.x, table.u))
        counts, self.runs = [len(u) for u in table.u], len(table)
        self._trajectory = np.repeat(np.arange(len(table)), counts)
        self._ends = np.cumsum(counts)[self._trajectory]
        self._begins = self._ends - np.array(counts)[self._trajectory]

    def __len__(self) -> int:
        return len(self._u)

    def cut(self, first: np.ndarray, length: int, last: np.ndarray | None = None) -> Windows:
        """Return windows of `length` transitions, valid up to `last` or the trajectory's end."""
        end = (self._ends[first] if last is None else np.minimum(self._ends[first], last))[:, None]
        steps = first[:, None] + np.arange(length + 1)
        samples = np.minimum(steps, end) + self._trajectory[first, None]
        controls = self._u[np.minimum(steps[:, :-1], end - 1)]
        parts = self._t[samples], self._x[samples], controls, steps[:, :-1] < end
        return Windows(*(torch.as_tensor(part, dtype=torch.float64) for part in parts))

    def whole(self, chosen: np.ndarray) -> Windows:
        """Return these trajectories from start to end. The numbers wrap around."""
        starts = np.unique(self._begins)
        return self.cut(starts[chosen % len(starts)], int((self._ends - self._begins).max()))

    def draw(self, count: int, length: int, rng: np.random.Generator) -> Windows:
        """Return random windows. Those at a trajectory's start are cut short, not left out."""
        inside = rng.integers(len(self), size=count)
        first = inside - rng.integers(length, size=count)
        return self.cut(np.maximum(first, self._begins[inside]), length, first + length)


@dataclass(frozen=True)
class Split:
    train: Table
    test: Table
    validation: Table


def split_trajectories(table: Table, seed: int) -> Split:
    """Split 70/20/10 by trajectory. Fewer than ten trajectories are first cut into stretches.

    No piece spans a gap in the record.
    """
    table = table.between_gaps()
    total = sum(len(u) for u in table.u)
    if total < MIN_TRANSITIONS:
        raise DataError(f"The data has {total} time steps; learning needs {MIN_TRANSITIONS}.")
    longest = total if len(table) >= _MIN_PIECES else total // _MIN_PIECES
    pieces = []
    for index, controls in enumerate(table.u):
        cuts = np.linspace(0, len(controls), max(len(controls) // longest, 1) + 1).astype(int)
        pieces += [(index, first, last) for first, last in pairwise(cuts)]
    shuffled = [pieces[i] for i in np.random.default_rng(seed).permutation(len(pieces))]
    validation, test = max(round(0.1 * len(pieces)), 1), max(round(0.2 * len(pieces)), 1)
    return Split(
        train=table.take(shuffled[validation + test :]),
        test=table.take(shuffled[validation : validation + test]),
        validation=table.take(shuffled[:validation]),
    )


class Batch(NamedTuple):
    """So many windows of this length. With none, they are whole trajectories."""

    size: int
    length: int | None


class TrajectoryData(SeededBatches):
    """Random training windows, and one fixed batch of validation windows.

    Whole trajectories are shuffled anew for each epoch. The module sets these for each stage.

    Attributes:
        everything: Whether the training windows come from the whole table, held-out runs included.
        long: Whether batches have the second of the two shapes. Validation always has.
    """

    def __init__(
        self, table: Table, split: Split, short: Batch, long: Batch, steps: int, seed: int
    ) -> None:
        super().__init__(steps, seed)
        self._whole, self._train = WindowSource(table), WindowSource(split.train)
        self._validation, self.everything = WindowSource(split.validation), False
        self.split, self._shapes, self.long = split, (short, long), False

    @property
    def ample(self) -> bool:
        """Whether there is so much data that the fit is limited by its steps, and not by noise."""
        return len(self._whole) >= _AMPLE

    @property
    def measurements(self) -> int:
        """The count of measured numbers that training draws on."""
        return len(self._source) * len(self.split.train.state_names)

    @property
    def _source(self) -> WindowSource:
        return self._whole if self.everything else self._train

    def batch(self, step: int) -> Windows:
        count, length = self._shapes[self.long]
        if length is not None:
            return self._source.draw(count, length, self.rng(step))
        epoch, index = divmod(step, self.steps)
        order = self.rng(epoch).permutation(self._source.runs)
        return self._source.whole(order.take(index * count + np.arange(count), mode="wrap"))

    def val_dataloader(self) -> DataLoader[Windows]:
        count, length = self._shapes[1]
        if length is None:
            batches = -(-len(self.split.validation) // count)
            return self.single(self._validation.whole(np.arange(batches * count)))
        return self.single(self._validation.draw(8 * count, length, np.random.default_rng(0)))
