"""Choosing a `Memory`: the few filters of the past that most improve forecasts of the data."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.signal import lfilter

from nsb.data.table import Table
from nsb.learning.periodic import on_circles
from nsb.problem.memory import Memory

_LEAD, _MOST_ROWS, _MOST_SAMPLES, _MOST_FILTERS = 3, 4000, 40_000, 16
_BENDS, _MODULATIONS = 96, 4
_LEAST_GAIN, _FLOOR, _FINE_FLOOR = 0.02, 2e-3, 2e-5
"""A filter must remove this share of a state's error. An error below the floor counts as none.

The floor keeps filters from a Markov state. Once one filter has paid, the fine floor holds.
"""


def choose_memory(table: Table, periods: np.ndarray | None = None) -> Memory | None:
    """Add the best filter, tune all lags, and repeat while that pays. None means that none does."""
    d, used = len(table.state_names), np.concatenate(table.u)
    idle = np.zeros(used.shape[1]).clip(used.min(0), used.max(0))
    memory = Memory(d, table.interval, idle, np.zeros(0, int), np.zeros(0), np.zeros(0))
    forecast = _Forecast(table, np.zeros(d) if periods is None else periods)
    if forecast.rows < 50:
        return None
    longest = max(len(u) for u in table.u) / 3
    lags = table.interval * np.geomspace(1, max(min(longest, 500), 2), 9)
    error, price = forecast.error(memory), max(_LEAST_GAIN, forecast.chance)
    while len(memory) < min(2 * (d + len(idle)) + 2, _MOST_FILTERS):
        longer = min(_extensions(memory, lags), key=forecast.error)
        longer = _tuned(longer, forecast, used)
        if error - forecast.error(longer) < price:
            break
        forecast.floor = _FINE_FLOOR
        memory, error = longer, forecast.error(longer)
    # An early choice may have stood in for a later one.
    for i in reversed(range(len(memory))):
        if (shorter := _without(memory, i)) is not None:
            shorter = _tuned(shorter, forecast, used)
            if forecast.error(shorter) - error < price:
                memory, error = shorter, forecast.error(shorter)
    if not len(memory):
        return None
    extended = with_memory(table, memory)
    inputs = np.hstack([np.concatenate([x[:-1] for x in table.x]), np.concatenate(extended.u)])
    return replace(memory, sizes=(inputs @ memory.features).std(0))


def with_memory(table: Table, memory: Memory | None) -> Table:
    """Return the table with the filters' values after the controls. It must have no gaps."""
    if memory is None:
        return table
    extended = []
    for t, x, u in zip(table.t, table.x, table.u, strict=True):
        clock, signals = _evenly(t, x, u, memory.period)
        h = _filtered(memory, signals[:, None])[:, 0]
        extended.append(np.column_stack([u, *(np.interp(t[:-1], clock, row) for row in h)]))
    names = memory.describe(table.state_names + table.control_names)
    return replace(table, u=extended, control_names=(*table.control_names, *names))


