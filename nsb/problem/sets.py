"""The state domain, the control set and boxes of states, in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:  # MD workers import this module, and need not wait for PyTorch.
    from torch import Tensor


@dataclass(frozen=True)
class Box:
    """`low` and `high` are (d,)."""

    low: np.ndarray
    high: np.ndarray

    def contains(self, x: np.ndarray) -> np.ndarray:
        """Return whether each state of x (..., d) is inside, (...)."""
        return np.asarray(((x >= self.low) & (x <= self.high)).all(-1))


@dataclass(frozen=True)
class Domain(Box):
    """A box with reflecting walls."""

    @property
    def width(self) -> np.ndarray:
        return self.high - self.low

    def reflect(self, x: np.ndarray) -> np.ndarray:
        """Fold states (..., d) back across the walls, as often as it takes."""
        outside = (x < self.low) | (x > self.high)
        if not outside.any():
            return x
        folded = self.high - np.abs((x - self.low) % (2 * self.width) - self.width)
        return np.where(outside, folded.clip(self.low, self.high), x).astype(x.dtype)


@dataclass(frozen=True)
class ControlSet:
    """The controls that are allowed, and the effort's origin and unit. Vectors are (m,).

    Attributes:
        low: The lower bounds, which may be infinite, like `high`.
        rate: The largest change in unit time. It is infinite for a control that may jump.
        levels: The only values that each control may take, in rising order, (m, k). A short row
            repeats its last value, and that of a continuous control is NaN.
    """

    low: np.ndarray
    high: np.ndarray
    rest: np.ndarray
    scale: np.ndarray
    rate: np.ndarray | None = None
    levels: np.ndarray | None = None

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).all())

    @property
    def idle(self) -> np.ndarray:
        """The control within the bounds that takes the least effort."""
        return np.asarray(self.rest.clip(self.low, self.high))

    def effort_rate(self, u: np.ndarray) -> np.ndarray:
        """Return ½‖(u − rest)/scale‖² for u (..., m), (...)."""
        return np.asarray(0.5 * (((u - self.rest) / self.scale) ** 2).sum(-1))

    def admit(self, u: Any, previous: Any = None, interval: float = 0.0) -> Any:
        """Return the allowed control nearest to u (..., m), an array or a tensor.

        The rate counts from the `previous` control, which was set `interval` earlier.
        """
        low, high = like(u, self.low), like(u, self.high)
        if previous is not None and self.rate is not None:
            reach = like(u, self.rate * interval)
            low, high = (previous - reach).clip(low, high), (previous + reach).clip(low, high)
        u = u.clip(low, high)
        if self.levels is None:
            return u
        values = np.nan_to_num(self.levels)
        span = np.ptp(values, axis=1, keepdims=True)
        slack = np.minimum(1e-6 * np.abs(values).max(1, keepdims=True), 1e-3 * span)
        levels, span, slack = (like(u, each) for each in (values, span, slack))
        barred = abs(levels.clip(low[..., None], high[..., None]) - levels) > slack
        nearest = (abs(u[..., None] - levels) + 4 * span * barred).argmin(-1)
        discrete = like(u, np.isfinite(self.levels[:, 0]))
        return discrete * levels[list(range(len(levels))), nearest] + (1 - discrete) * u


@dataclass(frozen=True)
class Region(Box):
    """A set of states in which a share `probability` of the runs must end, or must stay.

    It is a box, whose open sides are infinite, and the set on which any `function` is at most 0.

    Attributes:
        function: Maps t (n,) and the states and parameters x (n, `columns`) to (n, k).
        periods: Of each state, or 0 for one that is not periodic, (d,).
    """

    probability: float
    function: Callable[["Tensor", "Tensor"], "Tensor"] | None = None
    columns: int = 0
    periods: np.ndarray | None = None

    @property
    def faces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The state, the outward sign and the position of each finite face of the box."""
        places = np.concatenate([self.low, self.high])
        (index,) = np.isfinite(places).nonzero()
        return index % len(self.low), np.where(index < len(self.low), -1, 1), places[index]

    def excess(self, x: "Tensor", t: Any = 0.0) -> "Tensor":
        """Return each constraint's value at x (..., d) and t, (..., k). Inside, all are ≤ 0."""
        import torch

        state, outward, place = self.faces
        rows = (self._turned(x)[..., state] - x.new_tensor(place)) * x.new_tensor(outward)
        if self.function is None:
            return rows
        times = torch.as_tensor(t).to(x).expand(x.shape[:-1]).flatten()
        found = self.function(times, x[..., : self.columns].reshape(len(times), -1))
        return torch.cat([rows, found.reshape(*x.shape[:-1], -1)], -1)

    def contains(self, x: np.ndarray, t: Any = 0.0) -> np.ndarray:
        """Return whether each x (..., d) is inside at the times t, which broadcast to (...)."""
        if self.function is None:
            return super().contains(self._turned(x))
        import torch

        with torch.no_grad():
            return np.asarray((self.excess(torch.as_tensor(x), t) <= 0).all(-1).numpy())

    def _turned(self, x: Any) -> Any:
        """Return the states alone, each periodic one within half a period of the box's middle."""
        x = x[..., : len(self.low)]
        if self.periods is None:
            return x
        middle = like(x, np.nan_to_num([self.low, self.high], posinf=0, neginf=0).mean(0))
        return middle + wrap(x - middle, self.periods)


def wrap(offset: Any, periods: np.ndarray | None) -> Any:
    """Bring offsets (..., d) within half a period of zero. A period of 0 leaves its column."""
    if periods is None:
        return offset
    turns = (offset / like(offset, np.where(periods > 0, periods, np.inf))).round()
    return offset - turns * like(offset, periods)


def like(values: Any, constants: np.ndarray) -> Any:
    """Return the constants as an array or a tensor of the same kind as the values."""
    if isinstance(values, np.ndarray):
        return constants.astype(np.result_type(values, np.float32))
    return values.new_tensor(constants)
