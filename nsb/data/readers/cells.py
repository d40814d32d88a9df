"""Telling the rows of data below a header, in a file or a sheet, from all else."""

import re
import warnings
from collections.abc import Iterable, Sequence
from operator import itemgetter

import numpy as np
import pyarrow as pa

from nsb.data.readers.chunks import Chunks
from nsb.data.readers.clean import parse_clean
from nsb.data.readers.dialect import Column, Dialect, Rows, count_found, locate
from nsb.data.readers.header import UNIT_ROWS, is_comment, uncomment
from nsb.data.readers.numbers import has_unit, is_missing, is_number, is_word
from nsb.errors import DataError

Line = tuple[int, list[str]]

_NUMERIC = re.compile(r"^ *[+-]?[.,]?\d")
_NOTE = re.compile(r"(?i)\s*(|Comment\b.*|Start|Increment|t0 *=.*|tInc *=.*)\s*")
"""What LabVIEW and oscilloscopes put at the end of a header, with no cells below it."""
_TOTALS = ("Total", "TOTAL", "Sum")


class Cells:
    """Gathers the wanted columns of a table, whose header may return in another order."""

    def __init__(
        self, source: str, header: Sequence[str], dialect: Dialect, european: bool = False
    ) -> None:
        self.source, self._dialect = source, dialect
        self._wanted: Sequence[Column] = dialect.columns
        self.begin(header)
        found = [header[position] for position in self._positions]
        self._chunks = Chunks(source, dialect, dialect.value_names(found), european)
        # Under a later header, a column that was given by position is followed by its name.
        self._wanted = [
            name if name.strip() and header.count(name) == 1 else column
            for column, name in zip(dialect.columns, found, strict=True)
        ]
        self._names = [column for column in self._wanted if isinstance(column, str)]

    def begin(self, header: Sequence[str], line: int | None = None) -> None:
        """Read the rows that follow by this header."""
        where = self.source if line is None else f"{self.source}, row {line}"
        self._header, self._positions = header, locate(where, header, self._wanted)
        named = (i for i, name in enumerate(header) if not _NOTE.fullmatch(name))
        self._needed = max([*named, *self._positions]) + 1 if any(header) else len(header)
        self._units, self._width = UNIT_ROWS, 0
        self._commented: Line | None = None

    def add_rows(self, rows: Iterable[Line]) -> None:
        """Take any rows, and pass over blank ones, comments, headers and units."""
        lines, picked = [], []
        for line, row in rows:
            ordinary = (
                0 < len(row) == self._width <= len(self._header)
                and _NUMERIC.match(row[self._positions[0]])
                and row[0] not in (self._header[0], *_TOTALS)
                and not is_comment(row)
            )
            if ordinary or self._is_data(line, row):
                lines.append(line)
                picked.append(itemgetter(*self._positions)(row))
        if lines:
            self._chunks.add(np.array(lines), list(map(pa.array, zip(*picked, strict=True))))

    def add_clean(self, text: bytes, lines: np.ndarray, delimiter: str) -> bool:
        """Take these lines through Arrow's parser, if all are data like the last row."""
        marks = [b"#", b"%"]
        if is_number(self._header[self._positions[0]]):
            marks.append(self._header[0].encode())
        summed = any(word.encode() in text[-1000:] for word in _TOTALS)
        if not self._width or summed or any(mark in text for mark in marks):
            return False
        count, spare = self._dialect.measured, range(len(self._header), self._width)
        numeric = count + self._chunks.counted
        numbers, words = self._positions[:numeric], [*self._positions[numeric:], *spare]
        pieces = parse_clean(text, delimiter, self._chunks.mark(), self._width, numbers, words)
        if sum(len(piece[0]) for piece in pieces) != len(lines):
            return False
        wanted = len(self._positions)
        for piece in pieces:
            may_be_blank = all(column.null_count for column in piece[:count])
            if may_be_blank or any(any(c.dictionary.to_pylist()) for c in piece[wanted:]):
                return False
        for piece in pieces:
            self._chunks.add(lines[: len(piece[0])], piece[:wanted])
            lines = lines[len(piece[0]) :]
        return True

    def rows(self) -> Rows:
        return self._chunks.rows()

    def _is_data(self, line: int, row: list[str]) -> bool:
        if not any(map(str.strip, row)):
            # With no time column, a row of empty cells still takes up a period.
            return self._dialect.time is None and len(row) >= self._needed and not self._units
        if is_comment(row) and not self._is_numbered(row):
            if self._is_header(uncomment(row, self._names, 0)):
                self._commented, self._width = (line, row), 0
            return False
        if row[0] in _TOTALS and (self._dialect.trajectory is None or self._positions[-1]):
            warnings.warn(f"{self.source}, row {line}: skipped a row of totals.", stacklevel=2)
            return False
        # A unit may be spelt like a name, as V is.
        if self._is_header(row) and (not self._units or self._has_all(row)):
            self.begin(uncomment(row, self._names, len(self._header)), line)
            return False
        if self._commented:
            self._settle_comment(*self._commented, len(row))
        if self._units and self._is_units(row):
            self._units -= 1
            return False
        if len(row) < self._needed or any(map(str.strip, row[len(self._header) :])):
            raise DataError(
                f"{self.source}, row {line}: it has {len(row)} fields, "
                f"but the table has {self._needed}."
            )
        self._units, self._width = 0, len(row)
        return True

    def _is_header(self, row: list[str]) -> bool:
        words = [name for name in self._names if not is_number(name)]
        found = count_found(row, self._names)
        return 2 * found >= len(self._names) and count_found(row, words) > 0

    def _has_all(self, row: list[str]) -> bool:
        return count_found(row, self._names) == len(self._names)

    def _settle_comment(self, line: int, row: list[str], width: int) -> None:
        """A comment is a header if it fits the row below, or has the names in a new order."""
        self._commented, cells = None, uncomment(row, self._names, width)
        if not self._has_all(cells):
            is_header = len(cells) == width
        else:
            order = np.argsort(locate(f"{self.source}, row {line}", cells, self._wanted))
            is_header = len(cells) == width or (order != np.argsort(self._positions)).any()
        if is_header:
            self.begin(cells, line)

    def _is_units(self, row: list[str]) -> bool:
        count = self._dialect.measured
        cells = [row[i] if i < len(row) else "" for i in self._positions]
        time = cells[count] if self._dialect.time is not None else ""
        if is_word(time):
            return all(cell.strip() == "1" or not is_number(cell) for cell in cells[:count])
        words = [cell for cell in cells[:count] if not is_missing(cell)]
        numeric = any(is_number(word) or has_unit(word) for word in words)
        return is_missing(time) and not numeric and (bool(words) or self._dialect.time is not None)

    def _is_numbered(self, row: list[str]) -> bool:
        """Tell a first cell like `#3` or `#N/A` from a row that was commented out."""
        first, dialect = row[0].strip(), self._dialect
        numeric = self._positions[: dialect.measured + (dialect.time is not None)]
        labelled = 0 not in numeric and first[1:].isdigit()
        return (
            (labelled or first.upper().startswith(("#N/A", "#DIV", "#VALUE", "#REF", "#NUM")))
            and len(row) >= self._needed
            and any(map(is_number, row[1:]))
        )
