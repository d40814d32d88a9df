"""What a Gymnasium environment's wrappers do to its clock and to its identity."""

import hashlib
import inspect
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import CodeType, FunctionType
from typing import Any

import numpy as np

_CHECKERS = "OrderEnforcing", "PassiveEnvChecker"
"""The wrappers that `gymnasium.make` adds, and that change no run."""
_ONE_STEP = "gymnasium.core", "gymnasium.wrappers.common"
"""A `step` from these modules takes one step of the environment inside."""
_DEPTH = 4


def layers_of(env: Any) -> list[Any]:
    """Return the wrappers from the outside in, and then the environment itself."""
    return [env] if env is env.unwrapped else [env, *layers_of(env.env)]


def time_limit(layer: Any) -> int | None:
    """Return the number of steps after which a `TimeLimit` truncates, or None for other layers."""
    return vars(layer).get("_max_episode_steps") if layer is not layer.unwrapped else None


def clock_of(layers: Sequence[Any]) -> Any:
    """Return the layer whose steps take the outermost `dt`, or None if there is no `dt`.

    A wrapper that only repeats the `dt` of the layer inside may still skip frames.
    """
    timed = [layer for layer in layers if getattr(layer, "dt", None)]
    return [layer for layer in timed if layer.dt == timed[0].dt][-1] if timed else None


def may_skip_frames(layers: Sequence[Any]) -> bool:
    return any(type(wrapper).step.__module__ not in _ONE_STEP for wrapper in layers[:-1])


@contextmanager
def counting_steps(layers: Sequence[Any]) -> Iterator[Counter[int]]:
    """Count the calls of each layer's `step`, by the layer's `id`."""
    counts, own = Counter[int](), [vars(layer).get("step") for layer in layers]

    def counted(key: int, step: Any) -> Any:
        def counting(*arguments: Any, **keywords: Any) -> Any:
            counts[key] += 1
            return step(*arguments, **keywords)

        return counting

    for layer in layers:
        layer.step = counted(id(layer), layer.step)
    try:
        yield counts
    finally:
        for layer, step in zip(layers, own, strict=True):
            del layer.step
            if step is not None:
                layer.step = step


def describe_wrappers(layers: Sequence[Any]) -> list[Any]:
    """Return the name and the arguments of each wrapper, as plain data."""
    return [
        [type(wrapper).__name__, describe_arguments(wrapper)]
        for wrapper in layers[:-1]
        if type(wrapper).__name__ not in _CHECKERS
    ]


def describe_arguments(layer: Any, known: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Return the constructor's arguments that are not at their defaults, as plain data.

    They are read from the attributes of the same names, or else from those that Gymnasium has
    recorded or that are `known`. If one is in neither place, all plain attributes stand for it.
    """
    recorded = getattr(layer, "_saved_kwargs", known)
    found, lost = dict(recorded or {}), False
    parameters = inspect.signature(type(layer)).parameters
    for name, parameter in parameters.items():
        if name in ("env", "seed", "render_mode") or parameter.kind == parameter.VAR_POSITIONAL:
            continue
        if kept := [key for key in (name, f"_{name}") if key in vars(layer)]:
            found[name] = vars(layer)[kept[0]]
        else:
            lost = lost or recorded is None
    if lost:
        found |= {key: value for key, value in vars(layer).items() if _is_plain(value)}
    defaults = {name: _plain(parameter.default) for name, parameter in parameters.items()}
    return {
        name: value
        for name, value in _plain(found).items()
        if name not in defaults or value != defaults[name]
    }


def _is_plain(value: Any) -> bool:
    return isinstance(value, str | int | float | tuple | np.number | np.ndarray | FunctionType)


def _plain(value: Any, depth: int = _DEPTH) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist(), depth)
    if isinstance(value, float):
        return repr(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple) and depth:
        return [_plain(item, depth - 1) for item in value]
    if isinstance(value, Mapping) and depth:
        return {str(key): _plain(item, depth - 1) for key, item in value.items()}
    if isinstance(value, FunctionType) and depth:
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return _plain([value.__code__, value.__defaults__, cells], depth)
    if isinstance(value, CodeType):
        text = repr([value.co_code, value.co_names, _plain(value.co_consts)])
        return hashlib.sha256(text.encode()).hexdigest()[:16]
    return getattr(value, "__name__", type(value).__name__)
