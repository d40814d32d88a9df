"""Where a plant's runs start, if a Gaussian through a few of them would not do."""

import logging
import time
from pathlib import Path

import numpy as np

from nsb.config.ends import SAMPLES_PER_STATE
from nsb.data.table import Table
from nsb.plants.base import Plant
from nsb.storage import atomic_path

log = logging.getLogger(__name__)

_WIDE, _BLUR = 0.1, 0.002
"""Shares of a state's range in the data."""
_FIRST_SEED = 1_000_000
_SECONDS = 30.0


def scattered(table: Table) -> bool:
    """Tell whether the runs start far apart. They may then lie on a curve, as (cos, sin) do."""
    starts = np.array([x[0] for x in table.x])
    return bool((starts.std(0) > _WIDE * np.ptp(np.concatenate(table.x), axis=0)).any())


def sample_starts(plant: Plant, table: Table, most: int, path: Path) -> None:
    """Save the states at the data's starts, and at up to `most` further resets with no run.

    A reset may be a long equilibration, so they stop after `_SECONDS`. If there are then too few
    starts for a density, nothing is saved, and the problem uses a Gaussian.
    """
    needed, names = SAMPLES_PER_STATE * len(table.state_names), table.state_names
    log.info("The runs start far apart, so %s is reset to see where they can start.", plant.name)
    starts, deadline = [x[0] for x in table.x], time.monotonic() + _SECONDS
    with plant:
        for seed in range(_FIRST_SEED, _FIRST_SEED + max(most, needed)):
            plant.reset(seed)
            seen = plant.observe()
            starts.append(seen[[plant.state_names.index(name) for name in names]])
            if time.monotonic() > deadline:
                break
    if len(starts) < needed:
        log.info("Its resets are slow, so the start is taken to be Gaussian.")
        return
    # A state that always starts at one value would leave the density no width.
    blur = _BLUR * np.ptp(np.concatenate(table.x), axis=0)
    with atomic_path(path) as scratch, scratch.open("wb") as stream:
        np.save(stream, np.random.default_rng(0).normal(starts, blur))
