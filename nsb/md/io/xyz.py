"""XYZ files, extended or plain. Species are not read, so they may have any names."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from nsb.md.io.snapshot import Snapshot, check_count

_STEP = re.compile(r'(?i)(?:^|[\s,;])(time[_ ]?)?step\s*[=:]\s*"?(\d+(?:\.\d*)?(?:e[+-]?\d+)?)')
_QUOTED_WORDS = re.compile(r'=\s*"[^"]*"')
_NESTED = re.compile(r"\[\s*\[.*?\]\s*\]")


def read_xyz(source: str, lines: Iterator[str]) -> Iterator[Snapshot]:
    for line in lines:
        if not line.strip():
            continue
        count, comment = check_count(int(line)), next(lines, "")
        keys = _keys(comment)
        first, width = _columns(str(keys.get("properties", "species:S:1:pos:R:3")))
        rows = list(islice(lines, count))
        if len(rows) < count or any(len(row.split()) < width for row in rows):
            raise ValueError(f"it is truncated, or one of its {count} rows lacks a column")
        positions = np.loadtxt(rows, usecols=range(first, first + 3), comments=None)
        cell = np.array(keys.get("cell", np.zeros(9)), float).reshape(3, 3)
        periodic = np.broadcast_to(keys.get("pbc", True), 3)
        if periodic.dtype.kind not in "bi":
            raise ValueError(f"pbc is {keys['pbc']!r}, not three of T and F")
        yield Snapshot(_step(comment), cell, periodic.astype(bool), positions)


def _step(comment: str) -> int | None:
    """`step` comes first. `timestep` is LAMMPS's name for it, but with a point it is a duration."""
    unquoted = _QUOTED_WORDS.sub(lambda text: text[0] * ("step" not in text[0].lower()), comment)
    for timed, number in sorted(_STEP.findall(unquoted), key=lambda found: bool(found[0])):
        if number.isdigit() or (not timed and float(number).is_integer()):
            return int(number) if number.isdigit() else int(float(number))
    return None


def _keys(comment: str) -> dict[str, Any]:
    from ase.io.extxyz import key_val_str_to_dict  # Slow to import.

    if not re.search(r"(?i)\b(lattice|properties)\s*=", comment):
        return {}
    # ASE knows neither the nested form of a matrix, nor a key in another letter case.
    flat = _NESTED.sub(lambda matrix: '"' + re.sub(r"[][,]", " ", matrix[0]) + '"', comment)
    keys = key_val_str_to_dict(re.sub(r"(?i)(?<!\S)lattice\s*=", "cell=", flat))
    return {key.lower(): value for key, value in keys.items()}


def _columns(properties: str) -> tuple[int, int]:
    """Return the column in which the positions start, and how many columns there are."""
    fields = properties.split(":")
    names, widths = [name.lower() for name in fields[0::3]], list(map(int, fields[2::3]))
    index = next((i for i, name in enumerate(names) if name in ("pos", "positions")), None)
    if index is None or widths[index : index + 1] != [3]:
        raise ValueError("its Properties have no pos:R:3")
    return sum(widths[:index]), sum(widths)
