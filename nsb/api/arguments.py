"""From the arguments of `nsb.solve`, which speak of widths and names, to config keys."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from nsb.api.distributions import is_distribution, read_distribution
from nsb.api.job import Call
from nsb.config.ends import Cloud
from nsb.config.sizes import check_mixture
from nsb.errors import ConfigError
from nsb.problem.mixture import Mixture

Names = Sequence[str]
_BOXES = {
    "region": "problem.target.region",
    "limits": "problem.limits",
    "domain": "problem.domain",
    "bounds": "problem.control",
}


def read_end(name: str, centre: Any, sampled: bool) -> Any:
    """Return a distribution in nsb's form. If it is `sampled`, a vector is samples of one state."""
    if is_distribution(centre):
        return read_distribution(name, centre)
    if sampled and len(_loose_shape(centre)) == 1:
        return _numbers(centre, name)[:, None]
    return centre


def set_end(
    call: Call, name: str, centre: Any, sd: Any, weights: Any, states: Names, needs_sd: bool
) -> Cloud | None:
    """Set the keys of the "initial" or the "target" distribution, or return its samples.

    Rows are the peaks of a mixture if they have a width, and else samples.
    """
    key, d = f"problem.{name}", len(states)
    if isinstance(centre, Mixture | Cloud):
        for part, value in {"sd": sd, "weights": weights}.items():
            if value is not None:
                raise ConfigError(f"{name}_{part} does not go with a distribution as {name}.")
        call.add(name, {f"{key}.{k}": v for k, v in _law_keys(name, centre, states).items()})
        return centre if isinstance(centre, Cloud) else None

    has_width = sd is not None or call[f"{key}.cov"] is not None
    points = None if centre is None else _vectors(centre, name, states)
    rows = points is not None and points.ndim == 2
    if weights is not None:
        weights = _numbers(weights, f"{name}_weights")
        if points is not None and not rows:
            raise ConfigError(f"{name}_weights needs samples or peaks as {name}, and not one mean.")
        if points is not None and weights.shape != points.shape[:1]:
            raise ConfigError(
                f"{name}_weights needs one weight for each row of {name}, but their shapes are "
                f"{weights.shape} and {points.shape}."
            )
        if (weights < 0).any() or not weights.any():
            raise ConfigError(f"{name}_weights must not be negative, nor all be zero.")
    if points is not None and rows and not has_width:
        return Cloud(points, weights)
    if points is not None:
        if needs_sd and not has_width:
            raise ConfigError(f"{name}_sd must be given: a number, or one for each state.")
        check_mixture(name, points.size // d, d)
        call.add(name, {f"{key}.mean": points})
    if weights is not None:
        call.add(f"{name}_weights", {f"{key}.weights": weights})
    if sd is not None:
        widths = _vectors(sd, f"{name}_sd", states)
        if not (widths > 0).all():
            raise ConfigError(f"{name}_sd must be positive. A point is a small width.")
        check_mixture(f"{name}_sd", widths.size // d, d)
        call.add(f"{name}_sd", {f"{key}.cov": widths[..., None] ** 2 * np.eye(d)})
    return None


def set_waypoints(call: Call, waypoints: Any, sd: Any, states: Names) -> dict[str, Cloud]:
    """Set `problem.waypoints`, and return the samples by name. A mean takes the target's `sd`."""
    if waypoints is None:
        return {}
    if not isinstance(waypoints, Mapping) or not all(isinstance(t, Real) for t in waypoints):
        raise ConfigError("waypoints must map times to distributions, as in {0.5: samples}.")
    listed, clouds = [], dict[str, Cloud]()
    for index, (t, given) in enumerate(waypoints.items()):
        name, d = f"waypoints[{t:g}]", len(states)
        # With one state, a long vector can only be samples.
        law = read_end(name, given, d == 1 and _loose_shape(given)[:1] > (1,))
        if not isinstance(law, Mixture | Cloud):
            if (points := _vectors(law, name, states)).ndim == 2:
                law = Cloud(points)
            elif sd is None or (widths := _vectors(sd, "target_sd", states)).ndim > 1:
                raise ConfigError(
                    f"{name} is a mean with no width. Give a distribution, such as "
                    "scipy.stats.norm(mean, sd), or samples."
                )
            else:
                law = Mixture(np.ones(1), points[None], np.diag(widths**2)[None])
        listed.append({"t": float(t), **_law_keys(name, law, states)})
        clouds |= {f"waypoints.{index}": law} if isinstance(law, Cloud) else {}
    return clouds if call.add("waypoints", {"problem.waypoints": listed}) else {}


def _law_keys(name: str, law: Mixture | Cloud, states: Names) -> dict[str, np.ndarray]:
    if (size := width_of(law)) != len(states):
        raise ConfigError(
            f"{name} is a distribution of dimension {size}, but the states are {list(states)}."
        )
    if isinstance(law, Cloud):
        return {}
    return {"mean": law.means, "cov": law.covs, "weights": law.weights}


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
    """Return the number of entries of the first vector, rows or distribution among these."""
    for value in candidates:
        if isinstance(value, Mixture | Cloud):
            return int((value.means if isinstance(value, Mixture) else value.points).shape[-1])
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
    array = _numbers(value, name)
    array = np.full(len(states), array) if array.ndim == 0 else array
    if array.ndim > 2 or array.shape[-1] != len(states):
        raise ConfigError(f"{name} has shape {array.shape}, but the states are {list(states)}.")
    return array


def _numbers(value: Any, name: str) -> np.ndarray:
    try:
        array = np.array(value.tolist() if hasattr(value, "detach") else value, float)
    except (TypeError, ValueError):
        raise ConfigError(f"{name} must be numbers, not {value!r}.") from None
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
