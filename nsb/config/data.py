"""The `data` keys, with their types."""

from dataclasses import dataclass
from typing import Literal

from pydantic import StrictInt

from nsb.config.kinds import Positive
from nsb.data.table import Timing

Column = StrictInt | str
"""A column's position, from 0, or its name."""


@dataclass(frozen=True)
class DataKeys:
    path: str | list[str] | None
    time: Column | None
    trajectory: Column | None
    state: list[Column] | None
    control: list[Column] | None
    encoding: str | None
    decimal: Literal[".", ","] | None
    time_format: str | None
    period: Positive | None = None
    missing: float | list[float] | None = None
    control_timing: Timing | None = None
    periodic: dict[str, Positive] | None = None
