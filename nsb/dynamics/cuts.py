"""The times at which a step must end, because a function of time jumps or has a short pulse.

A stepper sees a function only where it samples it. So time is scanned once, on a fine grid.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

Function = Callable[[Tensor, Tensor, Tensor], Tensor]

_MOST_SAMPLES, _FEWEST_SAMPLES, _ENTRIES, _ROWS = 2**17, 2**13, 2**21, 2**12
_CELLS, _BISECTIONS = 128, 40
_BEND, _PULSE_BEND = 0.03, 0.002
"""A cell is halved while the function leaves its chord by more than this share of its area. The
second counts for what rises above the function's mean variation, as a pulse does."""


@torch.no_grad()
def find_cuts(function: Function, x: Tensor, u: Tensor, horizon: float) -> np.ndarray:
    """Return rising times between which function(t, x, u) is nearly straight in t.

    It is scanned at each row of x (n, d) and u (n, m), for a few n > 1. A function that is smooth
    on the scale of the horizon has no cuts. No unit matters.
    """
    usual = function(x.new_zeros(len(x)), x, u)
    if _ignores_time(function, x, u, usual):
        return np.empty(0)

    def sample(times: np.ndarray) -> np.ndarray:
        found = [
            function(t.repeat_interleave(len(x)), x.repeat(len(t), 1), u.repeat(len(t), 1))
            for t in x.new_tensor(times).split(_ROWS)
        ]
        return np.asarray(torch.cat(found).reshape(len(times), -1).nan_to_num(0, 0, 0))

    count = int(np.clip(_ENTRIES >> usual.numel().bit_length(), _FEWEST_SAMPLES, _MOST_SAMPLES))
    times = (np.arange(count) + 0.5) * horizon / count
    values = sample(times)
    if not (varies := np.ptp(values, axis=0) > 1e-6 * np.abs(values).max(0)).any():
        return np.empty(0)
    values = values[:, varies]
    # In units of each column's mean variation, but no finer than single precision resolves.
    middle = np.median(values[::16], 0)
    unit = np.maximum(np.abs(values - middle).mean(0), 1e-3 * np.abs(middle))
    changes = np.diff(values, axis=0, prepend=values[:1]) / unit
    after, jumps = _jumps(lambda t: sample(t)[:, varies] / unit, times, np.abs(changes))
    changes[after] = 0
    return np.unique(np.r_[jumps, _bends(changes.cumsum(0)) * horizon / count])


def _ignores_time(function: Function, x: Tensor, u: Tensor, usual: Tensor) -> bool:
    """Only a function that does not read t can do without it. That spares most the scan."""
    try:
        return torch.equal(function(x.new_zeros(0), x, u), usual)
    except Exception:
        return False


def _jumps(
    sample: Callable[[np.ndarray], np.ndarray], times: np.ndarray, changes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sample after each jump, and its time. A jump keeps its size under bisection."""
    beside = np.minimum(np.roll(changes, 1, 0), np.roll(changes, -1, 0))
    sudden = changes * (changes > 4 * beside)
    (after,) = (sudden.max(1) > 1e-3).nonzero()
    if not len(after):
        return after, np.empty(0)
    entries, low, high = (
        (np.arange(len(after)), sudden[after].argmax(1)),
        *times[[after - 1, after]],
    )
    left, right = sample(low)[entries], sample(high)[entries]
    size = np.abs(right - left)
    for _ in range(_BISECTIONS):
        value = sample(middle := (low + high) / 2)[entries]
        early = np.abs(value - left) > np.abs(right - value)
        low, left = np.where(early, low, middle), np.where(early, left, value)
        high, right = np.where(early, middle, high), np.where(early, value, right)
    true = np.abs(right - left) > size / 2
    return after[true], high[true]


def _bends(values: np.ndarray) -> np.ndarray:
    """Return the edges, as positions among the samples, of the cells that had to be halved."""
    values, size = values - np.median(values[::16], 0), len(values) // _CELLS
    starts, edges = np.arange(_CELLS) * size, [np.empty(0)]
    while size > 2 and len(starts):
        cells = values[starts[:, None] + np.arange(size)]
        bend = np.abs(cells - np.linspace(cells[:, 0], cells[:, -1], size, axis=1)).sum(1)
        area = np.abs(cells).sum(1)
        allowed = _BEND * area.clip(0.1 * size, size) + _PULSE_BEND * area + 1e-6 * len(values)
        starts, size = starts[(bend > allowed).any(1)], size // 2
        starts = np.r_[starts, starts + size]
        edges += [starts, starts + size]
    return np.concatenate(edges)
