"""A solved policy as a description and a graph, from which both exports are written."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from nsb.bridge.base import Solution
from nsb.deploy.graph import Node
from nsb.deploy.tracing import ROWS, trace
from nsb.deploy.update import Update
from nsb.errors import DataError
from nsb.problem.problem import Problem

FORMAT = "nsb-policy"
VERSION = 3


@dataclass(frozen=True)
class Portable:
    """Attributes:
    info: JSON data, in which an open bound is None.
    outputs: `u`, and with memory `next_memory`, as functions of `t`, `x` and `memory`.
    example: Some inputs, and the `u` that torch gives for them.
    """

    info: dict[str, Any]
    outputs: dict[str, Node]
    example: tuple[dict[str, np.ndarray], np.ndarray]


def make_portable(problem: Problem, solution: Solution) -> Portable:
    if isinstance(solution, torch.nn.Module):
        solution = copy.deepcopy(solution).double().cpu()
    update = Update(problem, solution)
    other = _inputs(problem, update, rows=7, share=0.6)
    try:
        outputs = trace(update, _inputs(problem, update, ROWS, share=0.3))
    except NotImplementedError as error:
        raise DataError(
            f"This policy cannot be exported, because it uses {error}. "
            "Express that in simpler operators in nsb/deploy/decompositions.py."
        ) from error
    with torch.no_grad():
        example = {name: part.numpy() for name, part in other.items()}, update(**other)["u"].numpy()
    return Portable(_describe(problem, update), outputs, example)


def _inputs(problem: Problem, update: Update, rows: int, share: float) -> dict[str, torch.Tensor]:
    """Return initial states at this share of the horizon."""
    starts = problem.extended.initial.sample(rows, np.random.default_rng(0))
    x = starts[:, np.flatnonzero(problem.told[: problem.columns])]
    inputs = {"t": np.array(share * problem.horizon), "x": x}
    if update.remembered:
        inputs["memory"] = np.zeros((rows, len(update.remembered) + 1))
    return {name: torch.tensor(part, dtype=torch.float64) for name, part in inputs.items()}


def _describe(problem: Problem, update: Update) -> dict[str, Any]:
    control, d, names = problem.control, problem.states, problem.control_names
    rate = np.full(len(names), np.inf) if control.rate is None else control.rate
    levels = np.full((len(names), 1), np.nan) if control.levels is None else control.levels
    periods = np.zeros(d) if problem.periods is None else problem.periods
    return {
        "format": FORMAT,
        "version": VERSION,
        "state_names": list(problem.state_names),
        "parameter_names": list(problem.input_names[d:]),
        "control_names": list(names),
        "time_unit": problem.units.get("time"),
        "state_units": [problem.units.get(name) for name in problem.state_names],
        "control_units": [problem.units.get(name) for name in names],
        "horizon": problem.horizon,
        "control_interval": problem.control_interval,
        "state_low": update.low[:d].tolist(),
        "state_high": update.high[:d].tolist(),
        "state_periods": [period or None for period in periods.tolist()],
        "parameter_low": update.low[d:].tolist(),
        "parameter_high": update.high[d:].tolist(),
        "control_low": _finite(control.low),
        "control_high": _finite(control.high),
        "control_rates": _finite(rate),
        "control_levels": [np.unique(row[np.isfinite(row)]).tolist() or None for row in levels],
        "memory": update.remembered,
    }


def _finite(values: np.ndarray) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
