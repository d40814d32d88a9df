"""A feedback policy from nsb. This file needs only NumPy.

    from policy import policy
    u = policy(t, x)    # t is a number; x (d,) gives u (m,), and x (n, d) gives u (n, m)

x holds the states, and then any parameters. A policy with memory or a rate limit depends on the
past as well. Take a fresh controller for each run, and call it once at each control update. That
works for any policy.

    controller = policy.controller()
    u = controller(t, x)

`policy.info` holds the names, units, bounds, horizon and format version.

A time outside the horizon, or a state outside the domain, is answered as the nearest one inside.
The control keeps its bounds, levels and rate limit. NaN and infinity raise ValueError.
"""

import base64
import io
import math
from collections.abc import Callable
from typing import Any

import numpy as np


class Policy:
    def __init__(self, info: dict[str, Any], update: Callable[..., tuple[np.ndarray, ...]]) -> None:
        self.info, self._update = info, update
        self._columns = info["state_names"] + info["parameter_names"]

    def __call__(self, t: float, x: Any) -> np.ndarray:
        if self.info["memory"]:
            raise ValueError(
                "This policy has memory or a rate limit. Use policy.controller(), which keeps "
                "the past."
            )
        return self._step(t, self._checked(t, x))[0]

    def controller(self) -> Callable[[float, Any], np.ndarray]:
        """Return a fresh u = c(t, x) for one run, or one batch of runs."""
        if not self.info["memory"]:
            return self
        last, memory = -math.inf, None

        def control(t: float, x: Any) -> np.ndarray:
            nonlocal last, memory
            x = self._checked(t, x)
            rows = len(np.atleast_2d(x))
            if memory is None:
                memory = np.zeros((rows, len(self.info["memory"]) + 1))
            if t <= last or rows != len(memory):
                raise ValueError("A controller serves one batch of runs, with rising t.")
            last, (u, memory) = t, self._step(t, x, memory)
            return u

        return control

    def _checked(self, t: float, x: Any) -> np.ndarray:
        states = np.asarray(x, float)
        if states.shape[-1:] != (len(self._columns),) or states.ndim > 2:
            raise ValueError(f"x must have a column for each of {self._columns}.")
        if not (math.isfinite(t) and np.isfinite(states).all()):
            raise ValueError("t or x holds NaN or infinity.")
        return states

    def _step(self, t: float, x: np.ndarray, *memory: np.ndarray) -> tuple[np.ndarray, ...]:
        u, *kept = self._update(np.float64(t), np.atleast_2d(x), *memory)
        return (u if x.ndim == 2 else u[0]), *kept


def erf(x: np.ndarray) -> np.ndarray:
    return np.asarray(np.vectorize(math.erf, [float])(x))


def unpack(text: str) -> dict[str, np.ndarray]:
    with np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False) as archive:
        return dict(archive)
