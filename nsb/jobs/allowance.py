"""How many runs of the plant each batch of `nsb.improve` gets."""

import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from nsb.config.plants import USUAL_RUNS
from nsb.errors import DataError
from nsb.storage import read_json, write_json

log = logging.getLogger(__name__)

FORMAT, VERSION = "nsb-improve", 1
_MOST_RUNS = 256
"""They measure a yield to about two points."""

T = TypeVar("T")


class Allowance:
    """A batch whose size is open takes up to as long as two fits, unless `USUAL_RUNS` take longer.

    Times differ from one command to the next, so the folder keeps each size once it is chosen.

    Attributes:
        spent: The runs of all batches so far, whichever command made them.
        fit_seconds: What the last fit and solve took. It is a guess before the first.
    """

    def __init__(self, folder: Path, most: int | None) -> None:
        self._path, self._most = folder / "improve.json", most
        self.spent, self.fit_seconds = 0, 45.0
        self._sizes: dict[str, int] = {}
        self._run_seconds = 0.0
        if self._path.exists():
            stored = read_json(self._path, FORMAT, VERSION)
            try:
                self._sizes = {name: int(size) for name, size in stored["sizes"].items()}
                self._run_seconds = float(stored["run_seconds"])
            except (KeyError, TypeError, ValueError, AttributeError) as error:
                raise DataError(
                    f"{self._path}: an entry is missing or damaged ({error})."
                ) from error

    def part(self, share: float) -> int:
        """Return this share of the runs that are left."""
        return 10**9 if self._most is None else max(int(share * (self._most - self.spent)), 0)

    def spend(
        self, name: str, asked: int | None, share: float, output: Path, make: Callable[[int], T]
    ) -> T:
        """Have `make` put the `asked` number of runs in `output`, within a `share` of the rest."""
        most = max(self.part(share), 1)
        if not asked and name not in self._sizes:
            if not self._run_seconds:
                self._timed(make, min(USUAL_RUNS, most), output)
            affordable = 2 * self.fit_seconds / (self._run_seconds or np.inf)
            # A power of two, so that most machines choose the same.
            size = 2 ** int(np.log2(np.clip(affordable, 1, _MOST_RUNS)))
            self._sizes[name] = min(max(size, USUAL_RUNS), most)
            self._store()
        size = min(asked or self._sizes[name], most)
        found = self._timed(make, size, output)
        self.spent += size
        return found

    def report(self, fits: int) -> None:
        """Say what has been spent, and how long so many more fits and their runs would take."""
        runs = self._run_seconds * [USUAL_RUNS, *self._sizes.values()][-1]
        spent = f"{self.spent}" + (f" of at most {self._most}" if self._most else "")
        minutes = np.ceil(fits * (self.fit_seconds + runs) / 60)
        log.info("Runs of the plant so far: %s. Up to about %d min are left.", spent, minutes)

    def _timed(self, make: Callable[[int], T], size: int, output: Path) -> T:
        before, started = len([*output.glob("*.npz")]), time.perf_counter()
        found = make(size)
        if (new := len([*output.glob("*.npz")]) - before) > 0:
            self._run_seconds = (time.perf_counter() - started) / new
            self._store()
        return found

    def _store(self) -> None:
        content = {"sizes": self._sizes, "run_seconds": self._run_seconds}
        write_json(self._path, content | {"format": FORMAT, "version": VERSION})
