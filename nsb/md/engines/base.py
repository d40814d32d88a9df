"""The interface that every molecular dynamics engine shares."""

from typing import Protocol

from nsb.md.frame import Frame
from nsb.md.system import System


class Simulation(Protocol):
    """A running NPT simulation."""

    def advance(self, steps: int, temperature: float, pressure: float) -> None:
        """Integrate at these set points. The thermostat and barostat keep their momenta."""

    def frame(self) -> Frame: ...

    def energy(self) -> float:
        """Return the potential energy per particle."""

    def close(self) -> None: ...


class Engine(Protocol):
    """Settings of an engine. They can be sent to another process and started there."""

    @property
    def name(self) -> str: ...

    def version(self) -> str:
        """Return the installed version, or raise an error that says how to install one."""

    def start(self, system: System, seed: int) -> Simulation:
        """Return a simulation at `system.initial_state(seed)`."""
