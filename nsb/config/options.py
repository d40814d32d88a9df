"""The keys for parameters, periodic states, rate limits and levels, checked against the names."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nsb.config.schema import ProblemKeys
from nsb.errors import ConfigError
from nsb.problem.parameters import Parameters
from nsb.problem.sets import ControlSet

Names = tuple[str, ...]


def build_parameters(
    keys: ProblemKeys, states: Names, controls: Names, from_data: bool
) -> Parameters | None:
    """A parameter that is named after a control column of the data takes that column's place."""
    names = tuple(keys.parameters or ())
    _check_names("hidden", keys.hidden or (), names)
    if not keys.parameters:
        return None
    for name, (low, high) in keys.parameters.items():
        if not low < high:
            raise ConfigError(f"problem.parameters.{name}: its range ({low:g}, {high:g}) is empty.")
        if name in states or (name in controls and not from_data):
            raise ConfigError(f"problem.parameters: {name!r} is already a state or a control.")
    if not (settable := tuple(name for name in controls if name not in names)):
        raise ConfigError("problem.parameters: they take every control, so none is left to set.")
    low, high = np.array(list(keys.parameters.values()), float).T
    inputs = np.array([(names + settable).index(name) for name in controls])
    return Parameters(names, low, high, np.isin(names, keys.hidden or []), inputs)


def build_periods(periodic: Mapping[str, float] | None, states: Names) -> np.ndarray | None:
    if not periodic:
        return None
    _check_names("periodic", periodic, states)
    return np.array([periodic.get(name, 0.0) for name in states])


def restrict(control: ControlSet, keys: ProblemKeys, names: Names, interval: float) -> ControlSet:
    """Add the rate limit and the levels. The outermost levels become their control's bounds."""
    rate = _rate(keys.rate, names)
    if not keys.levels:
        return replace(control, rate=rate)
    _check_names("levels", keys.levels, names)
    low, high = control.low.copy(), control.high.copy()
    table = np.full((len(names), max(map(len, keys.levels.values()))), np.nan)
    for name, given in keys.levels.items():
        i, levels, key = names.index(name), np.unique(given), f"problem.levels.{name}"
        if len(levels) < 2:
            raise ConfigError(f"{key} needs at least two different values.")
        if levels[0] < low[i] or levels[-1] > high[i]:
            raise ConfigError(
                f"{key}: {levels.tolist()} lie outside the bounds, ({low[i]:g}, {high[i]:g})."
            )
        low[i], high[i], table[i] = levels[0], levels[-1], levels[-1]
        table[i, : len(levels)] = levels
        if rate is not None and (gap := np.diff(levels).max()) > rate[i] * interval * (1 + 1e-9):
            raise ConfigError(
                f"{key}: two levels are {gap:g} apart, but problem.rate allows a change of only "
                f"{rate[i] * interval:g} in one control interval."
            )
    return replace(control, low=low, high=high, rate=rate, levels=table)


def _rate(given: Any, names: Names) -> np.ndarray | None:
    """Take a number, one for each control, or a mapping by name. None leaves a control free."""
    if isinstance(given, Mapping):
        _check_names("rate", given, names)
        given = [given.get(name) for name in names]
    listed = given if isinstance(given, list) else [given] * len(names)
    numbers = all(isinstance(v, int | float | None) and (v is None or v > 0) for v in listed)
    if not numbers or len(listed) != len(names):
        raise ConfigError(
            f"problem.rate must be a positive number, or one for each of {list(names)}. It is "
            f"{given!r}."
        )
    rate = np.array([np.inf if value is None else value for value in listed], float)
    return rate if np.isfinite(rate).any() else None


def _check_names(key: str, given: Iterable[str], names: Names) -> None:
    if unknown := [name for name in given if name not in names]:
        raise ConfigError(f"problem.{key}: {unknown[0]!r} is not among {list(names)}.")
