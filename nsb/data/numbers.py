"""Numbers as people write them: decimal points or commas, and grouped thousands."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from nsb.errors import DataError

_MISSING = {"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-", "--"}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_OTHER = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eEdD][+-]?\d+)?"
    )
    for mark, other in _OTHER.items()
}


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(_tidy(cell)) for pattern in _PATTERNS.values())


def decimal_mark(source: str, cells: Iterable[tuple[int, str]], european: bool) -> str:
    """Return the mark of the first (line, cell) that can be read in only one way.

    `european` says that even a point may be grouping thousands, as it may beside semicolons.
    """
    doubt = None
    for line, cell in cells:
        fitting = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(_tidy(cell))]
        if len(fitting) == 1:
            return fitting[0]
        if (match := _EITHER.fullmatch(_tidy(cell))) and (european or match[1] == ","):
            doubt = doubt or (line, cell)
    if doubt:
        raise DataError(
            f"{source}, row {doubt[0]}: {doubt[1]!r} may be a decimal or a number of thousands. "
            "Set data.decimal to '.' or ','."
        )
    return "."


def parse_numbers(
    source: str, name: str, cells: Sequence[str], lines: Sequence[int], mark: str
) -> np.ndarray:
    """Return a column's values, with NaN where one is missing."""
    joined = "\0".join(cells)
    if _OTHER[mark] not in joined and "_" not in joined:
        with suppress(ValueError):
            pointed = cells if mark == "." else joined.replace(",", ".").split("\0")
            return np.array(pointed, float).reshape(len(cells))
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(map(_tidy, cells)):
        if _PATTERNS[mark].fullmatch(cell):
            digits = re.sub(f"[{_OTHER[mark]} '’]", "", cell).replace(",", ".")
            values[index] = float(re.sub("[dD]", "e", digits))
        elif not is_missing(cell):
            cause = (
                f"does not fit the file's decimal mark {mark!r}"
                if is_number(cell)
                else "is not a number"
            )
            raise DataError(
                f"{source}, row {lines[index]}: {cell[:40]!r} in column {name!r} {cause}."
            )
    return values


def _tidy(cell: str) -> str:
    return " ".join(cell.replace("\u2212", "-").split())
