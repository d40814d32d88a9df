"""From a run's settings to its `Objective`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from nsb.config.build import instantiate, validate
from nsb.dynamics.base import Dynamics
from nsb.errors import ConfigError
from nsb.problem.caution import Caution
from nsb.problem.objective import Objective
from nsb.problem.problem import Problem

_PROBES = 7


def build_objective(
    settings: Mapping[str, Any],
    problem: Problem,
    dynamics: Dynamics | None,
    trusted: bool,
    running_cost: Any = None,
) -> Objective:
    """Caution applies to a learned model only. A user's running cost is tried out here."""
    learned = dynamics is not None and dynamics.learned
    caution = validate(Caution, settings["caution"], "caution") if learned else Caution()
    node, key = settings["problem"].get("running_cost") or {}, "problem.running_cost"
    if running_cost is not None:
        _try_out(running_cost, problem, "running_cost")
    elif node.get("_target_") is not None:
        running_cost = instantiate({**node, "_partial_": True}, key, trusted)
        # A function is the cost itself, and a class makes one.
        if isinstance(running_cost.func, type):
            running_cost = instantiate(node, key, trusted)
        _try_out(running_cost, problem, key)
    elif extra := [name for name in node if name != "_target_"]:
        raise ConfigError(f"{key}.{extra[0]} is set, but {key}._target_ is not.")
    return Objective(problem, caution, dynamics.uncertainty if dynamics else None, running_cost)


def _try_out(cost: Any, problem: Problem, key: str) -> None:
    control, x = problem.control, problem.initial.sample(_PROBES, np.random.default_rng(0))
    u = np.tile(control.rest.clip(control.low, control.high), (_PROBES, 1))
    try:
        found = cost(*map(torch.as_tensor, (np.zeros(_PROBES), x, u)))
    except (RuntimeError, IndexError, ValueError, TypeError, AttributeError) as error:
        raise ConfigError(f"{key}: fails on torch tensors (t, x, u): {error}") from error
    if not (torch.is_tensor(found) and found.shape == (_PROBES,) and found.isfinite().all()):
        raise ConfigError(f"{key} must return a finite tensor (n,) for n rows, not {found!r}.")
