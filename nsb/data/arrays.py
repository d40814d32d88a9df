"""npz files: nsb's own trajectories, or one array for each column."""

from pathlib import Path

import numpy as np

from nsb.data.dialect import Dialect, Rows, locate
from nsb.data.record import is_record, read_record
from nsb.errors import DataError
from nsb.storage import read_arrays


def read_npz(path: Path, dialect: Dialect) -> list[Rows]:
    """A column is (rows,), or (trajectories, rows) with times that may be shared."""
    arrays, names = read_arrays(path), dialect.names
    if is_record(arrays):
        record = read_record(path)
        held = np.vstack([record.u, np.full(record.u.shape[1], np.nan)])
        stored = ("t", *record.state_names, *record.control_names)
        arrays = dict(zip(stored, (record.t, *record.x.T, *held.T), strict=True))
        names = ("t", *dialect.state, *dialect.control)
    keys = list(arrays)
    columns = [arrays[keys[index]] for index in locate(str(path), keys, names)]
    numeric = 1 + len(dialect.state) + len(dialect.control)
    dated = columns[0].dtype.kind in "Mm"
    if dated:
        columns[0] = (columns[0] - columns[0].ravel()[:1]) / np.timedelta64(1, "s")

    shape = columns[1].shape
    for index, (name, column) in enumerate(zip(names, columns, strict=True)):
        if index < numeric and column.dtype.kind not in "fiub":
            raise DataError(f"{path}: {name!r} holds {column.dtype}, not real numbers.")
        is_control = len(dialect.state) < index < numeric
        if is_control and shape and column.shape == (*shape[:-1], shape[-1] - 1):
            columns[index] = np.concatenate([column, np.full((*shape[:-1], 1), np.nan)], -1)
        elif index == 0 and column.shape == shape[-1:] != ():
            columns[index] = np.broadcast_to(column, shape)
        elif column.shape != shape or column.ndim not in (1, 2) or not column.size:
            raise DataError(
                f"{path}: {name!r} has shape {column.shape} and {names[1]!r} has {shape}. "
                "Columns must all be (rows,), or all (trajectories, rows)."
            )
    size = columns[1].size
    owners = columns[numeric].ravel() if len(columns) > numeric else np.arange(size) // shape[-1]
    if owners.dtype.kind == "f" and np.isnan(owners).any():
        raise DataError(
            f"{path}, row {np.isnan(owners).argmax() + 1}: column {names[-1]!r} has no value."
        )
    distinct, first, groups = np.unique(owners, return_index=True, return_inverse=True)
    order = np.argsort(first)
    labels = (
        [str(label) for label in distinct[order]]
        if len(distinct) > 1 or len(columns) > numeric
        else [""]
    )
    values = np.column_stack([column.ravel().astype(float) for column in columns[:numeric]])
    lines, groups = np.arange(1, size + 1), np.argsort(order)[groups]
    return [
        Rows(
            str(path),
            lines,
            values[:, 0],
            values[:, 1:],
            groups,
            labels,
            "date" if dated else "number",
        )
    ]
