"""LAMMPS text dumps. Only the box and the positions are read, so types may have any names."""

import logging
from collections.abc import Iterator
from itertools import islice

import numpy as np

from nsb.md.io.snapshot import Snapshot, check_count

_MAX_MISSING = 0.01

log = logging.getLogger(__name__)


def read_dump(source: str, text: Iterator[str]) -> Iterator[Snapshot]:
    lines = (line for line in text if line.strip())
    for line in lines:
        if line.startswith(("ITEM: UNITS", "ITEM: TIME")) and "TIMESTEP" not in line:
            next(lines, "")
            continue
        if not line.startswith("ITEM: TIMESTEP"):
            raise ValueError(f"expected ITEM: TIMESTEP, not {line.strip()[:40]!r}")
        head = list(islice(lines, 8))
        if len(head) < 8 or not head[7].startswith("ITEM: ATOMS"):
            raise ValueError("its header is truncated")
        flags, columns = head[3].split()[3:], head[7].split()[2:]
        cell = _cell(flags, np.array([row.split() for row in head[4:7]], float))
        sides = [flag for flag in flags if len(flag) == 2 and flag not in ("xy", "xz", "yz")]
        if len(sides) not in (0, 3):
            raise ValueError(f"its boundaries {sides} are not three")
        periodic = np.array([side == "pp" for side in sides or ["pp"] * 3])
        rows = _rows(source, lines, check_count(int(head[2])), len(columns))
        yield Snapshot(int(head[0].split()[0]), cell, periodic, _positions(rows, columns, cell))


def _cell(flags: list[str], bounds: np.ndarray) -> np.ndarray:
    if "abc" in flags:
        return bounds[:, [0, 1, 2]]
    xy, xz, yz = bounds[:, 2] if bounds.shape[1] > 2 else (0, 0, 0)
    # The bounds of a tilted box enclose all of it.
    lx, ly, lz = bounds[:, 1] - bounds[:, 0] - [abs(xy) + abs(xz), abs(yz), 0]
    if min(lx, ly, lz) < 0:
        raise ValueError("a side of its box is negative")
    return np.array([[lx, 0, 0], [xy, ly, 0], [xz, yz, lz]])


def _rows(source: str, lines: Iterator[str], count: int, columns: int) -> list[str]:
    """Return one frame's rows. A file that ends just short of them is read, with a warning."""
    rows = list(islice(lines, count))
    shortfall = f"it holds {len(rows)} of the {count} particles that its header declares"
    if len(rows) < (1 - _MAX_MISSING) * count:
        raise ValueError(f"it is truncated: {shortfall}")
    if any(len(row.split()) != columns or row.startswith("ITEM") for row in rows):
        raise ValueError(f"it is truncated, or a row does not have {columns} columns")
    if len(rows) < count:
        log.warning("Warning: %s, last frame: %s. The rest count as vacancies.", source, shortfall)
    return rows


def _positions(rows: list[str], columns: list[str], cell: np.ndarray) -> np.ndarray:
    """Read plain, unwrapped or scaled positions. A 2-D simulation may leave out z."""
    positions, scaled = np.zeros((len(rows), 3)), np.zeros(3, bool)
    found = {}
    for axis, letter in enumerate("xyz"):
        if names := [letter + kind for kind in ("", "s", "u", "su") if letter + kind in columns]:
            found[axis], scaled[axis] = columns.index(names[0]), "s" in names[0]
    if not {0, 1} <= set(found):
        raise ValueError("it has no columns of positions")
    positions[:, list(found)] = np.loadtxt(rows, usecols=list(found.values()), comments=None)
    if scaled[list(found)].all():
        return np.asarray(positions @ cell)
    if scaled.any() and np.count_nonzero(cell) > 3:
        raise ValueError("it mixes scaled and plain positions in a tilted box")
    return np.asarray(positions * np.where(scaled, cell.diagonal(), 1))
