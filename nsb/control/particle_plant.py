"""A molecular dynamics simulation as a plant."""

import numpy as np

from nsb.md.engines.base import Simulation
from nsb.md.order import OrderParameters
from nsb.md.system import System


class ParticlePlant:
    """One simulation, melted and held at the system's starting set points.

    It observes the order parameters, the density and the potential energy per particle.
    """

    def __init__(self, simulation: Simulation, system: System, order: OrderParameters) -> None:
        self._simulation, self._system, self._order = simulation, system, order
        melt, hold = system.steps(system.melt_time), system.steps(system.hold_time)
        simulation.advance(melt, system.melt_temperature, system.pressure)
        simulation.advance(hold, system.temperature, system.pressure)

    @staticmethod
    def observables(order: OrderParameters) -> tuple[str, ...]:
        return (*order.names, "density", "energy")

    def observe(self) -> np.ndarray:
        frame = self._simulation.frame()
        return np.array([[*self._order(frame), frame.density, self._simulation.energy()]])

    def advance(self, t: float, u: np.ndarray, duration: float) -> None:
        temperature, pressure = u[0].tolist()
        self._simulation.advance(self._system.steps(duration), temperature, pressure)