def _evenly(
    t: np.ndarray, x: np.ndarray, u: np.ndarray, period: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return even times (j,), and the states and the controls' means there, (d + m, j)."""
    clock = t[0] + period * np.arange(max(round((t[-1] - t[0]) / period), 1) + 1)
    spent = np.vstack([0 * u[:1], np.cumsum(u * np.diff(t)[:, None], 0)])
    within = np.minimum(clock, t[-1])
    means = [np.diff(np.interp(within, t, column)) / np.diff(within) for column in spent.T]
    return clock[:-1], np.array([*(np.interp(clock[:-1], t, column) for column in x.T), *means])


def _filtered(memory: Memory, signals: np.ndarray) -> np.ndarray:
    """Map even samples of (x, u), (d + m, runs, j), to those of h, (k, runs, j)."""
    rows, first = list(signals), memory.start(signals[: memory.states, :, 0].T).T[..., None]
    for source, lag, start in zip(memory.sources, memory.lags, first, strict=True):
        share = memory.period / lag
        rows.append(lfilter([0, share], [1, share - 1], rows[source] - start) + start)
    return np.array(rows[len(signals) :])


def _extensions(memory: Memory, lags: Iterable[float]) -> Iterator[Memory]:
    for source in range(len(memory.rates)):
        for lag in lags:
            sources, longer = np.append(memory.sources, source), np.append(memory.lags, lag)
            yield replace(memory, sources=sources, lags=longer)


def _without(memory: Memory, i: int) -> Memory | None:
    """None means that another filter follows this one."""
    place = len(memory.rates) - len(memory) + i
    if place in memory.sources:
        return None
    sources = np.delete(memory.sources - (memory.sources > place), i)
    return replace(memory, sources=sources, lags=np.delete(memory.lags, i))


def _tuned(memory: Memory, forecast: "_Forecast", used: np.ndarray) -> Memory:
    """Search along each lag, and each control before the runs, in shrinking steps."""
    low, high = used.min(0), used.max(0)
    for step in 0.6, 0.4, 0.25, 0.12:
        for own in np.eye(len(low))[np.isin(memory.states + np.arange(len(low)), memory.roots)]:
            idles = (memory.idle + way * step * own * (high - low) / 2 for way in (-1, 1))
            rivals = (replace(memory, idle=idle.clip(low, high)) for idle in idles)
            rival = min(rivals, key=forecast.error)
            if forecast.error(memory) - forecast.error(rival) > forecast.chance / 8:
                memory = rival
        for own in np.eye(len(memory))[::-1]:
            lags = (memory.lags * np.exp(way * step * own) for way in (0, -1, 1))
            rivals = (replace(memory, lags=each.clip(memory.period)) for each in lags)
            memory = min(rivals, key=forecast.error)
    return memory


class _Rows(NamedTuple):
    run: np.ndarray
    step: np.ndarray


class _Forecast:
    """Least squares for the state's change over a few steps, from random features of the present.

    The change holds the error of the measurement that it starts from. Filters would be chosen for
    revealing that error, for which the model has its own term. So the present state is replaced by
    its forecast from the step before, and filters of the state are read one step early.
    """

    def __init__(self, table: Table, periods: np.ndarray) -> None:
        rng, d = np.random.default_rng(0), len(table.state_names)
        runs, total = [], 0
        for i in rng.permutation(len(table)):
            even = _evenly(table.t[i], table.x[i], table.u[i], table.interval)[1]
            runs.append(even[:, : _MOST_SAMPLES - total])
            if (total := total + runs[-1].shape[1]) >= _MOST_SAMPLES:
                break
        lengths = np.array([run.shape[1] for run in runs])
        padded = (np.pad(run, ((0, 0), (0, lengths.max() - run.shape[1])), "edge") for run in runs)
        self._signals, steps = np.stack(list(padded), 1), np.arange(lengths.max())
        usable = np.argwhere((steps > 0) & (steps < lengths[:, None] - _LEAD))
        self._at = at = _Rows(*rng.permutation(usable)[:_MOST_ROWS].T)
        self.rows, self.floor = len(at.run), _FLOOR
        if self.rows < 2:
            return
        before, *ahead = (self._signals[:, at.run, at.step + k].T for k in range(-1, _LEAD + 1))
        controls, count = [now[:, d:] for now in ahead[:-1]], min(_BENDS, self.rows // 10)
        past, present = (
            on_circles(torch.as_tensor(row[:, :d]), periods).numpy() for row in (before, ahead[0])
        )
        earlier = _span(_bent(np.hstack([past, before[:, d:]]), count, rng))
        state = earlier @ (earlier.T @ present)
        known = _bent(np.hstack([state, np.mean(controls, 0)]), count, rng)
        self._known = _span(np.hstack([known, *map(_standard, controls)]))
        self._modulations = known[:, : 1 + _MODULATIONS]
        self._change = self._unexplained(_standard(ahead[-1][:, :d] - ahead[0][:, :d]))
        self._columns: dict[bytes, np.ndarray] = {}
        # The Bayesian information criterion's price of one filter. Neighbouring rows overlap.
        free = min(self.rows, len(usable) / _LEAD)
        self.chance = (d * (_MODULATIONS + 2) + 1) * np.log(free) / free / 2

    def error(self, memory: Memory) -> float:
        """Return the sum over the states of the log of what share is left unexplained."""
        left = self._change
        if len(memory):
            rows = np.concatenate([self._signals, _filtered(memory, self._signals)])
            early = (memory.roots < memory.states).astype(int)
            features = (
                feature @ rows[:, self._at.run, self._at.step - shift]
                for feature, shift in zip(memory.features.T, early, strict=True)
            )
            columns = np.hstack(list(map(self._expanded, features)))
            gram = columns.T @ columns + 1e-7 * self.rows * np.eye(columns.shape[1])
            left = left - columns @ np.linalg.solve(gram, columns.T @ left)
        return float(np.log((left**2).mean(0) + self.floor).sum())

    def _expanded(self, feature: np.ndarray) -> np.ndarray:
        """Return the feature's products with the present and with itself, less what is known."""
        key = feature[:64].tobytes() + feature.sum().tobytes()
        if key not in self._columns:
            if len(self._columns) > 64:
                del self._columns[next(iter(self._columns))]
            z = _standard(feature[:, None])
            self._columns[key] = self._unexplained(np.hstack([z * self._modulations, z * z]))
        return self._columns[key]

    def _unexplained(self, columns: np.ndarray) -> np.ndarray:
        return np.asarray(columns - self._known @ (self._known.T @ columns))


def _bent(inputs: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return a constant, `count` random tanh features, and the standardised inputs."""
    z, size = _standard(inputs), inputs.shape[1]
    bends = np.tanh(z @ rng.normal(0, size**-0.5, (size, count)) + rng.normal(0, 0.7, count))
    return np.hstack([np.ones((len(z), 1)), bends, z])


def _span(columns: np.ndarray) -> np.ndarray:
    axes, strengths, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(axes[:, strengths > 1e-7 * strengths[0]])


def _standard(columns: np.ndarray) -> np.ndarray:
    return np.asarray(
        (columns - columns.mean(0)) / np.where(np.ptp(columns, axis=0), columns.std(0), 1)
    )
