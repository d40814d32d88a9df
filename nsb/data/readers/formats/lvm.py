"""LabVIEW's measurement files: a file header, then segments that may each have their own."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

from nsb.data.readers.dialect import Dialect, Rows, locate
from nsb.data.readers.sections import Section, join_restarts, numbered, read_sections
from nsb.errors import DataError

MARK = r"\A\s*LabVIEW Measurement"


def read_lvm(source: str, lines: Iterable[str], dialect: Dialect) -> list[Rows]:
    lines, top = iter(lines), []
    for line in lines:
        top.append(line)
        if line.startswith("***End_of_Header***"):
            break
    found = re.search(r"(?m)^Separator(.)", "".join(top))
    delimiter = found[1] if found and found[1] in "\t,;" else "\t"
    dialect = dialect.timed_by(0)
    sections = _sections(source, numbered(source, chain(top, lines), delimiter), delimiter, dialect)
    rows = read_sections(source, sections, replace(dialect, decimal="."), "\t")
    return join_restarts(rows, overwrite=False)


def _sections(
    source: str, lines: Iterable[tuple[int, str]], delimiter: str, dialect: Dialect
) -> Iterator[Section]:
    section, tags, special = Section([]), dict[str, list[str]](), False
    start = step = 0.0
    for number, line in lines:
        # LabVIEW groups no thousands, so any comma that is no separator is a decimal mark.
        cells = [cell.replace(",", ".").replace('"', "'") for cell in line.split(delimiter)]
        if special or cells[0] == "***Start_Special***":
            special = cells[0] != "***End_Special***"
        elif cells[0] == "X_Value":
            yield section
            # With a time column for each channel, the first stands for all.
            names = [_unescape(name) for name in line.split(delimiter)[1:]]
            section = Section(["X_Value", *("" if name == "X_Value" else name for name in names)])
            start, step = _clock(f"{source}, row {number}", section.header, tags, dialect)
        elif cells[0][:1].isalpha() or cells[0][:1] == "*" or not section.header:
            tags[cells[0]] = cells
        else:
            cells[0] = cells[0] or repr(start + step * len(section.rows))
            section.rows.append((number, "\t".join(cells)))
    yield section


def _clock(
    where: str, header: list[str], tags: dict[str, list[str]], dialect: Dialect
) -> tuple[float, float]:
    """Return the first time and the time step that the wanted channels share."""
    clocks = []
    for column in locate(where, header, dialect.columns)[: dialect.measured]:
        samples, start, step = (
            "".join(tags.get(tag, [])[column : column + 1]) for tag in ("Samples", "X0", "Delta_X")
        )
        try:
            clocks.append((samples != "1", float(start or 0), float(step or "nan")))
        except ValueError as error:
            raise DataError(f"{where}: X0 or Delta_X is damaged ({error}).") from error
    # A channel with one sample a segment is a set point, which has no rate of its own.
    clocks = [clock for clock in clocks if clock[0]] or clocks[:1]
    if len(set(map(str, clocks))) > 1:
        raise DataError(f"{where}: the channels differ in X0 or Delta_X, so rows mix times.")
    return clocks[0][1:]


def _unescape(name: str) -> str:
    return re.sub(r"\\([0-9A-F]{2})", lambda code: chr(int(code[1], 16)), name)
