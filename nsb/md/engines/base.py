"""The interface that every molecular dynamics engine shares."""

from collections.abc import Callable
from typing import Any, Protocol

from nsb.md.frame import Frame
from nsb.md.system import System

SetKnobs = Callable[..., Any]
"""Takes the engine's own simulation object and then each knob's value, and applies them."""


class Simulation(Protocol):
    """A running simulation, with the function that sets its knobs.

    Attributes:
        native: The engine's own object: a `hoomd.Simulation` or a `lammps.lammps`.
    """

    native: Any

    @property
    def time_step(self) -> float: ...

    def advance(self, steps: int, *knobs: float) -> None:
        """Set the knobs, and integrate for `steps` times the time step as it was before that.

        A `System`'s knobs are temperature and pressure.
        """

    def frame(self) -> Frame: ...

    def energy(self) -> float | None:
        """Return the potential energy per particle, or None if the integrator has none."""

    def version(self) -> str: ...

    def close(self) -> None: ...


class Engine(Protocol):
    """Settings of an engine. They can be sent to another process and started there."""

    @property
    def name(self) -> str: ...

    def version(self) -> str:
        """Return the installed version, or raise an error that says how to install one."""

    def start(self, system: System, seed: int) -> Simulation:
        """Return an NPT simulation at `system.initial_state(seed)`."""
