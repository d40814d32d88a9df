"""Particle frames from a file or a folder, one at a time. A format is told from the content."""

import codecs
import io
import logging
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import gsd.fl
import numpy as np

from nsb.errors import DataError
from nsb.md.frame import Frame
from nsb.md.io.dump import read_dump
from nsb.md.io.snapshot import Snapshot, check_count, to_frame
from nsb.md.io.xyz import read_xyz
from nsb.storage import (
    GSD_MAGIC,
    MAX_LINE,
    check_gsd,
    check_size,
    is_packed,
    list_folder,
    open_unpacked,
)

_FORMATS = "GSD, LAMMPS text dump or XYZ"

log = logging.getLogger(__name__)


def read_frames(path: Path, dimensions: int | None = None) -> Iterator[tuple[int, Frame]]:
    """Yield each frame with its time step, or with its index if the file gives none."""
    if not path.exists():
        raise DataError(f"{path}: no such file.")
    readers = {file: _reader(file) for file in (list_folder(path) if path.is_dir() else [path])}
    if not any(readers.values()):
        raise DataError(f"{path} {'holds' if path.is_dir() else 'is'} no {_FORMATS} file.")
    total, last = 0, -1
    for file, reader in readers.items():
        if reader is None:
            log.warning("Warning: skipped %s, which is no %s file.", file, _FORMATS)
            continue
        count = 0
        try:
            for snapshot in reader():
                step = total if snapshot.step is None else snapshot.step
                if not count and step <= last:
                    log.warning(
                        "Warning: %s starts at step %d, after step %d. Each file must hold whole "
                        "frames, not one processor's part.",
                        *(file, step, last),
                    )
                yield step, to_frame(snapshot, dimensions)
                count, total, last = count + 1, total + 1, step
        except DataError:
            raise
        except (RuntimeError, ValueError, LookupError, TypeError, OSError) as error:
            raise DataError(f"{file}, frame {count + 1}: {error}.") from error
        if not count:
            raise DataError(f"{file} holds no frames.")


def _reader(path: Path) -> Callable[[], Iterator[Snapshot]] | None:
    if not path.is_file():
        return None
    with open_unpacked(path) as stream:
        start = stream.read(256)
    if start.startswith(GSD_MAGIC):
        return partial(_gsd, path)
    wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = "utf-16" if wide else "utf-8-sig"
    if re.match(r"\s*ITEM:", text := start.decode(encoding, "replace")):
        return partial(_text, path, encoding, read_dump)
    return partial(_text, path, encoding, read_xyz) if re.match(r"\s*\d+ *[\r\n]", text) else None


def _text(path: Path, encoding: str, parse: Any) -> Iterator[Snapshot]:
    if is_packed(path):
        check_size(path)
    with open_unpacked(path) as stream:
        yield from parse(str(path), _lines(io.TextIOWrapper(stream, encoding, "replace")))


def _lines(text: TextIO) -> Iterator[str]:
    while line := text.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise ValueError(f"a line is longer than {MAX_LINE} characters")
        yield line


def _gsd(path: Path) -> Iterator[Snapshot]:
    def chunk(index: int, name: str, default: list[float]) -> np.ndarray:
        """The schema leaves out what equals the first frame's value, or the default."""
        held = [frame for frame in (index, 0) if file.chunk_exists(frame, name)]
        return np.asarray(file.read_chunk(held[0], name) if held else default)

    if is_packed(path):
        raise DataError(f"{path}: only text is read while it is compressed. Unpack it.")
    check_gsd(path)
    # `gsd.hoomd` would also allocate every other property of whatever counts the file declares.
    with gsd.fl.open(str(path), "r") as file:
        for index in range(file.nframes):
            count = check_count(int(chunk(index, "particles/N", [0])[0]))
            positions = chunk(index, "particles/position", [])
            if positions.shape != (count, 3):
                raise ValueError(f"it lacks the positions of its {count} particles")
            lx, ly, lz, xy, xz, yz = chunk(index, "configuration/box", [1, 1, 1, 0, 0, 0]).tolist()
            lz *= chunk(index, "configuration/dimensions", [3])[0] != 2
            cell = np.array([[lx, 0, 0], [xy * ly, ly, 0], [xz * lz, yz * lz, lz]])
            step = int(chunk(index, "configuration/step", [0])[0])
            yield Snapshot(step, cell, np.ones(3, bool), positions)
