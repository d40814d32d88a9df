"""From the `problem.*` keys, and the data where a key is left open, to a checked `Problem`."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from nsb.config.arrays import as_array, required
from nsb.config.domain import choose_domain, defined_domain, far_domain
from nsb.config.ends import Cloud, from_moments, from_samples, read_clouds
from nsb.config.functions import Function, timed
from nsb.config.options import (
    build_parameters,
    build_periods,
    check_weight,
    restrict,
    waypoint_times,
)
from nsb.config.probes import check_functions
from nsb.config.schema import BoxKeys, Config, ControlKeys, DomainKeys
from nsb.config.sizes import check_columns, check_paths
from nsb.config.tree import lookup
from nsb.data.table import Table
from nsb.dynamics.base import Dynamics
from nsb.errors import ConfigError
from nsb.problem.endpoint import Endpoint
from nsb.problem.problem import FAR, Problem, update_times
from nsb.problem.sets import ControlSet, Domain, Region

_MAX_UPDATES = 100_000
_MARGIN = 0.1
_DEFAULT_WIDTH = 0.02


def build_problem(
    config: Config,
    table: Table | None,
    samples: Mapping[str, Cloud] | None = None,
    functions: Mapping[str, Function] | None = None,
) -> Problem:
    """Return the problem. With no data, its domain is infinite wherever the keys leave it open.

    `samples` stand in for the files of the distributions, and `functions` are the problem's, by
    name.
    """
    keys, functions = config.problem, functions or {}
    clouds = read_clouds(keys, samples or {})
    state_names, control_names = (
        _names(config, clouds) if table is None else (table.state_names, table.control_names)
    )
    check_columns(d := len(state_names), len(control_names))
    seen = None if table is None else np.concatenate(table.x)

    parameters = build_parameters(keys, state_names, control_names, table is not None)
    used = None if table is None else np.concatenate(table.u)
    if parameters is not None and used is not None:
        settable = [name not in parameters.names for name in control_names]
        used, control_names = used[:, settable], tuple(compress(control_names, settable))
    periods = build_periods(keys.periodic or getattr(config.data, "periodic", None), state_names)

    def box(name: str, sides: BoxKeys | None, probability: float, key: str) -> Region | None:
        function = timed(name, functions[name]) if name in functions else None
        columns = d + len(parameters or ()) if function else 0
        return _box(
            sides, key, d, Region(np.empty(0), np.empty(0), probability, function, columns, periods)
        )

    region = box("region", keys.target.region, keys.target.probability, "problem.target.region")
    low = high = width = None
    if seen is not None:
        width = np.diag(_DEFAULT_WIDTH * np.ptp(seen, axis=0)) ** 2
        means = [
            as_array(e.mean, f"problem.{k}.mean", (d,), (-1, d))
            for k, e in keys.densities.items()
            if e.mean is not None
        ]
        means += [as_array(c.support, f"problem.{k}.samples", (-1, d)) for k, c in clouds.items()]
        if region is not None:
            means += [np.where(np.isfinite(s), s, seen[0]) for s in (region.low, region.high)]
        held = np.vstack([seen, *means])
        low, high = (
            held.min(0) - _MARGIN * np.ptp(held, axis=0),
            held.max(0) + _MARGIN * np.ptp(held, axis=0),
        )
    domain = given_domain(keys.domain, d, low, high)
    if periods is not None:
        # A periodic state has no walls. It is followed through any number of turns.
        turns = np.where(periods > 0, FAR * periods, 0)
        domain = Domain(*np.where(turns > 0, [-turns, turns], [domain.low, domain.high]))
    if (domain.low >= domain.high).any():
        raise ConfigError("problem.domain.low must lie below problem.domain.high in every state.")

    if (
        region
        and not (np.maximum(region.low, domain.low) < np.minimum(region.high, domain.high)).all()
    ):
        raise ConfigError(
            f"problem.target.region lies outside problem.domain, which runs from "
            f"{domain.low.tolist()} to {domain.high.tolist()}."
        )

    def end(name: str, mean: Any, cov: Any) -> Endpoint:
        if name in clouds:
            return from_samples(clouds[name], f"problem.{name}", domain)
        return from_moments(keys.densities[name], f"problem.{name}", domain, mean, cov)

    target = None
    if (
        (region is None and not set(functions) - {"limits"})
        or keys.target.mean is not None
        or "target" in clouds
    ):
        target = end("target", None, width)

    start = spread = duration = interval = None
    if table is not None:
        first = np.array([x[0] for x in table.x])
        start, spread = first.mean(0), np.atleast_2d(np.cov(first.T, ddof=0))
        spread = spread + (0.01 if len(first) > 2 * d else 1) * np.asarray(width)
        duration = float(np.median([t[-1] - t[0] for t in table.between_gaps().t]))
        interval = table.interval
    horizon = required(keys.horizon, duration, "problem.horizon")
    interval = keys.control_interval or min(interval or horizon / 500, horizon)
    if not 1 <= horizon / interval <= _MAX_UPDATES:
        raise ConfigError(
            f"problem.control_interval = {interval:g} must fit from 1 to {_MAX_UPDATES} times "
            f"into problem.horizon = {horizon:g}."
        )
    counts = {f"solver.{key}": config.solver.get(key) for key in ("paths", "batch_size")}
    steps, numbers = round(horizon / interval), d + len(control_names)
    for key, paths in ({"evaluate.paths": config.evaluate.paths} | counts).items():
        check_paths(key, paths, steps, numbers, "raise problem.control_interval")
    if config.evaluate.goal and (unknown := set(config.evaluate.goal.states) - set(state_names)):
        raise ConfigError(f"evaluate.goal.states: {sorted(unknown)} are not among {state_names}.")

    passed = waypoint_times(keys, update_times(horizon, interval))

    units = {"time": keys.time_unit} if keys.time_unit else {}
    for key, names in ("state_units", state_names), ("control_units", control_names):
        if (given := getattr(keys, key)) is not None:
            if len(given) != len(names):
                raise ConfigError(f"problem.{key} must have one entry for each of {names}.")
            units |= dict(zip(names, given, strict=True))
    problem = Problem(
        horizon=horizon,
        control_interval=interval,
        initial=end("initial", start, spread),
        target=target,
        domain=domain,
        control=restrict(
            control_set(keys.control, len(control_names), used), keys, control_names, interval
        ),
        state_names=state_names,
        control_names=control_names,
        miss_price=keys.miss_price,
        units=units,
        region=region,
        limits=box("limits", keys.limits, keys.limits.probability, "problem.limits"),
        parameters=parameters,
        periods=periods,
        landmark=None if seen is None or region is None else _landmark(seen, region),
        waypoints={t: end(name, None, width) for t, name in passed.items()},
        effort_weight=keys.effort_weight,
        feedback=keys.feedback,
    )
    check_weight(problem, functions)
    check_functions(functions, problem)
    _check_limits(problem)
    return problem


def close_domain(problem: Problem, dynamics: Dynamics, boxed: bool) -> Problem:
    """Give the open sides walls. They are out of the paths' reach, unless a solver needs a box."""
    for choose in defined_domain, choose_domain if boxed else lambda p, _: far_domain(p):
        if not np.isfinite(problem.domain.width).all():
            domain = choose(problem, dynamics)
            initial = replace(problem.initial, domain=domain)
            target = problem.target and replace(problem.target, domain=domain)
            ways = {t: replace(end, domain=domain) for t, end in problem.waypoints.items()}
            problem = replace(
                problem, domain=domain, initial=initial, target=target, waypoints=ways
            )
    return problem


