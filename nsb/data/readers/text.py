"""Text in any encoding, packed or not, and the cells of its lines."""

import codecs
import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from nsb.data.readers.cells import Cells, Line
from nsb.data.readers.dialect import NoTableError
from nsb.errors import ConfigError, DataError
from nsb.storage import MAX_LINE, open_unpacked

HEAD_BYTES = 2**19
_FIRST_BLOCK, _BLOCK = 2**14, 2**22
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Digits are the same in all of these, so whichever spells the wanted names reads the data right.
_UNMARKED = ("utf-8", "cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "cp932", "gbk", "cp949")


def encodings(path: Path, head: bytes, given: str | None) -> list[str]:
    """List the encodings that a file with this start may have, the likeliest first."""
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
    if head[:512].count(0) > 2:
        raise NoTableError(f"{path} is in no format that nsb reads. Save it as CSV.")
    return list(_UNMARKED[:1] if head.isascii() else _UNMARKED)


def read_blocks(path: Path, encoding: str) -> Iterator[bytes]:
    """Yield whole lines in UTF-8, each ending in LF but the last. The first block is short."""
    # An undecodable byte becomes an escape, which keeps labels apart and is no number.
    inner = codecs.getincrementaldecoder(encoding)("backslashreplace")
    decoder, size, rest = io.IncrementalNewlineDecoder(inner, True), _FIRST_BLOCK, b""
    with open_unpacked(path) as stream:
        while block := stream.read(size):
            ready = encoding == "utf-8" and decoder.getstate() == (b"", 0)
            if not (ready and block.isascii() and b"\r" not in block):
                block = decoder.decode(block).encode()
            end, size = block.rfind(b"\n") + 1, _BLOCK
            text = rest + memoryview(block)[:end]
            # A cell in quotes may run on into the next block.
            if end and not (b'"' in text and text.count(b'"') % 2 and len(rest) < MAX_LINE):
                yield text
                rest = block[end:]
            elif len(rest := rest + block) - rest.rfind(b"\n") > MAX_LINE:
                raise DataError(f"{path}: a line is longer than {MAX_LINE} characters.")
    if rest := rest + decoder.decode(b"", True).encode():
        yield rest


def split_lines(source: str, text: str, numbers: np.ndarray, delimiter: str) -> Iterator[Line]:
    """Yield each row with the number of the line on which it starts."""
    lines = (_tidy(line, delimiter) for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    while (index := reader.line_num) < len(numbers):
        try:
            yield numbers[index], next(reader)
        except csv.Error as error:
            raise DataError(
                f"{source}, row {numbers[index]}: its quotes do not match ({error})."
            ) from error


def split_line(line: str, delimiter: str) -> list[str]:
    """Split a line that may be no row of the table at all."""
    try:
        return next(
            csv.reader([_tidy(line, delimiter)], delimiter=delimiter, skipinitialspace=True)
        )
    except csv.Error:
        return []


def split_wrapped(lines: Sequence[str], delimiter: str) -> tuple[list[str], int]:
    """Return the first row, whose cells in quotes may hold line breaks, and its count of lines."""
    tidy = (_tidy(line, delimiter) for line in lines)
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return split_line(lines[0], delimiter), 1


def add_text(cells: Cells, text: bytes, numbers: np.ndarray, delimiter: str) -> None:
    """Add whole lines to `cells`: at once if they are clean, and else one by one."""
    if not cells.add_clean(_squeeze(text) if delimiter == " " else text, numbers, delimiter):
        cells.add_rows(split_lines(cells.source, text.decode(), numbers, delimiter))


def _tidy(line: str, delimiter: str) -> str:
    line = line.rstrip("\x1a \n") + "\n"
    return line.strip().replace("\t", " ") if delimiter == " " else line


def _squeeze(text: bytes) -> bytes:
    """Leave one space between cells, and none at the ends of a line."""
    codes = np.frombuffer(text.replace(b"\t", b" "), np.uint8)
    spare = codes == ord(" ")
    spare[1:] &= spare[:-1] | (codes[:-1] == ord("\n"))
    return codes[~spare].tobytes().replace(b" \n", b"\n")
