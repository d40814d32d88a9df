"""Excel workbooks. Each sheet that has the wanted columns is read like a file of its own."""

import datetime
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import openpyxl

from nsb.data.readers.cells import Cells, Line
from nsb.data.readers.dialect import Dialect, Rows
from nsb.data.readers.header import HEADER_ROWS, find_header
from nsb.errors import DataError, NsbError

_CHUNK = 20_000
_DAMAGE = (LookupError, OSError, EOFError, RuntimeError, TypeError, ValueError)


def read_workbook(path: Path, dialect: Dialect) -> list[Rows]:
    try:
        with (
            path.open("rb") as stream,
            closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book,
        ):
            return _read_sheets(path, book.worksheets, dialect)
    except NsbError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error, ParseError) as error:
        raise DataError(f"{path} is truncated or is no xlsx workbook ({error}).") from error


def _read_sheets(path: Path, sheets: list[Any], dialect: Dialect) -> list[Rows]:
    headers = []
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs declare them wrongly, which would drop rows.
        top = [row for _, row in islice(_lines(sheet, 0, 0), HEADER_ROWS)]
        width = max(map(len, top), default=0)
        header = find_header([row + [""] * (width - len(row)) for row in top], dialect)
        headers.append((header, f"{path}, sheet {sheet.title!r}", sheet))
    # A sheet with most of the columns is a table with a fault, and must not be passed over.
    tables = [entry for entry in headers if 2 * entry[0].found > len(dialect.names)]
    found = []
    for header, source, sheet in tables or [max(headers, key=lambda entry: entry[0].found)]:
        cells, lines = (
            Cells(source, header.cells, dialect),
            _lines(sheet, header.line, len(header.cells)),
        )
        while chunk := list(islice(lines, _CHUNK)):
            cells.add_rows(chunk)
        found.append(cells.rows())
    return found


def _lines(sheet: Any, skipped: int, width: int) -> Iterator[Line]:
    for line, row in enumerate(sheet.iter_rows(min_row=skipped + 1, values_only=True), skipped + 1):
        cells = [_text(value) for value in row[: width or None]]
        yield line, cells + [""] * (width - len(cells))


def _text(value: Any) -> str:
    if isinstance(value, float):
        # The exponent keeps a number like 1.234 from being taken for thousands.
        return f"{value:.17e}" if value % 1 else str(int(value))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    return "" if value is None else str(value)
