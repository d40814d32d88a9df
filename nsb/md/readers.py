"""Particle frames from GSD files and LAMMPS text dumps, one at a time."""

import io
import logging
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import freud
import gsd.hoomd
import numpy as np

from nsb.errors import DataError
from nsb.md.frame import Frame

MAX_PARTICLES = 5_000_000
_MIN_PARTICLES = 16
_GSD_MAGIC = bytes.fromhex("df65df65df65df65")
_MAX_MISSING = 0.01

log = logging.getLogger(__name__)


def read_frames(path: Path) -> Iterator[tuple[int, Frame]]:
    """Yield each frame with its time step. The format is told from the content."""
    if not path.is_file():
        raise DataError(f"{path}: no such file.")
    with path.open("rb") as stream:
        start = stream.read(64)
    if not start.startswith(_GSD_MAGIC) and b"ITEM:" not in start:
        raise DataError(f"{path} is neither a GSD file nor a LAMMPS text dump.")
    count = 0
    try:
        for step, cell, positions in (_gsd if start.startswith(_GSD_MAGIC) else _dump)(path):
            if not np.isfinite(positions).all() or not abs(np.linalg.det(cell)) > 0:
                raise ValueError("the box is flat or a position is not finite")
            box = freud.box.Box.from_matrix(cell)
            yield step, Frame(box, box.wrap(positions))
            count += 1
    except (RuntimeError, ValueError, IndexError, KeyError, OSError, EOFError) as error:
        raise DataError(f"{path}, frame {count + 1}: {error}.") from error
    if not count:
        raise DataError(f"{path} holds no frames.")


def _check_count(particles: int) -> None:
    if not _MIN_PARTICLES <= particles <= MAX_PARTICLES:
        raise ValueError(
            f"it has {particles} particles; the limits are {_MIN_PARTICLES} and {MAX_PARTICLES}"
        )


def _gsd(path: Path) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    with gsd.hoomd.open(path) as trajectory:
        for index in range(len(trajectory)):
            if trajectory.file.chunk_exists(index, "particles/N"):
                _check_count(int(trajectory.file.read_chunk(index, "particles/N")[0]))
            frame = trajectory[index]
            if frame.configuration.dimensions != 3:
                raise ValueError("order parameters need three dimensions")
            cell = freud.box.Box.from_box(frame.configuration.box).to_matrix()
            yield int(frame.configuration.step), cell, frame.particles.position


def _dump(path: Path) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    from ase.io.lammpsrun import read_lammps_dump_text  # Slow to import.

    # Frames are cut here, so that memory holds one, and a short last frame is noticed.
    with path.open(encoding="utf-8-sig") as stream:
        lines = (line for line in stream if line.strip())
        for line in lines:
            if not line.startswith("ITEM: TIMESTEP"):
                if line.startswith(("ITEM: UNITS", "ITEM: TIME")):
                    next(lines, "")
                    continue
                raise ValueError(f"expected ITEM: TIMESTEP, not {line.strip()[:40]!r}")
            head = [line, *(next(lines, "") for _ in range(8))]
            if not head[-1].startswith("ITEM: ATOMS"):
                raise ValueError("its header is truncated")
            _check_count(int(head[3]))
            if any(
                side != "pp"
                for side in head[4].split()[3:]
                if len(side) == 2 and side not in ("xy", "xz", "yz")
            ):
                raise ValueError("the box must be periodic in all three directions")
            rows = _rows(path, lines, int(head[3]), len(head[-1].split()) - 2)
            head[3] = f"{len(rows)}\n"
            if not {"type", "element"} & set(head[-1].split()):
                head[-1] = f"{head[-1].rstrip()} type\n"
                rows = [f"{row.rstrip()} 1\n" for row in rows]
            atoms = read_lammps_dump_text(io.StringIO("".join(head + rows)), index=0)
            if not np.ptp(atoms.positions, axis=0).any():
                raise ValueError("it has no columns of positions")
            cell, turn = atoms.cell.standard_form()
            yield int(head[1]), cell.array.T, atoms.positions @ turn.T


def _rows(path: Path, lines: Iterator[str], count: int, columns: int) -> list[str]:
    """Return one frame's rows. A file that ends just short of them is read, with a warning."""
    rows = list(islice(lines, count))
    shortfall = f"it holds {len(rows)} of the {count} particles that its header declares"
    if len(rows) < (1 - _MAX_MISSING) * count:
        raise ValueError(f"it is truncated: {shortfall}")
    if any(len(row.split()) != columns or row.startswith("ITEM") for row in rows):
        raise ValueError(f"it is truncated, or a row does not have {columns} columns")
    if len(rows) < count:
        log.warning("Warning: %s, last frame: %s. The rest count as vacancies.", path, shortfall)
    return rows
