"""npy and npz files: one matrix, one array for each column, or nsb's own trajectories."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nsb.data.readers.columns import read_columns, read_matrix
from nsb.data.readers.dialect import Dialect, Rows
from nsb.data.record import is_record, read_record
from nsb.storage import read_array, read_arrays


def read_npy(path: Path, dialect: Dialect) -> list[Rows]:
    return [read_matrix(str(path), read_array(path), dialect)]


def read_npz(path: Path, dialect: Dialect) -> list[Rows]:
    arrays = read_arrays(path)
    if is_record(arrays):
        record = read_record(path)
        held = np.vstack([record.u, np.full(record.u.shape[1], np.nan)])
        stored = ("t", *record.state_names, *record.control_names)
        arrays = dict(zip(stored, (record.t, *record.x.T, *held.T), strict=True))
        dialect = replace(dialect, time="t", trajectory=None)
        rows = read_columns(str(path), list(arrays), arrays.__getitem__, dialect)
        return [replace(rows, timed=True)]
    if len(arrays) == 1 and not dialect.names:
        return [read_matrix(str(path), arrays.popitem()[1], dialect)]
    return [read_columns(str(path), list(arrays), arrays.__getitem__, dialect)]
