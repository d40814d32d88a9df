"""From the text cells below a header, in a file or a sheet, to columns of numbers."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from typing import Literal

import numpy as np

from nsb.data.clock import is_packed_date, parse_clock
from nsb.data.dialect import Dialect, Rows, locate, plain
from nsb.data.numbers import decimal_mark, is_missing, is_number, parse_numbers
from nsb.errors import DataError

HEADER_ROWS = 500
"""How far down a header is looked for."""

Line = tuple[int, list[str]]
_CHUNK = 20_000


def read_cells(
    source: str,
    header: list[str],
    body: Callable[[], Iterator[Line]],
    dialect: Dialect,
    european: bool = False,
) -> Rows:
    """Convert the rows that `body` yields, a chunk at a time. It is called more than once."""
    positions = locate(source, header, dialect.names)
    numeric = 1 + len(dialect.state) + len(dialect.control)
    cells = (
        (line, cell)
        for line, row in _data(source, header, positions, body())
        for cell in row[:numeric]
    )
    mark = dialect.decimal or decimal_mark(source, cells, european)

    rows = _data(source, header, positions, body())
    first = next(rows, None)
    if (
        first
        and not any(is_number(cell) or is_missing(cell) for cell in first[1][1:numeric])
        and not any(map(str.isdigit, first[1][0]))
    ):
        warnings.warn(
            f"{source}, row {first[0]}: skipped {first[1]} as a row of units.", stacklevel=2
        )
        first = next(rows, None)
    if first is None:
        raise DataError(f"{source}: there are no rows below the header.")
    start = first[1][0]
    if is_packed_date(start) and dialect.time_format is None:
        raise DataError(
            f"{source}, row {first[0]}: the time {start!r} looks like a date. Set "
            "data.time_format, for example to '%Y%m%d', or to 'number'."
        )
    counted = dialect.time_format == "number" or (
        dialect.time_format is None and (is_number(start) or is_missing(start))
    )

    rows = chain([first], rows)
    blocks, line_blocks, group_blocks = [], [], []
    stamps: list[str] = []
    labels: dict[str, int] = {}
    while chunk := list(islice(rows, _CHUNK)):
        lines, picked = zip(*chunk, strict=True)
        columns = list(zip(*picked, strict=True))
        if not counted:
            stamps += columns[0]
            columns[0] = ("0",) * len(lines)
        named = zip(dialect.names[:numeric], columns, strict=False)
        blocks.append(
            np.column_stack([parse_numbers(source, *pair, lines, mark) for pair in named])
        )
        line_blocks.append(np.array(lines))
        names = columns[numeric] if dialect.trajectory else ("",) * len(lines)
        group_blocks.append(np.array([labels.setdefault(n.strip(), len(labels)) for n in names]))

    values, numbers, groups = map(np.concatenate, (blocks, line_blocks, group_blocks))
    if dialect.trajectory and "" in labels:
        line = numbers[groups == labels[""]][0]
        raise DataError(f"{source}, row {line}: column {dialect.trajectory!r} has no value.")
    t = values[:, 0]
    clock: Literal["number", "date", "daily"] = "number"
    if not counted:
        t, clock = parse_clock(source, stamps, numbers, dialect.time_format)
    return Rows(source, numbers, t, values[:, 1:], groups, list(labels), clock)


def _data(
    source: str, header: list[str], positions: list[int], rows: Iterator[Line]
) -> Iterator[tuple[int, Sequence[str]]]:
    """Yield the wanted cells of each row that is not blank, a comment or the header again."""
    pick, width = itemgetter(*positions), len(header)
    named = max(i for i, name in enumerate(header) if name.strip()) + 1
    again = pick(header)
    for line, row in rows:
        lead = row[0].lstrip()[:1] if row else ""
        if lead == "#" and not (len(row) >= named and _is_data(row, positions)):
            continue
        if not lead and not any(map(str.strip, row)):
            continue
        if len(row) < named or (len(row) > width and any(map(str.strip, row[width:]))):
            raise DataError(
                f"{source}, row {line}: it has {len(row)} fields, but the header has {named}."
            )
        cells = pick(row)
        if cells[1] != again[1] or list(map(plain, cells[1:])) != list(map(plain, again[1:])):
            yield line, cells


def _is_data(row: list[str], positions: list[int]) -> bool:
    """Tell a first cell like `#3` or `#N/A` from a row that was commented out."""
    first = row[0].strip()
    labelled = positions[0] != 0 and 0 not in positions[1:-1] and first[1:].isdigit()
    return (
        labelled or first.upper().startswith(("#N/A", "#DIV", "#VALUE", "#REF", "#NUM"))
    ) and any(map(is_number, row[1:]))
