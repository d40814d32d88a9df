"""The `grid` keys. They serve the grid as a solver, and as the judge of another."""

from dataclasses import dataclass

from nsb.errors import ConfigError

MAX_STATES = 3


@dataclass(frozen=True)
class Resolution:
    """The finest grid. None chooses from the problem.

    Attributes:
        cells: Active nodes in all.
        levels: Of each control.
        sweeps: The most passes over the chain in each ascent.
        judge: Whether the grid bounds another solver's cost. It is off unless set.
    """

    cells: int | None = None
    levels: int | None = None
    steps: int | None = None
    sweeps: int | None = None
    judge: bool | None = None

    def __post_init__(self) -> None:
        for name, least in {"cells": 27, "levels": 3, "steps": 1, "sweeps": 1}.items():
            if (value := getattr(self, name)) is not None and value < least:
                raise ConfigError(f"{name} must be at least {least}, not {value}.")
