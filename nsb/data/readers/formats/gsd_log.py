"""The quantities that HOOMD-blue logs in a GSD file, with one row for each frame."""

import warnings
from dataclasses import replace
from pathlib import Path

import gsd.fl
import numpy as np

from nsb.data.readers.columns import read_columns
from nsb.data.readers.dialect import Dialect, Rows
from nsb.data.readers.sections import join_restarts
from nsb.errors import DataError
from nsb.storage import check_bytes, check_gsd

_STEP = "configuration/step"


def read_gsd_log(path: Path, dialect: Dialect) -> list[Rows]:
    def load(name: str) -> np.ndarray:
        frames = [frame for frame in range(file.nframes) if file.chunk_exists(frame, name)]
        chunks = [np.asarray(file.read_chunk(frame, name)) for frame in frames]
        if any(c.dtype.kind not in "fiu" or c.shape != chunks[0].shape for c in chunks):
            raise DataError(f"{path}: {name!r} is not the same count of numbers in each frame.")
        width = chunks[0].size if chunks else 1
        check_bytes(path, 8 * file.nframes * width)
        values = np.full((file.nframes, width), np.nan)
        values[frames] = np.reshape(chunks, (len(frames), width))
        # By the schema, what a frame leaves out equals the first frame's. A step's default is 0.
        absent = np.setdiff1d(np.arange(file.nframes), frames)
        values[absent] = np.nan_to_num(values[:1]) if name == _STEP else values[:1]
        if len(absent) and absent[0] and name != _STEP:
            warnings.warn(
                f"{path}: {name!r} is absent from {len(absent)} of the frames, first from frame "
                f"{absent[0] + 1}. As GSD defines it, it has the first frame's value there.",
                stacklevel=2,
            )
        return values[:, 0] if width == 1 else values

    check_gsd(path)
    try:
        with gsd.fl.open(str(path), "r") as file:
            keys = [_STEP, *file.find_matching_chunk_names("log/")]
            rows = read_columns(str(path), keys, load, dialect.timed_by(0))
    except (RuntimeError, OSError, KeyError, UnicodeError) as error:
        raise DataError(f"{path} is truncated or damaged ({error}).") from error
    if len(rows.labels) > 1 and dialect.trajectory is None:
        raise DataError(f"{path}: a column holds several numbers a frame. Choose one, as NAME[0].")
    # Writers run after the time step, so a frame holds the settings that led up to it.
    return join_restarts(replace(rows, timing="previous"), overwrite=True)
