"""Paths of a plant under a policy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Policy = Callable[[float, np.ndarray], np.ndarray]
"""Time and observed states (n, d) to controls (n, m), in the user's units."""


@dataclass(frozen=True)
class Rollout:
    """Times (k,), states (n, k, d) and controls (n, k - 1, m). `u[:, i]` acts from `t[i]`.

    Attributes:
        extended: The states followed by the parameters and the memory, if there are any.
        parameters: Of each path, (n, p), if there are any.
        lost: Whether the dynamics ceased to be finite on each path, which then counts as a miss.
        correction: On a model, maps a cost rate L(t, x, u), the times, the extended states and the
            controls to what the trapezoidal rule lacks of each path's integral, (n,).
    """

    t: np.ndarray
    x: np.ndarray
    u: np.ndarray
    extended: np.ndarray | None = None
    parameters: np.ndarray | None = None
    lost: np.ndarray | np.bool_ = np.False_
    correction: Callable[..., np.ndarray] | None = None

    @property
    def whole(self) -> np.ndarray:
        """The states, with any parameters and memory."""
        return self.inputs if self.extended is None else self.extended

    @property
    def inputs(self) -> np.ndarray:
        """The states and then the parameters, as a user's function takes them, (n, k, d + p)."""
        if self.parameters is None:
            return self.x
        held = np.repeat(self.parameters[:, None].astype(self.x.dtype), len(self.t), 1)
        return np.concatenate([self.x, held], -1)
