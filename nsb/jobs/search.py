"""The runs with which `nsb.improve` looks for a target that lies beyond its data."""

import logging
import warnings
from dataclasses import asdict, dataclass, field, replace
from itertools import count, islice
from pathlib import Path

import numpy as np

from nsb.config.plants import USUAL_RUNS
from nsb.config.problem import given_domain
from nsb.config.schema import Config, DomainKeys
from nsb.data.readers.read import recorded_seeds
from nsb.data.table import Table
from nsb.errors import DataError
from nsb.jobs.simulate import campaign_of, has_limits, random_steps
from nsb.plants.base import Plant
from nsb.plants.campaign import Episode
from nsb.plants.exploration import Frontier, propose
from nsb.runs.solved import read_data

log = logging.getLogger(__name__)

_ENOUGH = 3
"""Runs that must reach the target before the first fit, so that one can be held out."""
_FIRST_SEED = 1000


@dataclass
class Search:
    """Batches of exploring runs, in the folders search-1, search-2, ... of `folder`.

    Each batch depends only on the data before it, so a repeated command resumes.

    Attributes:
        most: Runs that may be spent, whatever `improve.search` says.
        limited: Whether the problem has limits, which such runs would not keep.
        runs: Those spent so far.
    """

    plant: Plant
    config: Config
    folder: Path
    most: int = 10**9
    limited: bool = False
    runs: int = field(default=0, init=False)
    _frontier: Frontier | None = field(default=None, init=False)
    _batches: int = field(default=0, init=False)

    def until_found(self, sources: list[str]) -> list[str]:
        """Return the data's `sources`, with batches added until a few runs reach the region."""
        box = self.config.problem.target.region
        # A folder whose first round was fitted with no search must keep its data.
        begun = (self.folder / "round-1").exists() and not (self.folder / "search-1").exists()
        if begun or box is None or not self._left:
            return sources
        table = self._read(sources)
        region = given_domain(DomainKeys(box.low, box.high), len(table.state_names))
        if (frontier := Frontier.of(region, table)) is None:
            return sources
        if self.limited or has_limits(self.config):
            warnings.warn(
                "No run in the data reaches the region. nsb does not search for it, because "
                "those runs would not keep problem.limits.",
                stacklevel=2,
            )
            return sources
        self._frontier = frontier
        while (found := int((frontier.nearest(table) == 0).sum())) < _ENOUGH and self._left:
            log.info("%d of %d runs have reached the region. Searching.", found, len(table))
            table = self._read(sources := self.once_more(sources))
        if not found:
            self._warn_of_no_arrival(frontier, table)
        return sources

    def once_more(self, sources: list[str]) -> list[str]:
        """Return the `sources` with one more batch, if a search was needed and has runs left."""
        if self._frontier is None or not self._left:
            return sources
        config, size = self.config, self.batch
        self._batches, self.runs = self._batches + 1, self.runs + size
        campaign, steps = campaign_of(self.plant, config), random_steps(self.plant, config)
        horizon, output = float(campaign.times[-1]), self.folder / f"search-{self._batches}"
        table, used = self._read(sources), set(recorded_seeds(sources))
        protocols = propose(table, self._frontier, steps, horizon, size, self._batches)
        seeds = islice((seed for seed in count(_FIRST_SEED) if seed not in used), size)
        campaign.run(
            [
                Episode(protocol, seed, output / f"{type(protocol).__name__.lower()}-{seed:05}.npz")
                for protocol, seed in zip(protocols, seeds, strict=True)
            ]
        )
        return [*sources, str(output)]

    @property
    def batch(self) -> int:
        """The number of runs in the next batch."""
        return min(max(self._round // 2, 1), self._left)

    @property
    def _left(self) -> int:
        asked = self.config.improve.search
        return min(3 * self._round if asked is None else asked, self.most) - self.runs

    @property
    def _round(self) -> int:
        return self.config.improve.runs or USUAL_RUNS

    def _read(self, sources: list[str]) -> Table:
        """Return the data, with the plant's controls in its own order."""
        data = replace(self.config.data, path=sources, control=list(self.plant.control_names))
        if (table := read_data(asdict(data))) is None:
            raise DataError("data.path names no data.")
        return table

    def _warn_of_no_arrival(self, frontier: Frontier, table: Table) -> None:
        seen = np.concatenate(table.x)
        best, box = seen[frontier.distance(seen).argmin()], frontier.box
        sought = np.flatnonzero(np.isfinite([box.low, box.high]).any(0))
        where = ", ".join(f"{table.state_names[i]} = {best[i]:.3g}" for i in sought)
        warnings.warn(
            f"None of {len(table)} runs has reached the region; the nearest came to {where}. The "
            "model must extrapolate, so its policy may fail. Raise improve.search or "
            "problem.horizon, or widen the controls' bounds.",
            stacklevel=3,
        )
