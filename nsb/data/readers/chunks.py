"""From the wanted cells of a table, a chunk of rows at a time, to columns of numbers."""

import warnings
from array import array
from contextlib import suppress
from typing import Literal

import numpy as np
import pyarrow as pa

from nsb.data.readers.clock import is_day_count, is_packed_date, parse_clock
from nsb.data.readers.dialect import Dialect, Rows
from nsb.data.readers.numbers import (
    decimal_mark,
    is_missing,
    is_number,
    parse_numbers,
    without_unit,
)
from nsb.errors import DataError


class Chunks:
    """The columns of `dialect.columns`. A chunk's numbers are all text, or all parsed already.

    Text waits until the whole table can show its decimal mark.

    Attributes:
        counted: Whether there is a time column of plain numbers, and not of clock times or dates.
    """

    def __init__(
        self, source: str, dialect: Dialect, names: tuple[str, ...], european: bool
    ) -> None:
        self._source, self._dialect, self._names, self._european = source, dialect, names, european
        self._lines, self._t, self._values = array("I"), array("d"), array("d")
        self._texts: list[tuple[np.ndarray, list[pa.Array]]] = []
        self._stamps: list[pa.Array] = []
        self._groups: list[np.ndarray] = []
        self._labels: dict[str, int] = {}
        self._mark: str | None = dialect.decimal
        self.counted = False

    def add(self, lines: np.ndarray, columns: list[pa.Array]) -> None:
        dialect, count, start = self._dialect, len(self._names), len(self._lines)
        if dialect.trajectory is not None:
            self._groups.append(self._label(columns.pop(), lines))
        if dialect.time is not None and not start:
            times = pa.chunked_array(columns[count:])
            self.counted = _is_counted(self._source, times, lines, dialect)
        if dialect.time is not None and not self.counted:
            self._stamps.append(columns.pop().cast(pa.string()))
        if columns[0].type == pa.string():
            self._texts.append((start + np.arange(len(lines)), columns))
            columns = [np.zeros(len(lines))] * len(columns)
        # These arrays grow in place, where joining chunks would take the memory twice.
        t = columns[count] if self.counted else np.arange(start, start + len(lines), dtype=float)
        self._lines.frombytes(np.asarray(lines, "I").data.cast("B"))
        self._t.frombytes(np.asarray(t).data.cast("B"))
        self._values.frombytes(np.column_stack(columns[:count]).data.cast("B"))

    def mark(self) -> str | None:
        """Return the decimal mark once a chunk has shown it. It then holds for the whole table."""
        index, columns = self._texts[-1]
        if self._mark is None and index[-1] == len(self._lines) - 1:
            texts = [pa.chunked_array([column]) for column in columns]
            with suppress(DataError):
                self._mark = decimal_mark(self._source, texts, index, self._european)
        return self._mark

    def rows(self) -> Rows:
        source, dialect = self._source, self._dialect
        if not self._lines:
            raise DataError(f"{source}: there are no rows below the header.")
        lines, t = np.asarray(self._lines), np.asarray(self._t)
        values = np.asarray(self._values).reshape(len(lines), -1)
        indices, chunks = zip(*self._texts, strict=True)
        index, texts = (
            np.concatenate(indices),
            list(map(pa.chunked_array, zip(*chunks, strict=True))),
        )
        if len(index) == len(lines):
            texts = list(map(without_unit, texts))
        mark = self._mark or decimal_mark(source, texts, lines[index], self._european) or "."
        names = *self._names, str(dialect.time)
        for column, text, name in zip([*values.T, t], texts, names, strict=False):
            column[index] = parse_numbers(source, name, text, lines[index], mark)

        clock: Literal["number", "date", "daily"] = "number"
        if self._stamps:
            stamps = pa.chunked_array(self._stamps).to_pylist()
            t, clock = parse_clock(source, stamps, lines, dialect.time_format)
        elif self.counted and dialect.time_format is None and is_day_count(t[:100]):
            warnings.warn(
                f"{source}: the times look like a spreadsheet's dates, so their unit is the day. "
                "If they are right as they are, set data.time_format=number.",
                stacklevel=2,
            )
        groups = np.concatenate(self._groups or [np.zeros(len(lines), np.uint8)])
        return Rows(
            source, lines, t, values, self._names, groups, list(self._labels) or [""], clock
        )

    def _label(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        """Return each row's trajectory, numbered in order of appearance."""
        coded, labels = cells.dictionary_encode(), self._labels
        known = [labels.setdefault(k.strip(), len(labels)) for k in coded.dictionary.to_pylist()]
        groups = np.array(known, np.min_scalar_type(len(labels))).take(coded.indices)
        if "" in labels:
            line, name = lines[groups == labels[""]][0], self._dialect.trajectory
            raise DataError(f"{self._source}, row {line}: column {name!r} has no value.")
        return groups


def _is_counted(source: str, cells: pa.ChunkedArray, lines: np.ndarray, dialect: Dialect) -> bool:
    """Tell a time column of plain numbers from one of clock times or dates."""
    if dialect.time_format is not None:
        return dialect.time_format == "number"
    start = without_unit(cells[:100])[0].as_py()
    if is_packed_date(start):
        raise DataError(
            f"{source}, row {lines[0]}: the time {start!r} looks like a date. Set "
            "data.time_format, for example to '%Y%m%d', or to 'number'."
        )
    return is_number(start) or is_missing(start)
