"""The main job's `dynamics` stage."""

import logging
import time
from dataclasses import asdict
from typing import Any

import numpy as np

from nsb.config.schema import Config
from nsb.data.checks import level_warnings, timing_warnings, wrap_warnings
from nsb.data.readers.read import recorded_seeds
from nsb.data.table import Table
from nsb.errors import ConfigError
from nsb.learning.diagnostics import memory
from nsb.learning.excitation import table_support
from nsb.learning.filters import with_memory
from nsb.learning.forecast import assess_forecasts
from nsb.learning.learner import NAME, learn_dynamics
from nsb.learning.pace import slow_paces
from nsb.learning.periodic import unwrapped
from nsb.learning.stored import load_network
from nsb.training.fit import Workspace

log = logging.getLogger(__name__)


def check_table(table: Table) -> None:
    for name, span in zip(table.state_names, np.ptp(np.concatenate(table.x), axis=0), strict=True):
        if span == 0:
            raise ConfigError(
                f"data.state: {name!r} never changes, so nothing can be learned of it."
            )


def data_periods(config: Config, table: Table) -> np.ndarray:
    """Return each state's period, or 0 where it has none."""
    periodic = config.data.periodic or {}
    if unknown := [name for name in periodic if name not in table.state_names]:
        raise ConfigError(f"data.periodic: {unknown[0]!r} is not among {list(table.state_names)}.")
    return np.array([periodic.get(name, 0.0) for name in table.state_names])


def learn_stage(
    config: Config, table: Table, optimizer: Any, workspace: Workspace
) -> dict[str, Any]:
    started = time.perf_counter()
    periods = data_periods(config, table)
    wraps, levels = list(wrap_warnings(table, config.data.periodic or ())), level_warnings(table)
    table = unwrapped(table.between_gaps(), periods)
    support, notes = table_support(table, periods)
    notes += [*wraps, *timing_warnings(table)]
    for note in (*notes, *levels.values()):
        log.warning("Warning: %s", note)
    learner, split = learn_dynamics(
        table, periods, support, config.learning, optimizer, workspace, config.seed
    )
    filters, scored = learner.network.filters, load_network(workspace.checkpoint(NAME), True)
    table_as_read = with_memory(table, filters)
    return {
        "state_names": table.state_names,
        "control_names": table.control_names,
        "trajectories": {name: len(part) for name, part in vars(split).items()},
        "duration": float(sum(t[-1] - t[0] for t in table.t)),
        "seeds": recorded_seeds(config.data.path or []),
        "validation_loss": learner.best_score,
        "last_epoch": learner.history[-1],
        "forecasts": asdict(assess_forecasts(scored, split, config.seed)),
        "memory": memory(learner.network, table_as_read),
        "slow_paces": slow_paces(learner.network, table_as_read),
        "filters": list(split.train.control_names[len(table.control_names) :])
        if config.learning.memory
        else None,
        "warnings": notes,
        "few_levels": levels,
        "seconds": time.perf_counter() - started,
    }
