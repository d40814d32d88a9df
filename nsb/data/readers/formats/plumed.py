"""PLUMED's COLVAR files. Each restart appends a new `#! FIELDS` line."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from nsb.data.readers.dialect import Dialect, Rows
from nsb.data.readers.sections import Section, join_restarts, numbered, read_sections

MARK = r"^\s*#! +FIELDS "


def read_colvar(source: str, lines: Iterable[str], dialect: Dialect) -> list[Rows]:
    rows = read_sections(
        source, _sections(source, lines), replace(dialect.timed_by(0), decimal=".")
    )
    return join_restarts(rows, overwrite=True)


def _sections(source: str, lines: Iterable[str]) -> Iterator[Section]:
    section = Section([])
    for number, line in numbered(source, lines):
        if "#" not in line:
            section.rows.append((number, line))
        elif (words := line[line.index("#") :].split())[:2] == ["#!", "FIELDS"]:
            # What stands before it on its line is a row that the killed job left unfinished.
            yield section
            section = Section(words[2:])
    yield section
