"""Telling a file's format from its content, and calling that format's reader."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from pathlib import Path

from nsb.data.readers.dialect import Dialect, NoTableError, Rows, loose
from nsb.data.readers.formats import lammps_log, lvm, plumed, xvg
from nsb.data.readers.formats.delimited import read_delimited
from nsb.data.readers.formats.gsd_log import read_gsd_log
from nsb.data.readers.formats.hdf5 import read_hdf5
from nsb.data.readers.formats.matlab import read_mat
from nsb.data.readers.formats.numpy_files import read_npy, read_npz
from nsb.data.readers.formats.parquet import read_parquet
from nsb.data.readers.formats.workbook import read_workbook
from nsb.data.readers.sections import join_restarts
from nsb.data.readers.text import HEAD_BYTES, encodings, read_blocks
from nsb.errors import DataError
from nsb.storage import GSD_MAGIC, check_size, is_packed, open_unpacked

_LOGS = {
    lvm.MARK: lvm.read_lvm,
    plumed.MARK: plumed.read_colvar,
    lammps_log.MARK: lammps_log.read_lammps_log,
    xvg.MARK: xvg.read_xvg,
}
_BINARY = {
    b"\x93NUMPY": read_npy,
    b"PAR1": read_parquet,
    b"\x89HDF": read_hdf5,
    b"MATLAB 5.0 MAT": read_mat,
    GSD_MAGIC: read_gsd_log,
}
_AFTER_THE_STEP = r"^# (Time-averaged data|Fix print output) for fix |\bSimulation\.timestep\b"
"""Marks the tables that LAMMPS's fixes and HOOMD-blue write once a time step is done."""
_BY_SUFFIX = {".npz": read_npz, ".xlsx": read_workbook, ".xlsm": read_workbook}


def read_file(path: Path, dialect: Dialect) -> list[Rows]:
    try:
        check_size(path)
        with open_unpacked(path) as stream:
            head = stream.read(HEAD_BYTES)
        if path.suffix.lower() in _BY_SUFFIX:
            return _BY_SUFFIX[path.suffix.lower()](path, dialect)
        if (reader := _binary_reader(path, head)) is None:
            return _read_text(path, head, dialect)
        if is_packed(path):
            raise DataError(f"{path}: only text is read while it is compressed. Unpack it.")
        return reader(path, dialect)
    except OSError as error:
        raise DataError(f"{path}: {error.strerror or error}.") from error


def _binary_reader(path: Path, head: bytes) -> Callable[[Path, Dialect], list[Rows]] | None:
    if head.startswith(b"PK\3\4"):
        if b"xl/" not in head and b"[Content_Types]" not in head:
            raise NoTableError(f"{path} is cut off, or is an archive of several files. Unpack it.")
        return read_workbook
    if head.startswith(b"MATLAB") and head[512:516] == b"\x89HDF":
        return read_hdf5
    # Version 4 has no mark, and Octave and others write their own words in that of version 5.
    unmarked = path.suffix.lower() == ".mat" and b"\0" in head[:136]
    marked = (reader for mark, reader in _BINARY.items() if head.startswith(mark))
    return next(marked, read_mat if unmarked else None)


def _read_text(path: Path, head: bytes, dialect: Dialect) -> list[Rows]:
    texts = {name: head.decode(name, "replace") for name in encodings(path, head, dialect.encoding)}
    spelt = [loose(name) for name in dialect.names if not name.isascii()]
    folded = {name: loose(text) if spelt else "" for name, text in texts.items()}
    encoding = max(
        texts,
        key=lambda e: (sum(word in folded[e] for word in spelt), "\ufffd" not in texts[e][:-1]),
    )
    text = re.sub("\r\n?", "\n", texts[encoding])
    for mark, reader in _LOGS.items():
        if re.search(mark, text, re.M):
            blocks = (io.StringIO(block.decode()) for block in read_blocks(path, encoding))
            return reader(str(path), chain.from_iterable(blocks), dialect)
    found = read_delimited(path, text, encoding, dialect)
    if not re.search(_AFTER_THE_STEP, text, re.M):
        return found
    timed = (replace(rows, timing=dialect.control_timing or "previous") for rows in found)
    return [run for rows in timed for run in join_restarts(rows, overwrite=False)]
