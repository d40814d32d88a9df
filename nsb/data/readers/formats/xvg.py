"""The Grace files that GROMACS writes. The x axis and the legends name the columns."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from nsb.data.readers.dialect import Dialect, Rows
from nsb.data.readers.sections import Section, join_restarts, numbered, read_sections
from nsb.errors import DataError

MARK = r'(?i)^@\s*(type +xy|title +"|[xy]axis +label|s\d+ +legend)'

_LABEL = re.compile(r'@\s*(?:([xy])axis\s+label|s(\d+)\s+legend|legend\s+string\s+(\d+))\s*"(.*)"')
_TYPE = re.compile(r"@\s*type\s+xy((?:d[xy])*)\s*$", re.I)


def read_xvg(source: str, lines: Iterable[str], dialect: Dialect) -> list[Rows]:
    dialect = replace(dialect.timed_by(0), decimal=".")
    return join_restarts(read_sections(source, _sections(source, lines, dialect), dialect), True)


def _sections(source: str, lines: Iterable[str], dialect: Dialect) -> Iterator[Section]:
    labels: dict[str, str] = {}
    errors: list[str] = []
    sets: list[list[tuple[int, str]]] = [[]]
    for number, line in numbered(source, lines):
        if (lead := line.lstrip()[0]) == "&":
            sets.append([])
        elif lead == "@":
            if (label := _LABEL.match(line.strip())) and sets[-1]:
                yield _join(source, sets, labels, errors, dialect)
                sets = [[]]
            if label:
                labels[label[1] or label[2] or label[3]] = label[4]
            elif kind := _TYPE.match(line.strip()):
                errors = re.findall("..", kind[1].lower())
        elif lead != "#":
            sets[-1].append((number, line))
    if any(sets):
        yield _join(source, sets, labels, errors, dialect)


def _join(
    source: str,
    sets: list[list[tuple[int, str]]],
    labels: dict[str, str],
    errors: list[str],
    dialect: Dialect,
) -> Section:
    """Put sets that stand one below the other side by side, and name their columns."""
    rows, *others = filter(None, sets)
    for other in others:
        parts = [[*line.split(None, 1), ""] for _, line in other]
        if [part[0] for part in parts] != [line.split()[0] for _, line in rows]:
            raise DataError(
                f"{source}, row {other[0][0]}: this set has other times than the first."
            )
        rows = [(n, f"{line} {part[1]}") for (n, line), part in zip(rows, parts, strict=True)]
    count = (len(rows[0][1].split()) - 1) // (1 + len(errors))
    names = [labels.get(str(i), labels.get("y", "") * (count == 1)) for i in range(count)]
    header = [labels.get("x", "Time")]
    header += [f"{name} {error}".strip() for name in names for error in ("", *errors)]
    return Section(dialect.shorten(header, lambda name: [re.sub(r"\s*[(\[].*", "", name)]), rows)
