"""Reading trajectories from whatever files hold them."""

import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Literal

import numpy as np

from nsb.data.arrays import read_npz
from nsb.data.dialect import Dialect, Rows
from nsb.data.record import is_record, read_record
from nsb.data.table import Table
from nsb.data.text import read_text
from nsb.data.workbook import read_workbook
from nsb.errors import DataError
from nsb.storage import check_size, read_arrays

Location = str | os.PathLike[str]
SHIPPED = "shipped:"
SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".npz")
_UNREAD = (".xls", ".ods", ".npy", ".parquet", ".gz", ".zip")
_DAY = 86400


def read_trajectories(
    path: Location | Sequence[Location],
    time: str = "t",
    trajectory: str | None = None,
    state: Sequence[str] = (),
    control: Sequence[str] = (),
    *,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    time_format: str | None = None,
) -> Table:
    """Read delimited text, xlsx or npz: a file, a folder of files, or a list of those.

    Args:
        time: The time column. Clock times and dates become seconds from each trajectory's start.
        trajectory: The column that tells trajectories apart. Without it, a file is one trajectory.
        state: The names of the state columns, like `control`.
        encoding: For text whose encoding is neither marked nor guessed right.
        decimal: The decimal mark, for a file that leaves it ambiguous.
        time_format: A `strptime` format for the time column, or "number".

    Raises:
        DataError: With the file, row and cause, for anything missing, repeated or ambiguous.
    """
    states, controls = (
        (names,) if isinstance(names, str) else tuple(names) for names in (state, control)
    )
    dialect = Dialect(time, trajectory, states, controls, encoding, decimal, time_format)
    table = Table([], [], [], states, controls, [])
    for file in find_files(path):
        for rows in _read_file(file, dialect):
            for name, t, values in _trajectories(rows, dialect):
                table.names.append(name)
                table.t.append(t)
                table.x.append(values[:, : len(states)])
                table.u.append(values[:-1, len(states) :])
    return table


def find_files(path: Location | Sequence[Location]) -> list[Path]:
    """List the tables at `path`. Those of a folder come in natural order: 2 before 10."""
    if not isinstance(path, str | os.PathLike):
        return [file for part in path for file in find_files(part)]
    if str(path).startswith(SHIPPED):
        path = str(resources.files("nsb.shipped") / str(path).removeprefix(SHIPPED))
    folder = Path(path).expanduser()
    if not folder.is_dir():
        return [folder]
    # A table that cannot be read is listed too, so that it is refused and not passed over.
    visible = (file for file in folder.iterdir() if file.is_file() and file.name[0] not in ".~")
    files = [file for file in visible if file.suffix.lower() in SUFFIXES + _UNREAD]
    if not files:
        raise DataError(f"{folder}: the folder has no file that ends in {', '.join(SUFFIXES)}.")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def recorded_seeds(path: Location | Sequence[Location]) -> list[int]:
    """Return the seeds of those files at `path` that are nsb's own trajectories."""
    own = [
        file for file in find_files(path) if file.suffix == ".npz" and is_record(read_arrays(file))
    ]
    return sorted({read_record(file).origin["seed"] for file in own})


def _read_file(path: Path, dialect: Dialect) -> list[Rows]:
    try:
        check_size(path)
        if path.suffix.lower() in _UNREAD:
            raise DataError(
                f"{path}: nsb reads delimited text, xlsx and npz. Save it as one of those."
            )
        if path.suffix.lower() == ".npz":
            return read_npz(path, dialect)
        if path.suffix.lower() in (".xlsx", ".xlsm") or zipfile.is_zipfile(path):
            return read_workbook(path, dialect)
        return read_text(path, dialect)
    except OSError as error:
        raise DataError(f"{path}: {error.strerror or error}.") from error


def _trajectories(rows: Rows, dialect: Dialect) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    _require_values(rows, np.arange(len(rows.t)), rows.t[:, None], [dialect.time])
    members = np.split(
        np.argsort(rows.groups, kind="stable"), np.cumsum(np.bincount(rows.groups))[:-1]
    )
    for label, index in zip(rows.labels, members, strict=True):
        name = f"{rows.source}, trajectory {label}" if label else rows.source
        if len(index) < 2:
            raise DataError(
                f"{name}, row {rows.lines[index[0]]}: a trajectory needs two rows or more."
            )
        t = rows.t[index]
        if rows.clock == "daily":
            t = np.unwrap(t, period=_DAY) if t.max() < _DAY else t
        order = np.argsort(t, kind="stable")
        hint = (
            ""
            if label
            else " If the file holds several runs, name their column in data.trajectory."
        )
        if (repeated := np.flatnonzero(np.diff(t[order]) == 0)).size:
            first, second = rows.lines[index[order[repeated[0] : repeated[0] + 2]]]
            raise DataError(f"{name}, row {second}: it repeats the time of row {first}.{hint}")
        back = np.diff(t) < 0
        # Sorting would silently weave together runs that were pasted one below the other.
        if back.any() and not back.all() and (not label or rows.clock == "daily"):
            line = rows.lines[index[back.argmax() + 1]]
            raise DataError(f"{name}, row {line}: the time goes backwards.{hint}")
        t, index = t[order], index[order]
        values, states = rows.values[index], len(dialect.state)
        _require_values(rows, index, values[:, :states], dialect.state)
        _require_values(rows, index, values[:-1, states:], dialect.control)
        yield name, t if rows.clock == "number" else (t - t[0]).round(6), values


def _require_values(
    rows: Rows, index: np.ndarray, values: np.ndarray, names: Sequence[str]
) -> None:
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        cause = "has a missing value" if np.isnan(values[row, column]) else "is infinite"
        raise DataError(
            f"{rows.source}, row {rows.lines[index[row]]}: column {names[column]!r} {cause}."
        )