def has_target(settings: Any) -> bool:
    """Tell whether the keys say where to end, or give a cost that stands in for that."""
    keys = [f"target.{key}" for key in ("mean", "samples", "region.low", "region.high")]
    keys += [f"{k}._target_" for k in ("target.region", "region", "terminal_cost", "running_cost")]
    return any(lookup(settings, f"problem.{key}") is not None for key in keys)


def given_domain(keys: DomainKeys, d: int, low: Any = None, high: Any = None) -> Domain:
    """Return the walls that are set. The others are at `low` and `high`, or infinitely far."""
    far = np.full(d, np.inf)
    return Domain(
        _side(keys.low, -far if low is None else low, "problem.domain.low"),
        _side(keys.high, far if high is None else high, "problem.domain.high"),
    )


def _side(given: Any, default: np.ndarray, key: str) -> np.ndarray:
    """Return one side of a box, with the default wherever it is null."""
    if given is None:
        return default
    listed = given if isinstance(given, list) else [given]
    side = as_array([0 if v is None else v for v in listed], key, default.shape, finite=False)
    return np.where([value is None for value in listed], default, side)


def _landmark(seen: np.ndarray, region: Region) -> np.ndarray:
    """Return the median of the rows in the region's box, or of the 2% nearest to it."""
    outside = (seen - seen.clip(region.low, region.high)) / (np.ptp(seen, axis=0) + 1e-300)
    distances = np.linalg.norm(outside, axis=1)
    return np.asarray(np.median(seen[distances <= np.quantile(distances, 0.02)], 0))


