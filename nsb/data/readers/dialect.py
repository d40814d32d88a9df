"""How to find the wanted columns in a file."""

import unicodedata
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from nsb.data.table import Timing
from nsb.errors import ConfigError, DataError

Column = str | int
"""A name, or a position from 0."""


class NoTableError(DataError):
    """The file is no table of the wanted columns at all, as opposed to one with a fault."""


@dataclass(frozen=True)
class Dialect:
    """The columns to read, and the answers to what a file may leave ambiguous."""

    time: Column | None
    trajectory: Column | None
    state: tuple[Column, ...]
    control: tuple[Column, ...]
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    time_format: str | None = None
    control_timing: Timing | None = None

    def __post_init__(self) -> None:
        for key in ("state", "control"):
            if not getattr(self, key):
                raise ConfigError(f"data.{key}: name at least one column.")
        for column in self.columns:
            if not isinstance(column, str) and (type(column) is not int or column < 0):
                raise ConfigError(f"data: a column is a name or a position from 0, not {column!r}.")
        if len(set(self.columns)) < len(self.columns):
            raise ConfigError(f"data: a column is named twice in {list(self.columns)}.")
        if self.decimal not in (None, ".", ","):
            raise ConfigError(f"data.decimal must be '.' or ',', not {self.decimal!r}.")
        if self.control_timing not in (None, "next", "previous"):
            raise ConfigError(
                f"data.control_timing must be 'next' or 'previous', not {self.control_timing!r}."
            )

    @property
    def columns(self) -> tuple[Column, ...]:
        """States and controls, and then the time and the trajectory, if there are any."""
        rest = (column for column in (self.time, self.trajectory) if column is not None)
        return (*self.state, *self.control, *rest)

    @property
    def names(self) -> list[str]:
        """Those columns that are given by name."""
        return [column for column in self.columns if isinstance(column, str)]

    @property
    def measured(self) -> int:
        return len(self.state) + len(self.control)

    def timed_by(self, column: Column) -> "Dialect":
        """Fall back on a format's own clock, which is needed to find its restarts."""
        unset = self.time is None and column not in self.columns
        return replace(self, time=column) if unset else self

    def value_names(self, found: Sequence[str]) -> tuple[str, ...]:
        """Name the states and controls: as given, else as `found` in a header, else by number."""
        numbered = [f"x{i + 1}" for i in range(len(self.state))]
        numbered += [f"u{i + 1}" for i in range(len(self.control))]
        own = [plain(name) if found.count(name) == 1 else "" for name in found]
        return tuple(
            given if isinstance(given, str) else name or number
            for given, name, number in zip(self.columns, own, numbered, strict=False)
        )

    def shorten(self, header: Sequence[str], forms: Callable[[str], Iterable[str]]) -> list[str]:
        """Replace a column's name with one of its short `forms`, if that is what is wanted."""
        absent = {plain(name) for name in self.names} - set(map(plain, header))
        return [
            cell if cell in self.names else next((f for f in forms(cell) if f in absent), cell)
            for cell in header
        ]


@dataclass(frozen=True)
class Rows:
    """The wanted columns of one file or sheet, in its own order. Every reader ends in these.

    Attributes:
        source: How messages name it.
        lines: The number by which messages name each row, (n,).
        t: Times, or the rows' indices if there is no time column, (n,).
        values: States, then controls, with NaN where a cell is empty, (n, d + m).
        names: Of those values.
        groups: Each row's index into `labels`, (n,).
        clock: "date" or "daily" if the times count seconds from an arbitrary zero.
        timed: Whether this is one of nsb's own trajectories, whose times no period replaces.
        timing: When a row's control acts, by the convention of the format.
    """

    source: str
    lines: np.ndarray
    t: np.ndarray
    values: np.ndarray
    names: tuple[str, ...]
    groups: np.ndarray
    labels: list[str]
    clock: Literal["number", "date", "daily"] = "number"
    timed: bool = False
    timing: Timing = "next"

    def take(self, index: np.ndarray) -> "Rows":
        parts = {
            name: getattr(self, name).take(index, 0) for name in ("lines", "t", "values", "groups")
        }
        return replace(self, **parts)


def plain(name: str) -> str:
    """Return a name without the differences in spacing and Unicode form that nobody sees."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").split())


def loose(name: str) -> str:
    """Return a name without letter case, and with a space for `_`."""
    return plain(name).casefold().replace("_", " ")


def count_found(header: Sequence[str], names: Sequence[str]) -> int:
    present = set(map(loose, header))
    return sum(loose(name) in present for name in names)


def locate(source: str, header: Sequence[str], columns: Sequence[Column]) -> list[int]:
    """Return where each column stands. Letter case counts only where it tells columns apart."""
    cells = [plain(cell) for cell in header]
    names = [column for column in columns if isinstance(column, str)]
    found: list[int] = []
    for column in columns:
        name = plain(str(column))
        matches = [i for i, cell in enumerate(cells) if cell == name] or [
            i for i, cell in enumerate(cells) if cell and loose(cell) == loose(name)
        ]
        if isinstance(column, int) and (not matches or column in matches):
            matches = [column] if column < len(cells) else []
        elif isinstance(column, int):
            warnings.warn(
                f"{source}: {column} is taken as a name, which a column has.", stacklevel=2
            )
        if len(matches) > 1:
            raise DataError(
                f"{source}: {len(matches)} columns are called {column!r}. Give its position."
            )
        if not matches:
            error = DataError if 2 * count_found(cells, names) > len(names) else NoTableError
            held = cells[:40] if any(cells) else f"{len(cells)}, with no names"
            hint = " For a table with no time column, see data.period." * (column == "t")
            raise error(f"{source}: there is no column {column!r}. It has {held}.{hint}")
        if matches[0] in found:
            other = columns[found.index(matches[0])]
            raise DataError(
                f"{source}: {other!r} and {column!r} are one column. It has {cells[:40]}."
            )
        found.append(matches[0])
    return found
