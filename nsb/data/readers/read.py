"""Reading trajectories from whatever files hold them."""

import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib import resources
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal

import numpy as np

from nsb.data.readers.detect import read_file
from nsb.data.readers.dialect import Column, Dialect, NoTableError, Rows
from nsb.data.readers.in_memory import is_signals, read_object, signal_columns
from nsb.data.readers.trajectories import split_rows
from nsb.data.record import Record, is_record, read_record
from nsb.data.table import Table, Timing
from nsb.errors import ConfigError, DataError
from nsb.storage import list_folder, read_arrays

Location = str | os.PathLike[str]
SHIPPED = "shipped:"
_TABLE = re.compile(
    r".*\.(csv|tsv|tab|txt|dat|xls[xm]?|ods|np[yz]|parquet|mat|lvm|xvg)(\.(gz|bz2|xz|zst|zip))?",
    re.I,
)
"""In a folder, such a file is refused if it cannot be read, and not just passed over."""


def read_trajectories(
    path: Any,
    time: Column | None = "t",
    trajectory: Column | None = None,
    state: Sequence[Column] = (),
    control: Sequence[Column] = (),
    *,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    time_format: str | None = None,
    period: float | None = None,
    missing: float | Sequence[float] | None = None,
    control_timing: Timing | None = None,
) -> Table:
    """Read a file, a folder of files, or a list of those. A column is a name, or a position from 0.

    A DataFrame, a mapping of columns or an array may stand for a file. `path` may also be the
    tuple (t, x, u), whose columns `state` and `control` then name.

    A blank control holds its last value. Rows with no state, which are dropped, gaps in time and
    values that look like sentinels are each warned of.

    Args:
        time: The time column. Clock times and dates become seconds from each trajectory's start.
        trajectory: The column that tells trajectories apart. Without it, a file is one trajectory.
        state: The state columns, like `control`. Of nsb's own trajectories, the default is all.
        encoding: For text whose encoding is neither marked nor guessed right.
        decimal: The decimal mark, for a file that leaves it ambiguous.
        time_format: A `strptime` format for the time column, or "number".
        period: The time between rows, where `time` is None.
        missing: Numbers that stand for "no value".
        control_timing: "next" if a row's control acts until the next row, and "previous" if it
            acted since the row before. The default follows the format.

    Raises:
        DataError: With the file, row and cause, for anything missing, repeated or ambiguous.
    """
    if is_signals(path):
        time = None if path[0] is None else "t"
        path, state, control = signal_columns(path, _columns(state), _columns(control))
    unnamed = not (_columns(state) and _columns(control))
    if unnamed and names_files(path) and (record := next(_records(path), None)):
        state = _columns(state) or record.state_names
        control = _columns(control) or record.control_names
    if (time is None) == (period is None):
        raise ConfigError("Set data.time to a column, or set it to null and give data.period.")
    if period is not None and not (isinstance(period, Real) and 0 < period < math.inf):
        raise ConfigError(f"data.period must be a positive number, not {period!r}.")
    (time, trajectory), states, controls = map(_columns, ((time, trajectory), state, control))
    answers = encoding, decimal, time_format, control_timing
    dialect = Dialect(time, trajectory, states, controls, *answers)
    sentinels, d = _sentinels(missing), len(states)
    runs: list[tuple[str, np.ndarray, np.ndarray]] = []
    names: tuple[str, ...] = ()
    timing: Timing = "next"
    for rows in _read_all(path, dialect):
        if control_timing and not rows.timed:
            rows = replace(rows, timing=control_timing)
        timing = "previous" if rows.timing == "previous" else timing
        if names and rows.names != names:
            warnings.warn(
                f"{rows.source}: the columns at these positions are {rows.names}, "
                f"where earlier they were {names}.",
                stacklevel=2,
            )
        names = names or rows.names
        runs += split_rows(rows, dialect, period and float(period), sentinels)
    if not runs:
        raise ConfigError("data.path names no file.")
    labels, times, values = map(list, zip(*runs, strict=True))
    x, u = [part[:, :d] for part in values], [part[:-1, d:] for part in values]
    return Table(times, x, u, names[:d], names[d:], labels, timing)


def recorded_seeds(path: Location | Sequence[Location]) -> list[int]:
    """Return the seeds of those files at `path` that are nsb's own trajectories."""
    return sorted({record.origin["seed"] for record in _records(path)})


def _records(path: Location | Sequence[Location]) -> Iterator[Record]:
    for place in _places(path):
        for file in list_folder(place) or [place]:
            if file.suffix == ".npz" and is_record(read_arrays(file)):
                yield read_record(file)


def names_files(data: Any) -> bool:
    parts = data if isinstance(data, list | tuple) else [data]
    return all(isinstance(part, str | os.PathLike) for part in parts)


def _columns(given: Any) -> tuple[Any, ...]:
    listed = [given] if isinstance(given, str | Integral) else given
    return tuple(int(column) if isinstance(column, np.integer) else column for column in listed)


def _sentinels(missing: Any) -> np.ndarray:
    try:
        numbers = np.array([] if missing is None else missing, float).ravel()
    except (TypeError, ValueError):
        raise ConfigError(f"data.missing must be numbers, not {missing!r}.") from None
    # A file in single precision holds -999.9 as its nearest number.
    with np.errstate(over="ignore"):
        single = numbers.astype(np.float32)
    return np.append(numbers, single[np.isfinite(single)])


def _places(path: Location | Sequence[Location]) -> list[Path]:
    if not isinstance(path, str | os.PathLike):
        return [place for part in path for place in _places(part)]
    if str(path).startswith(SHIPPED):
        path = str(resources.files("nsb.shipped") / str(path).removeprefix(SHIPPED))
    return [Path(path).expanduser()]


def _read_all(data: Any, dialect: Dialect, source: str = "data") -> Iterator[Rows]:
    if isinstance(data, str | os.PathLike):
        (place,) = _places(data)
        yield from _read_folder(place, dialect) if place.is_dir() else read_file(place, dialect)
    elif isinstance(data, Iterable) and not (hasattr(data, "keys") or hasattr(data, "shape")):
        for index, part in enumerate(data):
            yield from _read_all(part, dialect, f"{source}[{index}]")
    else:
        yield read_object(source, data, dialect)


def _read_folder(folder: Path, dialect: Dialect) -> Iterator[Rows]:
    skipped, found = [], False
    for entry in list_folder(folder):
        if entry.suffix == ".gsd" and entry.with_suffix(".npz").exists():
            continue  # The frames that nsb keeps beside one of its own trajectories.
        try:
            if not entry.is_file() or entry.name.endswith(("~", "#", ".bak")):
                raise NoTableError
            yield from read_file(entry, dialect)
            found = True
        except NoTableError:
            if entry.is_file() and _TABLE.fullmatch(entry.name):
                raise
            skipped.append(entry.name)
    listed = ", ".join(skipped[:20]) + f" and {len(skipped) - 20} more" * (len(skipped) > 20)
    if not found:
        held = f"It holds {listed}." if skipped else "It is empty."
        raise DataError(f"{folder}: the folder has no table of these columns. {held}")
    if skipped:
        warnings.warn(
            f"{folder}: skipped what is no table of these columns: {listed}.", stacklevel=2
        )
