"""Which states and controls the data covers, judged jointly.

The data is enclosed by slabs. There is one for each column, and one for what is left of each column
after a regression on the others. The second kind is thin where columns moved together, as two
controls on one knob do, or a control under feedback and the state. The data then cannot tell their
effects apart, although each column covers its own range well.
"""

from dataclasses import dataclass, fields

import numpy as np
import torch
from torch import Tensor

TIED = 0.15
"""A control is tied to other columns if they leave less than this share of its range."""
_RANGE_FREE, _RANGE_UNIT = 0.1, 0.2
"""Novelty starts this share of a column's range beyond it, and then rises by 1 in each unit."""
_RESIDUAL_FREE, _RESIDUAL_UNIT, _LEAST_UNIT = 0.25, 0.75, 0.06
"""The same in shares of a residual's range. The least unit is a share of the column's range."""
_FITTED_ROWS, _MOST_ROWS, _STRAYS, _FOLDS = 4000, 100_000, 4, 5


@dataclass(frozen=True)
class Support:
    """Slabs |(z, tanh(z bends + shifts)) readout − middle| ≤ reach, for z = (row − centre)/scale.

    `reach` and `readout` are in units of novelty. There are bends only for a curved relation.
    """

    centre: Tensor
    scale: Tensor
    bends: Tensor
    shifts: Tensor
    readout: Tensor
    middle: Tensor
    reach: Tensor

    def novelty(self, rows: Tensor) -> Tensor:
        """Map (n, columns) to the distance beyond the furthest slab, (n,)."""
        z = (rows - self.centre.to(rows)) / self.scale.to(rows)
        if len(self.shifts):
            z = torch.cat([z, torch.addmm(self.shifts.to(z), z, self.bends.to(z)).tanh()], 1)
        across = torch.addmm(-self.middle.to(z), z, self.readout.to(z))
        return (across.abs() - self.reach.to(z)).amax(1).relu()

    def plain(self) -> dict[str, Tensor]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True)
class Tie:
    """A control that other columns determine, but for the share `left` of its range.

    A constant control has no `sources`.
    """

    column: int
    sources: tuple[int, ...]
    left: float


@dataclass(frozen=True)
class _Regression:
    """The residual is (z, tanh(z bends + shifts)) weights, up to a constant."""

    bends: np.ndarray
    shifts: np.ndarray
    weights: np.ndarray
    low: float
    high: float
    left: float


def find_support(rows: np.ndarray, states: int) -> tuple[Support, list[Tie]]:
    """Enclose the rows (n, columns), whose first `states` columns are not controls."""
    low, high, count = rows.min(0), rows.max(0), rows.shape[1]
    centre, varies = (low + high) / 2, high - low > 1e-12 * np.abs(high)
    scale = np.where(varies, high - low, np.where(centre != 0, np.abs(centre), 1.0))
    z = (_some(rows, _MOST_ROWS) - centre) / scale
    ties = [Tie(j, (), 0.0) for j in range(states, count) if not varies[j]]
    free, regressions = np.flatnonzero(varies).tolist(), []
    for j in reversed(free.copy()):
        others = [i for i in free if i != j and (j >= states or i < states)]
        if not others:
            continue
        found = _regress(z, j, others, curved=False)
        if j >= states:
            curved = found.left >= TIED / 10 and _regress(z, j, others, curved=True)
            if curved and curved.left < min(TIED, found.left / 2):
                found = curved
            if found.left < TIED:
                ties.append(Tie(j, _needed(z, j, others, found), found.left))
                free.remove(j)
        regressions.append(found)

    bends = np.hstack([np.zeros((count, 0)), *(each.bends for each in regressions)])
    shifts = np.concatenate([[], *(each.shifts for each in regressions)])
    readout, first = np.eye(count + len(shifts), count + len(regressions)), count
    for slab, each in zip(readout.T[count:], regressions, strict=True):
        slab[:] = 0
        slab[np.r_[:count, first : first + len(each.shifts)]] = each.weights
        first += len(each.shifts)
    sides = np.reshape([(each.low, each.high) for each in regressions], (-1, 2))
    widths, middle = np.ptp(sides, axis=1), np.r_[np.zeros(count), sides.mean(1)]
    reach = np.r_[varies * (0.5 + _RANGE_FREE), widths * (0.5 + _RESIDUAL_FREE)]
    unit = np.r_[
        np.where(varies, _RANGE_UNIT, _LEAST_UNIT), (widths * _RESIDUAL_UNIT).clip(_LEAST_UNIT)
    ]
    parts = centre, scale, bends, shifts, readout / unit, middle / unit, reach / unit
    return Support(*map(torch.tensor, parts)), sorted(ties, key=lambda tie: tie.column)


