"""A user's own functions, as dynamics or as a cost."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor

from nsb.dynamics.base import Dynamics
from nsb.errors import ConfigError


class UserFunction:
    """Calls a function on copies of its tensors, in the precision that it can take.

    nsb works in both, and a matrix product refuses any but that of the user's matrix.
    """

    def __init__(self, name: str, function: Any) -> None:
        if not callable(function):
            raise ConfigError(f"{name} must be a function of torch tensors, not {function!r}.")
        self._function = function
        self._dtype: torch.dtype | None = None

    def __call__(self, *arguments: Tensor) -> Tensor:
        like = arguments[-1]
        try:
            found = self._call(self._dtype or like.dtype, *arguments)
        except RuntimeError as error:
            if self._dtype is not None or "type" not in str(error):
                raise
            other = torch.float32 if like.dtype == torch.float64 else torch.float64
            found, self._dtype = self._call(other, *arguments), other
        return torch.as_tensor(found, dtype=like.dtype, device=like.device)

    def _call(self, dtype: torch.dtype, *arguments: Tensor) -> Any:
        return self._function(*(each.to(dtype, copy=True) for each in arguments))


class Functions(Dynamics):
    """g is a function or a constant. A number or one value a state makes it diagonal.

    With a function for g, `states` may be 0, which takes every column of x for a state.
    """

    def __init__(self, drift: Callable[..., Any], noise: Any, states: int = 0) -> None:
        self._drift, self._states = UserFunction("dynamics", drift), states
        self._noise = UserFunction("noise", noise) if callable(noise) else _matrix(noise, states)

    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return self._drift(t, x, u)

    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        if isinstance(self._noise, Tensor):
            return self._noise.to(x).expand(len(x), -1, -1)
        g = self._noise(t, x, u)
        diagonal = g.shape in ((), (len(x), 1), shape := (len(x), self._states or x.shape[1]))
        return g.expand(shape).diag_embed() if diagonal else g


def as_dynamics(dynamics: Any, noise: Any, states: int) -> Dynamics:
    """Take an object with `drift` and `noise` methods, or a drift function and its noise."""
    if callable(getattr(dynamics, "drift", None)) and hasattr(dynamics, "noise"):
        if noise is not None:
            raise ConfigError("noise: these dynamics have a noise of their own.")
        if isinstance(dynamics, Dynamics):
            return dynamics
        dynamics, noise = dynamics.drift, dynamics.noise
    if not callable(dynamics):
        raise ConfigError(
            "dynamics must be a function f(t, x, u), an object with the methods drift and noise, "
            f"or what nsb.learn returns. It is {type(dynamics).__name__}."
        )
    if noise is None:
        raise ConfigError("noise must be given beside a drift. It is g in dx = f dt + √2 g dw.")
    return Functions(dynamics, noise, states)


def _matrix(noise: Any, states: int) -> Tensor:
    with suppress(TypeError, ValueError, RuntimeError):
        g = torch.as_tensor(noise, dtype=torch.float64).detach().clone()
        g = g.expand(states).diag() if g.ndim < 2 else g
        if g.ndim == 2 and len(g) == states and g.numel() and g.isfinite().all():
            return g
    raise ConfigError(
        f"noise must be a function, or finite and a number, {states} numbers or a matrix with "
        f"{states} rows. It is {noise!r}."
    )
