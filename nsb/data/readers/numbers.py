"""Numbers as people write them: decimal points or commas, grouped thousands, and units."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nsb.errors import DataError

_MISSING = {"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-", "--"}
_EITHER = r"^\s*[+\-−]?[1-9]\d{0,2}[.,]\d{3}\s*$"
_OTHER = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eEdD][+-]?\d+)?"
    )
    for mark, other in _OTHER.items()
}
_TYPOGRAPHY = {0x2212: "-"} | {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}
"""The minus sign, and the full-width forms."""
_UNIT = re.compile(r"[-+−.,\d\s]*\d(\s*(?:[%‰°℃]|[^\W\d_])\D*)")


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(_tidy(cell)) for pattern in _PATTERNS.values())


def is_word(cell: str) -> bool:
    """Tell a name from a number, a date or a missing value."""
    return not is_missing(cell) and not any(map(str.isdigit, cell))


def has_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell) is not None


def without_unit(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Take off a unit, like ` °C`, if the same one stands beside every number of a column."""
    first = next((cell for cell in cells[:100].to_pylist() if not is_missing(cell)), "")
    if not (match := _UNIT.fullmatch(first)):
        return cells
    bare = pc.filter(cells, pc.invert(pc.ends_with(cells, match[1]))).unique().to_pylist()
    if not all(map(is_missing, bare)):
        return cells
    return pc.replace_substring_regex(cells, rf"(\d)\Q{match[1]}\E$", r"\1")


def decimal_mark(
    source: str, columns: Sequence[pa.ChunkedArray], lines: np.ndarray, european: bool
) -> str | None:
    """Return the mark of the first cell that can be read in only one way, or None if none has one.

    `european` says that even a point may be grouping thousands, as it may beside semicolons.
    """
    doubt, pointed = None, False
    for start in range(0, len(lines), 2**16):
        for cells in (column[start : start + 2**16] for column in columns):
            either = pc.match_substring_regex(cells, _EITHER)
            marked = pc.and_not(pc.match_substring_regex(cells, "[.,]"), either)
            for cell in cells.filter(marked)[:100].to_pylist():
                fitting = [mark for mark, form in _PATTERNS.items() if form.fullmatch(_tidy(cell))]
                if len(fitting) == 1:
                    return fitting[0]
            pointed |= bool(pc.any(either).as_py())
            doubtful = either if european else pc.and_(either, pc.match_substring(cells, ","))
            if (index := pc.index(doubtful, True).as_py()) >= 0:
                doubt = doubt or (lines[start + index], cells[index].as_py())
    if doubt:
        raise DataError(
            f"{source}, row {doubt[0]}: {doubt[1]!r} may be a decimal or a number of thousands. "
            "Set data.decimal to '.' or ','."
        )
    return "." if pointed else None


def parse_numbers(
    source: str, name: str, cells: pa.ChunkedArray, lines: np.ndarray, mark: str
) -> np.ndarray:
    """Return a column's values, with NaN where one is missing."""
    if mark == ".":
        with suppress(pa.ArrowInvalid):
            return np.asarray(cells.cast(pa.float64()))
    cells = pc.ascii_trim_whitespace(cells)
    simple = pc.match_substring_regex(cells, rf"^-?\d+([{mark}]\d+)?([eE][+-]?\d+)?$")
    values, others = np.empty(len(cells)), np.flatnonzero(~np.asarray(simple))
    pointed = pc.replace_substring(cells.filter(simple), ",", ".")
    values[np.asarray(simple)] = pointed.cast(pa.float64())
    rest = cells.filter(pc.invert(simple))
    kinds = rest.unique()
    which, parsed = np.asarray(pc.index_in(rest, kinds)), np.full(len(kinds), np.nan)
    for index, cell in enumerate(map(_tidy, kinds.to_pylist())):
        if _PATTERNS[mark].fullmatch(cell):
            digits = re.sub(f"[{_OTHER[mark]} '’]", "", cell).replace(",", ".")
            parsed[index] = float(re.sub("[dD]", "e", digits))
        elif re.fullmatch("[+-]?inf(inity)?", cell, re.I | re.A):
            parsed[index] = float(cell)
        elif not is_missing(cell):
            cause = (
                f"does not fit the file's decimal mark {mark!r}"
                if is_number(cell)
                else "is not a number"
            )
            line = lines[others[(which == index).argmax()]]
            raise DataError(f"{source}, row {line}: {cell[:40]!r} in column {name!r} {cause}.")
    values[others] = parsed[which]
    return values


def _tidy(cell: str) -> str:
    cell = " ".join(cell.translate(_TYPOGRAPHY).split())
    return f"-{cell[:-1]}" if cell[-1:] == "-" and cell[:1].isdigit() else cell
