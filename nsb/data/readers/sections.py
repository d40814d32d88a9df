"""What the logs of simulators share: rows in sections, and times that restart."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, groupby, islice, pairwise

import numpy as np

from nsb.data.readers.cells import Cells
from nsb.data.readers.dialect import Dialect, NoTableError, Rows
from nsb.data.readers.numbers import is_number, is_word
from nsb.data.readers.text import add_text, split_line
from nsb.data.readers.trajectories import count

_FIRST_CHUNK, _CHUNK = 100, 20_000


@dataclass
class Section:
    """A header, and the rows below it as (line number, text)."""

    header: list[str]
    rows: list[tuple[int, str]] = field(default_factory=list)


def numbered(source: str, lines: Iterable[str], delimiter: str = " ") -> Iterator[tuple[int, str]]:
    """Number the lines that are not blank. A last row that a killed job cut short is dropped."""
    above = ""
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.startswith("```"):
            continue
        if line[-1] != "\n" and _is_cut(split_line(line, delimiter), split_line(above, delimiter)):
            warnings.warn(f"{source}, row {number}: dropped, since it is cut off.", stacklevel=2)
        else:
            yield number, (above := line.rstrip("\n"))


def read_sections(
    source: str, sections: Iterable[Section], dialect: Dialect, delimiter: str = " "
) -> Rows:
    cells = None
    for header, alike in groupby((s for s in sections if s.rows), lambda section: section.header):
        rows, size = chain.from_iterable(section.rows for section in alike), _FIRST_CHUNK
        while chunk := list(islice(rows, size)):
            numbers, lines = zip(*chunk, strict=True)
            if cells is None:
                cells = Cells(source, header, dialect)
            elif size == _FIRST_CHUNK:
                cells.begin(header, numbers[0])
            add_text(cells, "\n".join([*lines, ""]).encode(), np.array(numbers), delimiter)
            size = _CHUNK
    if cells is None:
        raise NoTableError(f"{source}: it holds no rows of data.")
    return cells.rows()


def join_restarts(rows: Rows, overwrite: bool, breaks: Sequence[int] = ()) -> list[Rows]:
    """Of two rows in succession with one time, keep the later. An earlier time starts a new run.

    If a row's control acted since the row before, the later row's has not acted yet. Then the
    earlier row is kept, unless the later is to `overwrite` it.

    Args:
        overwrite: Whether a return to a time within the run is a restart from a checkpoint
            instead, which replaces the rows since then, with a warning.
        breaks: Line numbers at which a new run starts in any case.
    """
    t, keep, starts = rows.t, np.ones(len(rows.t), bool), [0]
    forced = set(np.searchsorted(rows.lines, breaks).tolist()) - {0, len(t)}
    back = np.flatnonzero((t[1:] <= t[:-1]) & (rows.groups[1:] == rows.groups[:-1])) + 1
    for k in sorted({*back.tolist(), *forced}):
        if k not in forced and t[k] == t[k - 1] and rows.timing == "previous" and not overwrite:
            keep[k] = False
        elif k not in forced and (t[k] == t[k - 1] or (overwrite and t[k] > t[starts[-1]])):
            first = k - 1
            while first > starts[-1] and t[first - 1] >= t[k]:
                first -= 1
            keep[first:k] = False
        else:
            starts.append(k)
    if overwrite and not keep.all():
        warnings.warn(
            f"{rows.source}: a restart overwrote {count(int((~keep).sum()), 'row')}, "
            f"from row {rows.lines[keep.argmin()]} on.",
            stacklevel=2,
        )
    runs = [rows.take(a + np.flatnonzero(keep[a:b])) for a, b in pairwise([*starts, len(t)])]
    # A run of no steps, which only prints the state, is no trajectory.
    runs = [run for run in runs if len(run.t) > 1] or runs[:1]
    if len(runs) == 1:
        return runs
    return [replace(run, source=f"{run.source} from row {run.lines[0]}") for run in runs]


def _is_cut(row: list[str], above: list[str]) -> bool:
    """Simulators write each number of a column with the same count of decimals."""
    if not row or not above or not is_number(above[0]) or is_word(row[0]):
        return False
    decimals = [len(cells[-1].replace(",", ".").partition(".")[2]) for cells in (row, above)]
    return len(row) < len(above) or decimals[0] < decimals[1]
