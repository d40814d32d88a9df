"""HDF5 files, which MATLAB writes from version 7.3 on, with one dataset for each column."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nsb.data.readers.columns import read_variables
from nsb.data.readers.dialect import Dialect, Rows
from nsb.errors import DataError, NsbError
from nsb.storage import check_bytes


def read_hdf5(path: Path, dialect: Dialect) -> list[Rows]:
    with path.open("rb") as stream:
        matlab = stream.read(6) == b"MATLAB"
    datasets: dict[str, Any] = {}

    def note(name: str, item: Any) -> None:
        # A dataset may be a pointer into other files, and those are not followed.
        own = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        if own and item.shape and item.dtype.kind in "fiub" and not name.startswith("#"):
            datasets[name.replace("/", ".") if matlab else name] = item

    def load(name: str) -> np.ndarray:
        check_bytes(path, 8 * datasets[name].size * len(dialect.columns))
        return np.asarray(datasets[name]).T if matlab else np.asarray(datasets[name])

    try:
        with h5py.File(path, "r", locking=False) as file:
            file.visititems(note)
            shapes = {name: item.shape for name, item in datasets.items()}
            rows = read_variables(str(path), shapes, load, dialect)
            # HOOMD-blue's HDF5Log writes to this group, after the time step.
            by_hoomd = any(name.startswith("hoomd-data/") for name in datasets)
            return [replace(rows, timing="previous") if by_hoomd else rows]
    except NsbError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError) as error:
        raise DataError(f"{path} is truncated or damaged ({error}).") from error