def _regress(z: np.ndarray, j: int, others: list[int], curved: bool) -> _Regression:
    """Fit column j by least squares. What is `left` of it is judged on held-out blocks too."""
    count, sample = z.shape[1], _some(z, _FITTED_ROWS)
    bends, shifts = np.zeros((count, 0)), np.zeros(0)
    if curved:
        # Steps along the linear fit follow a saturation, and random ones any gentle curve.
        rng, line = np.random.default_rng(0), -_regress(z, j, others, False).weights
        line[j] = 0
        line *= 12 / max(np.ptp(sample @ line), 1e-9)
        scattered = np.zeros((count, 48))
        scattered[others] = rng.normal(0, 4 / len(others) ** 0.5, (len(others), 48))
        bends = np.hstack([np.tile(line[:, None], 16), scattered])
        knots = np.linspace((sample @ line).min(), (sample @ line).max(), 16)
        shifts = np.r_[-knots, rng.normal(0, 1, 48)]

    def features(rows: np.ndarray) -> np.ndarray:
        return np.hstack([rows, np.tanh(rows @ bends + shifts)])

    used = np.r_[others, count : count + len(shifts)].astype(int)
    inputs, wanted = np.c_[features(sample)[:, used], np.ones(len(sample))], sample[:, j]
    ridge = np.diag(np.r_[np.full(len(others), 1e-9), np.full(len(shifts), 1e-6), 1e-12])

    def solved(kept: np.ndarray) -> np.ndarray:
        part = inputs[kept]
        return np.linalg.solve(part.T @ part + len(part) * ridge, part.T @ wanted[kept])

    folds = np.arange(len(sample)) * 4 * _FOLDS // len(sample) % _FOLDS
    missed = [wanted[folds == k] - inputs[folds == k] @ solved(folds != k) for k in range(_FOLDS)]
    held_out = float(np.ptp(np.quantile(np.concatenate(missed), [0.01, 0.99])))
    weights = np.eye(count + len(shifts))[j]
    weights[used] = -solved(folds >= 0)[:-1]
    # A few stray rows, such as the one before a controller was switched on, show nothing.
    residuals, strays = np.sort(features(z) @ weights), min(_STRAYS, len(z) // 100)
    low, high = residuals[strays], residuals[-1 - strays]
    return _Regression(bends, shifts, weights, low, high, max(float(high - low), held_out))


def _needed(z: np.ndarray, j: int, others: list[int], found: _Regression) -> tuple[int, ...]:
    """Leave out, one by one, the columns without which column j is as well determined."""
    sample, limit = _some(z, _FITTED_ROWS), min(TIED, 2 * found.left + 0.01)
    for i in sorted(others, key=lambda i: abs(found.weights[i])):
        fewer = [other for other in others if other != i]
        if fewer and _regress(sample, j, fewer, bool(len(found.shifts))).left < limit:
            others = fewer
    return tuple(others)


def _some(rows: np.ndarray, most: int) -> np.ndarray:
    """Return at most so many rows, in order. An even stride could alias with a periodic input."""
    if len(rows) <= most:
        return rows
    return rows[np.sort(np.random.default_rng(0).choice(len(rows), most, replace=False))]
