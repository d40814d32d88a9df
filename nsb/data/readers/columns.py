"""From named arrays, in any binary format, to the wanted columns."""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from nsb.data.readers.clock import is_packed_date, parse_clock
from nsb.data.readers.dialect import Column, Dialect, Rows, locate
from nsb.data.readers.numbers import is_missing
from nsb.errors import DataError


def read_matrix(source: str, matrix: np.ndarray, dialect: Dialect) -> Rows:
    """Read one array, (rows, columns) or (trajectories, rows, columns), or a structured one."""
    if matrix.dtype.names:
        return read_columns(source, matrix.dtype.names, matrix.__getitem__, dialect)
    if matrix.ndim not in (2, 3) or not matrix.size:
        raise DataError(f"{source} has shape {matrix.shape}, which is not (rows, columns).")
    positions = locate(source, [""] * min(matrix.shape[-1], 2**20), dialect.columns)
    if matrix.shape[-1] > matrix.shape[-2]:
        warnings.warn(
            f"{source} is read as {matrix.shape[-2]} rows of {matrix.shape[-1]} columns. "
            "If each of its rows is one signal, transpose it.",
            stacklevel=2,
        )
    return _rows(source, [matrix[..., i] for i in positions], [""] * len(positions), dialect)


def read_variables(
    source: str,
    shapes: Mapping[str, Sequence[int]],
    load: Callable[[str], np.ndarray],
    dialect: Dialect,
) -> Rows:
    """Read one matrix by position, or else named vectors, each of which may be (n, 1) or (1, n)."""

    def vector(name: str) -> np.ndarray:
        return array.ravel() if (array := load(name)).ndim == 2 and 1 in array.shape else array

    keys = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    if len(keys) == 1 and not dialect.names:
        return read_matrix(source, load(keys[0]), dialect)
    return read_columns(source, keys, vector, dialect)


def read_columns(
    source: str, keys: Sequence[str], load: Callable[[str], np.ndarray], dialect: Dialect
) -> Rows:
    """`load` only the wanted keys. `b` may stand for `a/b` or `a.b`, and `a[1]` is a column of `a`.

    A column is (rows,), or (trajectories, rows) with times that may be shared.
    """
    entries: list[tuple[str, str, int | None]] = [(key, key, None) for key in keys]
    for name in dialect.names:
        if name not in keys and (match := re.fullmatch(r".+(\[(\d+)\])", name)):
            entries += [(key + match[1], key, int(match[2])) for key in keys]
    header = dialect.shorten([entry[0] for entry in entries], _endings)
    positions, columns = locate(source, header, dialect.columns), []
    for _, key, part in (entries[i] for i in positions):
        array = load(key)
        if part is not None and (array.ndim < 2 or part >= array.shape[-1]):
            raise DataError(f"{source}: {key!r} has shape {array.shape}, and no column {part}.")
        columns.append(array if part is None else array[..., part])
    return _rows(source, columns, [header[i] for i in positions], dialect)


def _endings(key: str) -> Iterator[str]:
    return (key[mark.end() :] for mark in re.finditer("[/.]", key))


def _rows(source: str, columns: list[np.ndarray], found: list[str], dialect: Dialect) -> Rows:
    names, count, shape = dialect.columns, dialect.measured, columns[0].shape
    for index, (name, column) in enumerate(zip(names, columns, strict=True)):
        is_time = index == count and dialect.time is not None
        if column.dtype.kind in "OU" and (index < count or (is_time and not dialect.time_format)):
            columns[index] = column = _unboxed(source, name, column, is_time)
        if column.dtype.kind not in ("fiub" if index < count else "fiubMmUSO"):
            raise DataError(f"{source}: {name!r} holds {column.dtype}, not real numbers.")
        is_control = len(dialect.state) <= index < count
        if is_control and shape and column.shape == (*shape[:-1], shape[-1] - 1):
            columns[index] = np.concatenate([column, np.full((*shape[:-1], 1), np.nan)], -1)
        elif is_time and column.shape == shape[-1:] != ():
            columns[index] = np.broadcast_to(column, shape)
        elif column.shape != shape or column.ndim not in (1, 2) or not column.size:
            raise DataError(
                f"{source}: {name!r} has shape {column.shape} and {names[0]!r} has {shape}. "
                "Columns must all be (rows,), or all (trajectories, rows). "
                "The first column of a matrix is called NAME[0]."
            )
    flat, lines = [column.ravel() for column in columns], np.arange(1, columns[0].size + 1)
    labelled = dialect.trajectory is not None
    groups, distinct = pd.factorize(_native(flat[-1]) if labelled else (lines - 1) // shape[-1])
    if groups.min() < 0:
        raise DataError(f"{source}, row {groups.argmin() + 1}: column {names[-1]!r} has no value.")
    labels = [str(label) for label in distinct] if len(distinct) > 1 or labelled else [""]

    t = lines if dialect.time is None else flat[count]
    clock: Literal["number", "date", "daily"] = "number"
    if t.dtype.kind in "Mm":
        t, clock = (t - t[0]) / np.timedelta64(1, "s"), "date"
    elif t.dtype.kind in "USO":
        t, clock = parse_clock(source, t.astype(str).tolist(), lines, dialect.time_format)
    with np.errstate(invalid="ignore"):
        t, values = t.astype(float), np.column_stack([c.astype(float) for c in flat[:count]])
    return Rows(source, lines, t, values, dialect.value_names(found), groups, labels, clock)


def _unboxed(source: str, name: Column, column: np.ndarray, is_time: bool) -> np.ndarray:
    """Return the numbers that a column holds as Python objects or as text."""
    cells = pd.Series(column.ravel(), dtype=object)
    kind = pd.api.types.infer_dtype(cells)
    if is_time and kind.startswith("timedelta"):
        return np.asarray(pd.to_timedelta(cells)).reshape(column.shape)
    numbers = pd.to_numeric(cells, errors="coerce")
    unread = cells[numbers.isna() & cells.notna()]
    unread = unread[~unread.astype(str).map(is_missing).astype(bool)]
    if is_time and (len(unread) or (kind == "string" and is_packed_date(str(cells[0])))):
        return column
    if len(unread):
        raise DataError(
            f"{source}, row {unread.index[0] + 1}: {name!r} holds {str(unread.iloc[0])[:40]!r}, "
            "which is not a number."
        )
    return np.asarray(numbers).reshape(column.shape)


def _native(array: np.ndarray) -> np.ndarray:
    return array.astype(array.dtype.newbyteorder("="), copy=False)
