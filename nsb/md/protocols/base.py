"""Protocols choose the set points of runs that no learned policy steers."""

from collections.abc import Callable, Mapping
from typing import Protocol

Schedule = Callable[[float, Mapping[str, float]], tuple[float, float]]
"""Time and the measured values, by name, to (temperature, pressure). Called in time order."""


class SetPointProtocol(Protocol):
    def schedule(self, seed: int) -> Schedule:
        """Return the schedule of one run. The same seed gives the same schedule."""
