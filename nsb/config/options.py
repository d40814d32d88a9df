"""The problem's optional keys, checked against its names and its times."""

import warnings
from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nsb.config.schema import ProblemKeys
from nsb.errors import ConfigError
from nsb.problem.parameters import Parameters
from nsb.problem.problem import Problem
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


def waypoint_times(keys: ProblemKeys, times: np.ndarray) -> dict[float, str]:
    """Return each waypoint's name by the nearest of the control updates `times`, in their order."""
    found: dict[float, str] = {}
    for index, waypoint in enumerate(keys.waypoints or ()):
        t, name = waypoint.t, f"waypoints.{index}"
        if not 0 < t < times[-1]:
            raise ConfigError(
                f"problem.waypoints: t = {t:g} must lie between 0 and the horizon, {times[-1]:g}."
            )
        nearest = float(times[np.abs(times - t).argmin()])
        if nearest in (0, *found, times[-1]):
            raise ConfigError(
                f"problem.waypoints: t = {t:g} shares its control update with another waypoint or "
                "an end. Shorten problem.control_interval."
            )
        if abs(nearest - t) > 0.002 * times[-1]:
            warnings.warn(
                f"problem.waypoints: t = {t:g} is moved to the control update at {nearest:g}.",
                stacklevel=2,
            )
        found[nearest] = name
    return dict(sorted(found.items()))


def check_weight(problem: Problem, functions: Container[str]) -> None:
    if problem.effort_weight:
        return
    if not problem.control.bounded:
        raise ConfigError(
            "problem.effort_weight = 0 needs bounds on every control, since nothing else is sure "
            "to keep them finite."
        )
    if "running_cost" not in functions and "terminal_cost" not in functions:
        raise ConfigError(
            "problem.effort_weight = 0 leaves nothing to minimise. Give a running_cost or a "
            "terminal_cost."
        )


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
