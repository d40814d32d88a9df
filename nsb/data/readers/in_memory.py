"""Trajectories that are given as arrays, mappings or DataFrames."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nsb.data.readers.columns import read_columns, read_matrix
from nsb.data.readers.dialect import Column, Dialect, Rows
from nsb.errors import DataError


def read_object(source: str, data: Any, dialect: Dialect) -> Rows:
    """Read a DataFrame or a mapping by its columns, and an array by position."""
    if isinstance(data, pd.DataFrame):
        frame = data.reset_index() if set(data.index.names) - {None, *data.columns} else data
        if frame.columns.has_duplicates:
            raise DataError(f"{source}: two columns have the same name.")
        data = dict(frame.items())
    if isinstance(data, Mapping):
        columns = {str(name): column for name, column in data.items()}
        return read_columns(source, list(columns), lambda k: _array(source, columns[k]), dialect)
    if not hasattr(data, "__array__"):
        raise DataError(
            f"{source} must be a path, a DataFrame, a mapping of columns, an array or a list of "
            f"those, or else the tuple (t, x, u). It is {type(data).__name__}."
        )
    return read_matrix(source, _array(source, data), dialect)


def is_signals(data: Any) -> bool:
    """Tell the tuple (t, x, u) from a tuple of three sources."""
    x = data[1] if isinstance(data, tuple) and len(data) == 3 else None
    return isinstance(x, list | np.ndarray) or hasattr(x, "detach")


def signal_columns(
    signals: Any, state: Sequence[Column], control: Sequence[Column]
) -> tuple[list[dict[str, np.ndarray]], list[str], list[str]]:
    """Return each run of (t, x, u) as named columns, and the names of the states and controls.

    x is (k, d) for one run, and (runs, k, d) or a list for several. Runs may share one t. A run's
    only state or control may be flat, (k,).
    """
    t, x, u = signals
    if not len(x) or np.ndim(x[0]) < 2:
        x, u = [x], [u]
    t = t if t is not None and len(t) and np.ndim(t[0]) else [t] * len(x)
    if not len(t) == len(x) == len(u):
        raise DataError(f"data: t, x and u hold {len(t)}, {len(x)} and {len(u)} runs.")
    runs, names = [], {"x": list(map(str, state)), "u": list(map(str, control))}
    for times, *parts in zip(t, x, u, strict=True):
        columns = {} if times is None else {"t": _array("data: t", times)}
        for letter, part in zip(names, parts, strict=True):
            values = _array(f"data: {letter}", part)
            shape, values = values.shape, values[:, None] if values.ndim == 1 else values
            if values.ndim == 2:
                names[letter] = names[letter] or [
                    f"{letter}{i + 1}" for i in range(values.shape[1])
                ]
            if values.shape[1:] != (len(names[letter]),):
                raise DataError(
                    f"data: a run's {letter} has shape {shape}. It needs a row for each time and "
                    f"a column for each of {names[letter][:8] or 'its quantities'}."
                )
            columns |= dict(zip(names[letter], values.T, strict=True))
        runs.append(columns)
    return runs, names["x"], names["u"]


def _array(source: str, values: Any) -> np.ndarray:
    if isinstance(values, pd.Series):
        if isinstance(values.dtype, pd.DatetimeTZDtype):
            return np.asarray(values.dt.tz_convert(None))
        if values.dtype.kind in "fiub" and not isinstance(values.dtype, np.dtype):
            return np.asarray(values.to_numpy(float, na_value=np.nan))
    try:
        return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
    except ValueError as error:
        raise DataError(f"{source} has rows of different lengths.") from error
