"""From the rows of any file to checked trajectories, with a warning for all that is left out."""

import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from nsb.data.readers.dialect import Dialect, Rows
from nsb.data.table import find_gaps
from nsb.errors import DataError

_DAY = 86400
_NINES = [99, 99.9, 99.99, 999, 999.25, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 99999, 999999]
_SENTINELS = np.array([*_NINES, 127, 2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31])
_FAR, _VERY_FAR = 3, 100
"""How many ranges of the other values away a usual sentinel, or any state, is suspect."""


def split_rows(
    rows: Rows, dialect: Dialect, period: float | None, missing: np.ndarray
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each trajectory's name, times (k,), and states and controls (k, d + m).

    Each control is that which acts from its row on, whatever the timing of the source.
    """
    states, dropped, gaps = len(dialect.state), list[int](), list[int]()
    if missing.size:
        rows = replace(rows, values=np.where(np.isin(rows.values, missing), np.nan, rows.values))
        if period is None and rows.clock == "number":
            rows = replace(rows, t=np.where(np.isin(rows.t, missing), np.nan, rows.t))
    _warn_of_sentinels(rows, states)
    for run in _by_label(rows):
        if period is not None and not rows.timed:
            run = replace(run, t=period * np.arange(len(run.t)))
        kept = _checked(rows.source, run, states, str(dialect.time))
        if len(kept.t) < len(run.t):
            dropped += np.setdiff1d(run.lines, kept.lines, True).tolist()
        gaps += kept.lines[find_gaps(kept.t) + 1].tolist()
        t = kept.t if rows.clock == "number" else (kept.t - kept.t[0]).round(6)
        values = kept.values
        if rows.timing == "previous":
            values = np.hstack([values[:, :states], np.roll(values[:, states:], -1, 0)])
        yield run.source, t, values
    if dropped:
        warnings.warn(
            f"{rows.source}: dropped {count(len(dropped), 'row')} with no state, "
            f"from row {min(dropped)} on.",
            stacklevel=2,
        )
    if gaps:
        warnings.warn(
            f"{rows.source}: the time has {count(len(gaps), 'gap')}, the first before row "
            f"{min(gaps)}. Learning leaves out a step across a gap.",
            stacklevel=2,
        )


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _by_label(rows: Rows) -> Iterator[Rows]:
    parts = [rows]
    if len(rows.labels) > 1:
        # Narrow whole numbers are sorted by radix, in linear time.
        groups = rows.groups.astype(np.min_scalar_type(len(rows.labels)), copy=False)
        order = np.argsort(groups, kind="stable")
        members = np.split(order, np.cumsum(np.bincount(groups))[:-1])
        with ThreadPoolExecutor(4) as pool:
            parts = list(pool.map(rows.take, filter(len, members)))
    for part in parts:
        label = rows.labels[part.groups[0]]
        name = f"{rows.source}, trajectory {label}" if label else rows.source
        yield replace(part, source=name, labels=[label])


def _checked(source: str, run: Rows, states: int, time: str) -> Rows:
    """Return one trajectory in order of time, with held controls and no rows that lack a state."""
    steps = np.diff(run.t)
    rising = steps.size and 0 < steps.min() <= steps.max() < np.inf
    if rising and run.clock != "daily" and np.isfinite(run.values).all():
        return run
    lacking = np.isnan(run.values[:, :states]).any(1)
    if lacking.all():
        column = run.names[int(np.isnan(run.values[:, :states]).sum(0).argmax())]
        raise DataError(f"{run.source}: no row has a whole state. Column {column!r} has no value.")
    if lacking.any():
        run = run.take(np.flatnonzero(~(np.isnan(run.t) & np.isnan(run.values).all(1))))
    _require_values(source, run.lines, run.t[:, None], [time])
    if run.clock == "daily" and run.t.max() < _DAY:
        run = replace(run, t=np.unwrap(run.t, period=_DAY))
    written = run
    if (np.diff(run.t) < 0).any():
        run = run.take(np.argsort(run.t, kind="stable"))

    controls = run.values[:, states:]
    if (blank := np.isnan(controls)).any():
        last = np.maximum.accumulate(np.arange(len(blank))[:, None] * ~blank)
        controls[:] = np.take_along_axis(controls, last, 0)
    if lacking.any():
        # A set point may have a row of its own, with the time of a measurement.
        controls[:] = controls[np.searchsorted(run.t, run.t, "right") - 1]
        run = run.take(np.flatnonzero(~np.isnan(run.values[:, :states]).any(1)))

    if len(run.t) < 2:
        raise DataError(f"{run.source}, row {run.lines[0]}: a trajectory needs two rows or more.")
    _check_order(written, run)
    _require_values(source, run.lines, run.values[:, :states], run.names)
    acting = slice(1, None) if run.timing == "previous" else slice(-1)
    _require_values(source, run.lines[acting], run.values[acting, states:], run.names[states:])
    return run


def _check_order(written: Rows, run: Rows) -> None:
    hint = " If the file holds several runs, name their column in data.trajectory."
    hint = "" if run.labels[0] else hint
    if (repeated := np.flatnonzero(np.diff(run.t) == 0)).size:
        first, second = run.lines[repeated[0] : repeated[0] + 2]
        raise DataError(f"{run.source}, row {second}: it repeats the time of row {first}.{hint}")
    back = (steps := np.diff(written.t)) < 0
    # Sorting would silently weave together runs that were pasted one below the other.
    if back.any() and (steps > 0).any() and (not run.labels[0] or run.clock == "daily"):
        line = written.lines[back.argmax() + 1]
        raise DataError(f"{run.source}, row {line}: the time goes backwards.{hint}")


def _require_values(
    source: str, lines: np.ndarray, values: np.ndarray, names: Sequence[str]
) -> None:
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        cause = "has a missing value" if np.isnan(values[row, column]) else "is infinite"
        raise DataError(f"{source}, row {lines[row]}: column {names[column]!r} {cause}.")


def _warn_of_sentinels(rows: Rows, states: int) -> None:
    lows, highs = _extremes(np.fmin, rows.values), _extremes(np.fmax, rows.values)
    for index, (name, column) in enumerate(zip(rows.names, rows.values.T, strict=True)):
        for end in lows[index], highs[index]:
            # What is near a sample of the values is near them all, which is quicker to see.
            tries = column[:: len(column) // 1000 + 1], column
            if np.isfinite(end) and all(_is_far(end, v, index < states) for v in tries):
                warnings.warn(
                    f"{rows.source}, row {rows.lines[(column == end).argmax()]}: {end:g} in column "
                    f"{name!r} lies far from the other values, and looks like a sentinel. If it "
                    f"stands for no value, set data.missing=[{end}].",
                    stacklevel=2,
                )


def _extremes(choose: np.ufunc, values: np.ndarray) -> np.ndarray:
    """Reduce each column. NumPy is far quicker on rows that are folded to be long."""
    width, whole = values.shape[1], len(values) // 256 * 256
    folded = choose.reduce(values[:whole].reshape(-1, 256 * width), initial=np.nan)
    return np.asarray(choose.reduce(np.vstack([folded.reshape(-1, width), values[whole:]])))


def _is_far(end: float, values: np.ndarray, is_state: bool) -> bool:
    usual = _is_usual(np.array(end))
    # A controller may well jump between a few values that lie far apart.
    if not usual and not is_state:
        return False
    rest = values[np.isfinite(values) & (values != end) & ~_is_usual(values)]
    if not rest.size:
        return False
    low, high = float(rest.min()), float(rest.max())
    varied = (usual and (end < 0 or is_state)) or (high > low and len(rest) > 4)
    return bool(
        varied and max(low - end, end - high) > (high - low) * (_FAR if usual else _VERY_FAR)
    )


def _is_usual(values: np.ndarray) -> np.ndarray:
    sizes = np.abs(values)
    listed = np.append(_SENTINELS, _SENTINELS.astype(np.float32))
    return np.asarray((sizes >= 1e30) | np.isin(sizes, listed))
