"""How to find the wanted columns in a file."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nsb.errors import ConfigError, DataError


@dataclass(frozen=True)
class Dialect:
    """The columns to read, and the answers to what a file may leave ambiguous."""

    time: str
    trajectory: str | None
    state: tuple[str, ...]
    control: tuple[str, ...]
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    time_format: str | None = None

    def __post_init__(self) -> None:
        for key in ("state", "control"):
            if not getattr(self, key):
                raise ConfigError(f"data.{key}: name at least one column.")
        if len(set(self.names)) < len(self.names):
            raise ConfigError(f"data: a column is named twice in {list(self.names)}.")
        if self.decimal not in (None, ".", ","):
            raise ConfigError(f"data.decimal must be '.' or ',', not {self.decimal!r}.")

    @property
    def names(self) -> tuple[str, ...]:
        """Time, states, controls and then the trajectory, if there is one."""
        label = () if self.trajectory is None else (self.trajectory,)
        return (self.time, *self.state, *self.control, *label)


@dataclass(frozen=True)
class Rows:
    """The wanted columns of one file or sheet, in its own order.

    Attributes:
        source: How messages name it.
        lines: The number by which messages name each row, (n,).
        values: States, then controls, with NaN where a cell is empty, (n, d + m).
        groups: Each row's index into `labels`, (n,).
        clock: "date" or "daily" if the times count seconds from an arbitrary zero.
    """

    source: str
    lines: np.ndarray
    t: np.ndarray
    values: np.ndarray
    groups: np.ndarray
    labels: list[str]
    clock: Literal["number", "date", "daily"] = "number"


def plain(name: str) -> str:
    """Return a name without the differences in spacing and Unicode form that nobody sees."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").split())


def count_found(header: Sequence[str], names: Sequence[str]) -> int:
    present = {plain(cell).casefold() for cell in header}
    return sum(plain(name).casefold() in present for name in names)


def locate(source: str, header: Sequence[str], names: Sequence[str]) -> list[int]:
    """Return where each name stands. Letter case counts only where it tells columns apart."""
    cells = [plain(cell) for cell in header]
    found: list[int] = []
    for name in names:
        matches = [i for i, cell in enumerate(cells) if cell == plain(name)] or [
            i for i, cell in enumerate(cells) if cell.casefold() == plain(name).casefold()
        ]
        if len(matches) > 1:
            raise DataError(f"{source}: {len(matches)} columns are called {name!r}. Rename one.")
        if not matches or matches[0] in found:
            missing = (
                name if not matches or cells[matches[0]] != name else names[found.index(matches[0])]
            )
            raise DataError(f"{source}: there is no column {missing!r}. It has {cells[:40]}.")
        found.append(matches[0])
    return found
