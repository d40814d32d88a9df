"""Delimited text: its encoding, delimiter and header are found from the wanted column names."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from nsb.data.cells import HEADER_ROWS, Line, read_cells
from nsb.data.dialect import Dialect, Rows, count_found
from nsb.data.numbers import is_number
from nsb.errors import ConfigError, DataError

_HEAD_BYTES = 2**19
_DELIMITERS = ("\t", ";", ",", "|", " ")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Digits are the same in all of these, so whichever spells the wanted names reads the data right.
_UNMARKED = ("utf-8", "cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "cp932", "gbk", "cp949")


class _Header(NamedTuple):
    """A guess. The best has the most names, then fits the rows below it, then comes first."""

    found: int
    fits: bool
    earliness: int
    line: int
    cells: list[str]
    encoding: str
    delimiter: str


def read_text(path: Path, dialect: Dialect) -> list[Rows]:
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    best = None
    for encoding in _encodings(path, head, dialect.encoding):
        lines = list(
            islice(io.StringIO(head.decode(encoding, "replace"), newline=None), HEADER_ROWS + 5)
        )
        for guess in _guesses(lines, encoding, dialect):
            best = guess if best is None or guess[:3] > best[:3] else best
        if best and best.found == len(dialect.names):
            break
    if best is None:
        raise DataError(f"{path}: the file is empty.")
    header = best

    def body() -> Iterator[Line]:
        # An undecodable byte becomes a private code, which keeps labels apart and is no digit.
        errors = (
            "replace" if header.encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
        )
        with path.open(encoding=header.encoding, errors=errors) as stream:
            yield from _split(
                path, islice(stream, header.line, None), header.delimiter, header.line
            )

    return [read_cells(str(path), header.cells, body, dialect, european=header.delimiter == ";")]


def _encodings(path: Path, head: bytes, given: str | None) -> Iterable[str]:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return [encoding]
    if given is not None:
        try:
            return [codecs.lookup(given).name]
        except LookupError as error:
            raise ConfigError(f"data.encoding: {error}") from error
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return ["utf-16-le" if odd > even else "utf-16-be"]
    if b"\0" in head[:512]:
        raise DataError(f"{path} is not text, xlsx or npz. Save it as one of those.")
    return _UNMARKED[:1] if head.isascii() else _UNMARKED


def _guesses(lines: list[str], encoding: str, dialect: Dialect) -> Iterator[_Header]:
    for index, line in enumerate(lines[:HEADER_ROWS]):
        below = [text for text in lines[index + 1 : index + 6] if text.strip(" \t\n,;")]
        for delimiter in _DELIMITERS if line.strip() else ():
            with suppress(csv.Error):
                cells = _cells(line, delimiter)
                if count_found(cells, dialect.names) < len(dialect.names) or (
                    cells[0] == "#" and delimiter == " "
                ):
                    cells = _cells(line.lstrip().lstrip("#%/ "), delimiter)
                found = count_found(cells, dialect.names)
                rows = [_cells(text, delimiter) for text in below[:2]] if found else []
                fits = any(len(row) == len(cells) and any(map(is_number, row)) for row in rows)
                # With no name found, the widest row of words is the one worth showing.
                fits &= not any(count_found(row, dialect.names) >= found for row in rows)
                words = sum(not is_number(cell) for cell in cells) * (delimiter != " ")
                yield _Header(
                    found, fits, -index if found else words, index + 1, cells, encoding, delimiter
                )


def _cells(line: str, delimiter: str) -> list[str]:
    return next(_reader([line], delimiter, strict=False), [])


def _reader(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _split(path: Path, lines: Iterable[str], delimiter: str, skipped: int) -> Iterator[Line]:
    reader = _reader((line.rstrip("\x1a") for line in lines), delimiter, strict=True)
    last = 0
    try:
        for row in reader:
            yield skipped + last + 1, row
            last = reader.line_num
    except csv.Error as error:
        raise DataError(
            f"{path}, row {skipped + last + 1}: its quotes do not match ({error})."
        ) from error
