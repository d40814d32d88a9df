"""From the arguments of `nsb.solve`, which speak of widths and names, to config keys."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nsb.errors import ConfigError

Names = Sequence[str]
_BOXES = {
    "region": "problem.target.region",
    "limits": "problem.limits",
    "domain": "problem.domain",
    "bounds": "problem.control",
}


def end_keys(
    name: str, centre: Any, sd: Any, states: Names, has_width: bool
) -> tuple[dict[str, Any], np.ndarray | None]:
    """Return the keys of the "initial" or the "target" distribution, and its samples if it is such.

    Rows are the peaks of a mixture if they have a width, and else samples.
    """
    keys, d = {}, len(states)
    if sd is not None:
        widths = _vectors(sd, f"{name}_sd", states)
        if not (widths > 0).all():
            raise ConfigError(f"{name}_sd must be positive. A point is a small width.")
        keys[f"problem.{name}.cov"] = widths[..., None] ** 2 * np.eye(d)
    if centre is None:
        return keys, None
    points = _vectors(centre, name, states)
    if points.ndim == 2 and sd is None and not has_width:
        return keys, points
    return keys | {f"problem.{name}.mean": points}, None


def box_keys(name: str, box: Any, names: Names) -> dict[str, Any]:
    """Take (low, high), or {name: (low, high)}. None leaves a side as it is by default."""
    if box is None:
        return {}
    if isinstance(box, Mapping):
        _check_names(name, box, names)
        pairs = [_pair(name, box.get(each, (None, None))) for each in names]
        sides: Any = zip(*pairs, strict=True)
    else:
        # With two states, a pair for each would pass for (low, high).
        if any(isinstance(side, tuple) for side in _pair(name, box)):
            raise _wrong_box(name, box)
        sides = (side if np.ndim(side) else [side] * len(names) for side in box)
    low, high = map(list, sides)
    if not len(low) == len(high) == len(names):
        raise ConfigError(f"{name}: low and high need one entry for each of {list(names)}.")
    return {f"{_BOXES[name]}.low": low, f"{_BOXES[name]}.high": high}


def width_of(*candidates: Any) -> int | None:
    """Return the number of entries of the first vector, or rows of vectors, among these."""
    for value in candidates:
        if not isinstance(value, Mapping) and (shape := _loose_shape(value)):
            return shape[-1]
    return None


def _loose_shape(value: Any) -> tuple[int, ...]:
    return tuple(value.shape if hasattr(value, "shape") else np.array(value, object).shape)


def _vectors(value: Any, name: str, states: Names) -> np.ndarray:
    """Return (d,) or (k, d) from a number, a vector, rows, or a value for each name."""
    if hasattr(value, "keys"):
        _check_names(name, dict(value), states)
        if missing := [state for state in states if state not in value]:
            raise ConfigError(f"{name} lacks {missing}. Only a region may leave a state free.")
        value = np.transpose([value[state] for state in states])
    try:
        array = np.array(value.tolist() if hasattr(value, "detach") else value, float)
    except (TypeError, ValueError):
        raise ConfigError(f"{name} must be numbers, not {value!r}.") from None
    array = np.full(len(states), array) if array.ndim == 0 else array
    if array.ndim > 2 or array.shape[-1] != len(states):
        raise ConfigError(f"{name} has shape {array.shape}, but the states are {list(states)}.")
    if not np.isfinite(array).all():
        raise ConfigError(f"{name} must be finite.")
    return array


def _check_names(name: str, given: Mapping[str, Any], names: Names) -> None:
    if unknown := [key for key in given if key not in names]:
        raise ConfigError(f"{name}: {unknown[0]!r} is not among {list(names)}.")


def _pair(name: str, value: Any) -> Any:
    if not (isinstance(value, tuple | list) and len(value) == 2):
        raise _wrong_box(name, value)
    return value


def _wrong_box(name: str, value: Any) -> ConfigError:
    return ConfigError(
        f"{name} must be {{name: (low, high)}}, or (low, high) with numbers or lists for its "
        f"sides. It is {value!r}."
    )
