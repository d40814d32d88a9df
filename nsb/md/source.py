"""Where a particle plant gets its simulations: a built-in system, or a user's script."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from nsb.md.engines.base import Engine, Simulation
from nsb.md.system import CONTROL_NAMES, System


class Source(Protocol):
    """Makes one simulation for each run. It can be sent to another process."""

    @property
    def name(self) -> str: ...

    @property
    def knobs(self) -> tuple[str, ...]:
        """The names of the controls, in the order in which `Simulation.advance` takes them."""

    @property
    def arguments(self) -> tuple[str, ...]:
        """The names of the constants that `start` can set for one run."""

    @property
    def may_exit(self) -> bool:
        """Whether a simulation may end the process that it runs in."""

    def identity(self) -> dict[str, Any]:
        """Return the settings that determine a simulation, besides its seed."""

    def inputs(self) -> dict[str, str]:
        """Return the digests of the files that the last simulation has read, by name."""

    def edited(self, inputs: Mapping[str, str]) -> list[str]:
        """Name those among an earlier simulation's `inputs` that have changed since."""

    def prepare(self, times: np.ndarray) -> None:
        """Raise now if it is already clear that the knobs cannot be set at these times."""

    def start(self, seed: int, arguments: Mapping[str, float]) -> Simulation:
        """Return a simulation that is equilibrated, and ready for its first control."""

    def measure(self, simulation: Simulation) -> dict[str, float]:
        """Return the source's own order parameters. It may have none."""


@dataclass(frozen=True)
class BuiltIn:
    """A `System` on an engine. It is melted, and then held at its starting set points."""

    engine: Engine
    system: System

    knobs = CONTROL_NAMES
    arguments = ()
    may_exit = False

    @property
    def name(self) -> str:
        return self.engine.name

    def identity(self) -> dict[str, Any]:
        return {"system": self.system, "engine": self.engine.name}

    def inputs(self) -> dict[str, str]:
        return {}

    def edited(self, inputs: Mapping[str, str]) -> list[str]:
        return []

    def prepare(self, times: np.ndarray) -> None:
        self.engine.version()
        self.system.steps(float(times[1] - times[0]))

    def start(self, seed: int, arguments: Mapping[str, float]) -> Simulation:
        system, simulation = self.system, self.engine.start(self.system, seed)
        simulation.advance(system.steps(system.melt_time), system.melt_temperature, system.pressure)
        simulation.advance(system.steps(system.hold_time), system.temperature, system.pressure)
        return simulation

    def measure(self, simulation: Simulation) -> dict[str, float]:
        return {}