def _check_limits(problem: Problem) -> None:
    if (limits := problem.limits) is None:
        return
    ends = {"initial": (problem.extended.initial, 0.0)}
    if problem.target is not None and problem.region is None:
        ends["target"] = problem.extended.aim, problem.horizon
    ends |= {
        f"waypoints at {leg.horizon:g}": (leg.extended.aim, leg.horizon) for leg in problem.legs
    }
    for name, (end, t) in ends.items():
        if (inside := limits.contains(end.reference, t).mean()) < limits.probability - 0.005:
            raise ConfigError(
                f"problem.limits: only {inside:.1%} of problem.{name} lies within them, so "
                f"{limits.probability:.1%} of the runs cannot keep them."
            )
    region = problem.region
    if (
        region
        and problem.periods is None
        and ((region.low >= limits.high) | (region.high <= limits.low)).any()
    ):
        raise ConfigError("problem.target.region lies outside problem.limits.")


def _names(config: Config, clouds: Mapping[str, Cloud]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Name the states and the controls of a problem that has no data."""
    keys = config.problem
    states = config.data.state or numbered("x", _count(config, clouds))
    sizes = [len(v) for v in vars(keys.control).values() if isinstance(v, list)]
    controls = config.data.control or numbered("u", sizes[0] if sizes else len(states))
    return tuple(map(str, states)), tuple(map(str, controls))


def _box(keys: BoxKeys | None, key: str, d: int, rest: Region) -> Region | None:
    """Return `rest` with the sides that the keys give, or None if it restricts nothing."""
    far = np.full(d, np.inf)
    low = _side(getattr(keys, "low", None), -far, f"{key}.low")
    high = _side(getattr(keys, "high", None), far, f"{key}.high")
    if (low >= high).any():
        raise ConfigError(f"{key}.low must lie below its high in every state.")
    if rest.periods is not None and ((rest.periods > 0) & (np.isinf(low) != np.isinf(high))).any():
        raise ConfigError(f"{key}: a periodic state needs both its low and its high.")
    restricts = rest.function is not None or np.isfinite([low, high]).any()
    return replace(rest, low=low, high=high) if restricts else None


def control_set(keys: ControlKeys, m: int, used: np.ndarray | None) -> ControlSet:
    """The bounds default to the range of the controls that the data has `used`, (n, m)."""
    defaults = {
        "low": np.full(m, -np.inf),
        "high": np.full(m, np.inf),
        "rest": np.zeros(m),
        "scale": np.ones(m),
    }
    if used is not None:
        # A control that never varied is pinned to its value, within rounding.
        slack = (np.ptp(used, axis=0) == 0) * 1e-6 * np.maximum(np.abs(used[0]), 1)
        defaults |= {"low": used.min(0), "high": used.max(0) + slack}
    control = ControlSet(
        **{k: _side(getattr(keys, k), v, f"problem.control.{k}") for k, v in defaults.items()}
    )
    for name in "rest", "scale":
        as_array(getattr(control, name), f"problem.control.{name}", (m,))
    if not (control.low < control.high).all():
        raise ConfigError(
            "problem.control.low must lie below problem.control.high in every control. An input "
            "that cannot be set belongs in problem.parameters."
        )
    if (control.scale <= 0).any():
        raise ConfigError("problem.control.scale must be positive.")
    return control


def _count(config: Config, clouds: Mapping[str, Cloud]) -> int:
    """Count the states by the domain, or else by the initial distribution."""
    keys = config.problem
    if keys.domain.low is None and "initial" in clouds:
        return int(clouds["initial"].points.shape[-1])
    value = required(keys.domain.low, keys.initial.mean, "problem.initial.mean")
    return np.array(value, object, ndmin=1).shape[-1]


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{index + 1}" for index in range(count)]
