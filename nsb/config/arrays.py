"""Settings that are arrays, checked against the problem's dimensions."""

from typing import Any

import numpy as np

from nsb.errors import ConfigError


def as_array(value: Any, key: str, *shapes: tuple[int, ...], finite: bool = True) -> np.ndarray:
    """Return `value` in one of these shapes, where -1 is any size."""
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise ConfigError(f"{key} must be numbers in the shape {shapes[0]}, not {value}.") from None
    if array.ndim == 0 and set(shapes[0]) == {1}:
        array = array.reshape(shapes[0])
    if not array.size or not any(
        array.ndim == len(shape)
        and all(n in (-1, size) for n, size in zip(shape, array.shape, strict=True))
        for shape in shapes
    ):
        raise ConfigError(
            f"{key} has shape {array.shape}, but the problem's dimensions ask for {shapes[0]}."
        )
    if np.isnan(array).any() or (finite and np.isinf(array).any()):
        raise ConfigError(f"{key} must be finite.")
    return array


def required(value: Any, default: Any, key: str) -> Any:
    if value is None and default is None:
        raise ConfigError(f"{key} must be set.")
    return default if value is None else value
