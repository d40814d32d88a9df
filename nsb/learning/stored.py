"""A learned model in its checkpoint."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from nsb.dynamics.base import Dynamics
from nsb.errors import DataError
from nsb.learning.neural import Architecture, NeuralSde
from nsb.learning.remembering import Remembering
from nsb.learning.support import Support
from nsb.problem.memory import read_memory
from nsb.training.checkpoint import read_checkpoint, restore

log = logging.getLogger(__name__)


def describe(network: NeuralSde) -> dict[str, Any]:
    """Return all that a checkpoint needs beside the weights."""
    entries: dict[str, Any] = {
        "sizes": [network.states, network.controls],
        "architecture": asdict(network.architecture),
        "periods": network.periods.tolist(),
    }
    if network.support is not None:
        entries["support"] = network.support.plain()
    if network.filters is not None:
        entries["memory"] = {k: v.tolist() for k, v in network.filters.plain().items()}
    return entries


def load_dynamics(path: Path) -> Dynamics:
    """Return the frozen model with the best weights that a checkpoint holds."""
    network = load_network(path)
    if network.filters is None:
        return network
    return Remembering(network, network.filters, network.periods)


def load_network(path: Path, held_out: bool = False) -> NeuralSde:
    """With `held_out`, return the weights from before the held-out runs were fitted."""
    stored = read_checkpoint(path)
    try:
        states, controls = stored["sizes"]
        architecture = Architecture(**stored["architecture"])
        filters = read_memory(stored["memory"]) if "memory" in stored else None
        periods = np.array(stored["periods"], float) if "periods" in stored else None
        weights = (held_out and stored.get("before_refit")) or stored["best"]
        built = restore(
            lambda: NeuralSde(states, controls, architecture, filters, periods), weights
        )
        built.support = Support(**stored["support"]) if "support" in stored else None
    except (KeyError, TypeError, ValueError, RuntimeError, IndexError) as error:
        raise DataError(f"{path}: an entry is missing or damaged ({error}).") from error
    return built


def discard_if_outdated(path: Path) -> None:
    """An unfinished fit of an earlier release has another optimiser state, and cannot go on."""
    if path.exists() and "periods" not in read_checkpoint(path):
        log.warning("An earlier release began this fit of the dynamics, so it starts anew.")
        path.unlink()
