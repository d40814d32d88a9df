"""HOOMD-blue, the paper's engine, from version 4.3 on."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import freud
import numpy as np

from nsb.errors import DivergenceError, NsbError
from nsb.md.frame import Frame
from nsb.md.system import System

_OLDEST = (4, 3)
"""The first release whose Bussi thermostat has a time constant."""
_DAMP_EVERY, _FRICTION = 10, 4.0
"""In steps, and per barostat time."""
_INSTALL = "Install it with: conda install -c conda-forge hoomd"


@dataclass(frozen=True)
class Hoomd:
    """The Bussi thermostat with the Martyna-Tobias-Klein barostat.

    HOOMD-blue's Nosé-Hoover thermostat has no chain, and rings for long after a set point jumps.
    So does its piston. With coupled axes, 4.8.2's own friction, `gamma`, heats the piston to three
    times kT, so nsb applies a Langevin friction itself, between short runs.
    """

    device: Literal["cpu", "gpu"] = "cpu"

    @property
    def name(self) -> str:
        return "hoomd"

    def version(self) -> str:
        hoomd = _import()
        if self.device == "gpu" and not hoomd.device.GPU.is_available():
            raise NsbError("device is gpu, but this HOOMD-blue has no GPU. Use device=cpu.")
        return str(hoomd.version.version)

    def start(self, system: System, seed: int) -> "HoomdSimulation":
        hoomd = _import()
        device = hoomd.device.GPU if self.device == "gpu" else hoomd.device.CPU
        return HoomdSimulation(hoomd, device(notice_level=0), system, seed)


class HoomdSimulation:
    def __init__(self, hoomd: Any, device: Any, system: System, seed: int) -> None:
        frame, velocities = system.initial_state(seed)
        self._system, self._random = system, np.random.default_rng([seed, 1])
        snapshot = hoomd.Snapshot(device.communicator)
        snapshot.configuration.box = [*frame.box.L, 0, 0, 0]
        snapshot.particles.N = len(velocities)
        snapshot.particles.types = ["A"]
        snapshot.particles.position[:] = frame.positions
        snapshot.particles.velocity[:] = velocities
        # HOOMD-blue keeps 16 bits of a seed. The velocities above depend on all of it.
        self._simulation = hoomd.Simulation(device, seed=seed % 2**16)
        self._simulation.create_state_from_snapshot(snapshot)

        kind, parameters, mode = system.potential.hoomd_pair()
        neighbours = hoomd.md.nlist.Cell(
            buffer=system.skin,
            rebuild_check_delay=system.rebuild_every or 1,
            check_dist=system.rebuild_every is None,
        )
        self._pair = getattr(hoomd.md.pair, kind)(
            neighbours,
            default_r_cut=system.potential.cutoff,
            mode=mode,
        )
        self._pair.params["A", "A"] = parameters
        self._thermostat = hoomd.md.methods.thermostats.Bussi(
            kT=system.melt_temperature, tau=system.thermostat_time
        )
        self._method = hoomd.md.methods.ConstantPressure(
            filter=hoomd.filter.All(),
            S=system.pressure,
            tauS=system.barostat_time,
            couple="xyz",
            thermostat=self._thermostat,
        )
        self._simulation.operations.integrator = hoomd.md.Integrator(
            dt=system.time_step, methods=[self._method], forces=[self._pair]
        )

    def advance(self, steps: int, temperature: float, pressure: float) -> None:
        self._thermostat.kT, self._method.S = temperature, pressure
        try:
            for done in range(0, steps, _DAMP_EVERY):
                stretch = min(_DAMP_EVERY, steps - done)
                self._simulation.run(stretch)
                self._damp_piston(stretch * self._system.time_step)
        except RuntimeError as error:
            raise DivergenceError(f"HOOMD-blue failed: {error}") from error

    def _damp_piston(self, time: float) -> None:
        """Take an exact Ornstein-Uhlenbeck step in the strain rate, which keeps the ensemble."""
        tau, particles = self._system.barostat_time, self._simulation.state.N_particles
        # Each of the three coupled axes has the mass N·kT·τ².
        spread = 1 / (tau * np.sqrt(3 * particles))
        kept = np.exp(-_FRICTION * time / tau)
        rate = kept * self._method.barostat_dof[0]
        rate += np.sqrt(1 - kept**2) * spread * self._random.standard_normal()
        self._method.barostat_dof = (rate, 0, 0, rate, 0, rate)

    def frame(self) -> Frame:
        snapshot = self._simulation.state.get_snapshot()
        box = freud.box.Box(*snapshot.configuration.box[:3])
        return Frame(box, box.wrap(np.array(snapshot.particles.position)))

    def energy(self) -> float:
        return float(self._pair.energy / self._simulation.state.N_particles)

    def close(self) -> None:
        self._simulation.operations.integrator = None


def _import() -> Any:
    try:
        import hoomd
    except ImportError as error:
        raise NsbError(f"HOOMD-blue cannot be imported ({error}). {_INSTALL}") from error
    version = hoomd.version.version
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < _OLDEST:
        raise NsbError(f"HOOMD-blue {version} is too old: nsb needs 4.3 or later. {_INSTALL}")
    return hoomd
