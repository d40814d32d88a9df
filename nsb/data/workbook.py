"""Excel workbooks. Each sheet that has the wanted columns is read like a file of its own."""

import datetime
import zipfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import openpyxl

from nsb.data.cells import HEADER_ROWS, Line, read_cells
from nsb.data.dialect import Dialect, Rows, count_found, locate
from nsb.errors import DataError


def read_workbook(path: Path, dialect: Dialect) -> list[Rows]:
    try:
        with (
            path.open("rb") as stream,
            closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book,
        ):
            return _read_sheets(path, book.worksheets, dialect)
    except (zipfile.BadZipFile, KeyError, ParseError, OSError) as error:
        raise DataError(f"{path} is truncated or is no xlsx workbook ({error}).") from error


def _read_sheets(path: Path, sheets: list[Any], dialect: Dialect) -> list[Rows]:
    headers = []
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs declare them wrongly, which would drop rows.
        top = islice(_lines(sheet, 0, 0), HEADER_ROWS)
        line, cells = max(top, key=lambda row: count_found(row[1], dialect.names), default=(0, []))
        headers.append(
            (
                count_found(cells, dialect.names),
                f"{path}, sheet {sheet.title!r}",
                sheet,
                line,
                cells,
            )
        )
    # A sheet with most of the columns is a table with a fault, and must not be passed over.
    tables = [header for header in headers if 2 * header[0] > len(dialect.names)]
    if not tables:
        _, source, _, _, cells = max(headers, key=lambda header: header[0])
        locate(source, cells, dialect.names)
    return [
        read_cells(source, cells, partial(_lines, sheet, line, len(cells)), dialect)
        for _, source, sheet, line, cells in tables
    ]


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
