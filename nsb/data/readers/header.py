"""Finding where a table starts among the first rows of a file or a sheet."""

from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from nsb.data.readers.dialect import Dialect, count_found
from nsb.data.readers.numbers import is_missing, is_number, is_word

HEADER_ROWS = 500
"""How far down a header is looked for."""
UNIT_ROWS = 3
"""How many rows of units and the like may follow it."""


class Header(NamedTuple):
    """A guess. The best has the most columns, then fits the rows below it, then comes first.

    Attributes:
        line: How many rows stand above the table's body.
        cells: The columns' names, which are empty if there is no header.
    """

    found: int = 0
    fits: bool = False
    earliness: int = 0
    line: int = 0
    cells: Sequence[str] = ()


def find_header(rows: Sequence[list[str]], dialect: Dialect, blanks: bool = False) -> Header:
    """Find it by the wanted names, or else by the first row of numbers.

    `blanks` says that blanks separate the cells, so that any sentence is a wide row.
    """
    numeric = [row for row in rows if not is_comment(row) and any(map(is_number, row))]
    if not dialect.names:
        return _by_position(rows, numeric, dialect, blanks)
    best = Header()
    for index, row in enumerate(rows[:HEADER_ROWS]):
        below = [r for r in rows[index + 1 : index + 3 + UNIT_ROWS] if any(map(str.strip, r))]
        cells = uncomment(row, dialect.names, 0 if blanks or not below else len(below[0]))
        if found := count_found(cells, dialect.names):
            first = next((r for r in below if any(map(is_number, r))), None)
            fits = (
                first is not None
                and bool(numeric)
                and len(first) == len(cells)
                and not _is_setting(first, numeric[-1])
                and not any(count_found(r, dialect.names) >= found for r in below[:2])
            )
            guess = Header(found, fits, -index, index + 1, cells)
        else:
            # With no name found, the widest row of words is the one worth showing.
            words = sum(map(is_word, cells)) * (not blanks)
            guess = Header(0, False, words, index + 1, cells)
        best = guess if guess[:3] > best[:3] or not any(best.cells) else best
        if best[:2] == (len(dialect.names), True):
            break
    return best


def is_comment(row: Sequence[str]) -> bool:
    return bool(row) and (row[0].lstrip().startswith(("#", "%", "```")) or row[0] == "TOA5")


def uncomment(row: list[str], names: Sequence[str], width: int) -> list[str]:
    """Take the comment mark off a header, unless it names a column of rows this wide."""
    first = row[0].lstrip().lstrip("#%/ ") if row else ""
    if not row or first == row[0].strip() or count_found(row[:1], names):
        return row
    return [first, *row[1:]] if first or len(row) == width else row[1:]


def _by_position(
    rows: Sequence[list[str]], numeric: list[list[str]], dialect: Dialect, blanks: bool
) -> Header:
    measured = [int(column) for column in dialect.columns[: dialect.measured]]

    def is_data(row: list[str]) -> bool:
        return (
            len(row) > max(measured)
            and not is_comment(row)
            and (
                any(is_number(row[i]) for i in measured)
                or (all(is_missing(row[i]) for i in measured) and not any(map(is_word, row)))
            )
            and any(map(str.strip, row))
            and not (blanks and any(cell[-1:] in tuple(",;|") for cell in row))
        )

    if not (data := list(filter(is_data, numeric))):
        return Header(cells=[""] * len(numeric[-1]) if numeric else ())
    # The widest of the commonest, since a short table may have as many notes as rows.
    width = max(Counter(map(len, data)).items(), key=lambda item: item[::-1])[0]
    last = next(row for row in reversed(data) if len(row) == width)
    start = next(i for i, row in enumerate(rows) if is_data(row) and not _is_setting(row, last))
    above = (
        uncomment(row, (), 0 if blanks else width) for row in reversed(rows[:start]) if any(row)
    )
    words = takewhile(lambda row: len(row) == width and not any(map(is_number, row)), above)
    # Rows of units follow the names, and leave more cells empty.
    cells = max(list(words)[::-1], key=lambda row: sum(map(bool, row)), default=[""] * width)
    clean = sum(all(is_number(row[i]) or is_missing(row[i]) for i in measured) for row in data)
    return Header(clean, True, 0, start, cells)


def _is_setting(row: list[str], data: list[str]) -> bool:
    """Tell a row like `Vertical Scale,1,1`, above an instrument's table, from its `data`."""
    return bool(data[0].strip()) and not is_word(data[0]) and is_word(row[0])
