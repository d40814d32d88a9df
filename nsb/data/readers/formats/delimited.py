"""Delimited text, whose delimiter and header are found from the wanted columns.

Data loggers' and oscilloscopes' files are such text, with settings above and units below a header.
"""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from nsb.data.readers.cells import Cells
from nsb.data.readers.dialect import Dialect, NoTableError, Rows, count_found, locate, plain
from nsb.data.readers.header import HEADER_ROWS, Header, find_header
from nsb.data.readers.numbers import is_number
from nsb.data.readers.text import add_text, read_blocks, split_line, split_wrapped
from nsb.errors import DataError

_DELIMITERS = ("\t", ";", ",", "|", " ")
_WRAPPED_LINES = 200


def read_delimited(path: Path, head: str, encoding: str, dialect: Dialect) -> list[Rows]:
    source, lines = str(path), f"{head}\n".split("\n", HEADER_ROWS + 20)[: HEADER_ROWS + 20]
    if not head.strip():
        raise NoTableError(f"{path}: the file is empty.")
    # With no names to go by, `1,5 2,5` is tried as two numbers before it is tried as three.
    order = _DELIMITERS if dialect.names else sorted(_DELIMITERS, key=",".__eq__)
    header, delimiter = max(
        (
            (find_header(_head_rows(lines, mark, dialect), dialect, mark == " "), mark)
            for mark in order
            if mark in head or mark == ","
        ),
        key=lambda guess: (*guess[0][:3], len(guess[0].cells) * (not guess[0].found)),
    )
    below = [split_line(line, delimiter) for line in lines[header.line : header.line + 2]]
    header = _numbered_header(source, header, below)
    above = split_line(lines[header.line - 1], delimiter) if header.line else []
    if above and all(map(is_number, above)) and len(above) < len(header.cells):
        warnings.warn(f"{source}, row {header.line}: skipped, since it is short.", stacklevel=2)
    cells = Cells(source, header.cells, dialect, european=delimiter == ";")
    _add_body(cells, read_blocks(path, encoding), header.line, delimiter)
    rows = cells.rows()
    return [_scale_sequence(rows, lines[0].split(","), lines[1].split(","), dialect)]


def _head_rows(lines: Sequence[str], delimiter: str, dialect: Dialect) -> list[list[str]]:
    """Return a row for each line. A wrapped header stands on its last, with empty ones above."""
    rows: list[list[str]] = []
    while (first := len(rows)) < len(lines):
        row, count = split_wrapped(lines[first : first + _WRAPPED_LINES], delimiter)
        if count > 1:
            row = dialect.shorten(row, lambda cell: [plain(cell.partition("\n")[0])])
        is_header = count > 1 and (count_found(row, dialect.names) or not any(map(is_number, row)))
        rows += [*[[]] * (count - 1), row] if is_header else [row, *[[]] * (count - 1)]
    return rows


def _add_body(cells: Cells, blocks: Iterable[bytes], skipped: int, delimiter: str) -> None:
    line, ending = 1, b""
    for text in blocks:
        while text and line <= skipped:
            line, text = line + 1, text.partition(b"\n")[2]
        if text:
            count = np.count_nonzero(np.frombuffer(text, np.uint8)[:-1] == ord("\n")) + 1
            add_text(cells, text, np.arange(line, line + count, dtype="I"), delimiter)
            line, ending = line + int(count), ending[-4096:] + text[-4096:]
    _warn_if_cut(cells.source, ending.decode(errors="replace").split("\n")[-5:])


def _warn_if_cut(source: str, lines: Sequence[str]) -> None:
    """Warn of an unfinished last line whose last number is shorter than all of those above."""
    ends = [re.search(r"(\.\d*([eE][+-]?\d*)?)?\s*$", line[-40:]) for line in lines]
    *above, last = (len(end[0].strip()) if end else 0 for end in ends)
    if len(above) > 3 and len(set(above)) == 1 and last < above[0] and lines[-1][-1:].strip():
        warnings.warn(f"{source} seems to be cut off within its last number.", stacklevel=2)


def _numbered_header(source: str, header: Header, below: list[list[str]]) -> Header:
    """A table saved with no names may start with the row `0,1,2`."""
    counting = list(map(str, range(len(header.cells))))
    if any(header.cells) or len(below) < 2 or below[0] not in (counting, ["", *counting[:-1]]):
        return header
    # Times do not stand still, and rows do not lack their index.
    if not below[0][0] or re.fullmatch(r"0[.,0]*", "".join(below[1][:1])):
        warnings.warn(f"{source}: the row {below[0]} is taken as a header.", stacklevel=2)
        return header._replace(line=header.line + 1)
    warnings.warn(f"{source}: the row {below[0]} is taken as data, not names.", stacklevel=2)
    return header


def _scale_sequence(rows: Rows, header: Sequence[str], units: list[str], dialect: Dialect) -> Rows:
    """Rigol's oscilloscopes number the rows, and give their times beside the units."""
    if units[0].casefold() != "sequence" or dialect.time not in (0, "X", "x"):
        return rows
    positions = locate(rows.source, header, ["Start", "Increment"])
    try:
        start, increment = (float(units[i]) for i in positions)
    except (IndexError, ValueError):
        raise DataError(f"{rows.source}, row 2: Start or Increment has no value.") from None
    return replace(rows, t=start + increment * rows.t)
