"""HOOMD-blue, the paper's engine, from version 4.3 on."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import freud
import numpy as np

from nsb.errors import ConfigError, DivergenceError, NsbError
from nsb.md.engines.base import SetKnobs
from nsb.md.frame import Frame
from nsb.md.system import System, whole_steps

_OLDEST = (4, 3)
"""The first release whose Bussi thermostat has a time constant."""
_DAMP_EVERY, _FRICTION = 10, 4.0
"""In steps, and per barostat time."""
_INSTALL = (
    "In nsb's checkout, `make setup-hoomd` builds an environment with it, whose Python is "
    ".conda/bin/python. In a conda environment of your own, run "
    "`conda install -c conda-forge hoomd`, and install nsb there with pip."
)


@dataclass(frozen=True)
class Hoomd:
    """The Bussi thermostat with the Martyna-Tobias-Klein barostat.

    HOOMD-blue's Nosé-Hoover thermostat has no chain, and oscillates for long after a set point
    jumps. So does its piston. With coupled axes, 4.8.2's own friction, `gamma`, heats the piston to
    three times kT, so nsb applies a Langevin friction itself, as an updater.
    """

    device: Literal["cpu", "gpu"] = "cpu"

    @property
    def name(self) -> str:
        return "hoomd"

    def version(self) -> str:
        hoomd = import_hoomd()
        if self.device == "gpu" and not hoomd.device.GPU.is_available():
            raise NsbError("device is gpu, but this HOOMD-blue has no GPU. Use device=cpu.")
        return str(hoomd.version.version)

    def start(self, system: System, seed: int) -> "HoomdSimulation":
        hoomd = import_hoomd()
        device = hoomd.device.GPU if self.device == "gpu" else hoomd.device.CPU
        return HoomdSimulation(_build(hoomd, device(notice_level=0), system, seed), _set_points)


class HoomdSimulation:
    """Any `hoomd.Simulation` in one process. With Monte Carlo, a sweep is one unit of time."""

    def __init__(self, native: Any, set_knobs: SetKnobs) -> None:
        if native.state is None or native.operations.integrator is None:
            raise ConfigError("The hoomd.Simulation needs a state and an integrator.")
        self.native, self._set_knobs = native, set_knobs

    @property
    def time_step(self) -> float:
        return float(getattr(self.native.operations.integrator, "dt", 1.0))

    def advance(self, steps: int, *knobs: float) -> None:
        duration = steps * self.time_step
        self._set_knobs(self.native, *knobs)
        try:
            self.native.run(whole_steps(duration, self.time_step) if steps else 0)
        except RuntimeError as error:
            raise DivergenceError(f"HOOMD-blue failed: {error}") from error

    def frame(self) -> Frame:
        snapshot = self.native.state.get_snapshot()
        box = freud.box.Box.from_box(snapshot.configuration.box)
        return Frame(box, box.wrap(np.array(snapshot.particles.position)))

    def energy(self) -> float | None:
        if (forces := getattr(self.native.operations.integrator, "forces", None)) is None:
            return None
        self.native.run(0)  # Energies exist only once the forces are attached.
        return float(sum(force.energy for force in forces) / self.native.state.N_particles)

    def version(self) -> str:
        return str(import_hoomd().version.version)

    def close(self) -> None:
        operations = self.native.operations
        for writer in operations.writers:
            if hasattr(writer, "flush"):
                writer.flush()
        operations.updaters.clear()
        operations.integrator = None


def import_hoomd() -> Any:
    """Return the module, or raise an error that says what to do."""
    try:
        import hoomd
    except ImportError as error:
        advice = _INSTALL
        if re.search("CXXABI|GLIBCXX", str(error)):
            advice = (
                "It is installed, but another package has loaded the system's older C++ runtime. "
                "Import nsb or hoomd before torch, pandas and pyarrow."
            )
        raise NsbError(f"HOOMD-blue cannot be imported ({error}). {advice}") from error
    version = hoomd.version.version
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < _OLDEST:
        raise NsbError(f"HOOMD-blue {version} is too old: nsb needs 4.3 or later. {_INSTALL}")
    return hoomd


def _build(hoomd: Any, device: Any, system: System, seed: int) -> Any:
    frame, velocities = system.initial_state(seed)
    snapshot = hoomd.Snapshot(device.communicator)
    snapshot.configuration.box = [*frame.box.L, 0, 0, 0]
    snapshot.particles.N = len(velocities)
    snapshot.particles.types = ["A"]
    snapshot.particles.position[:] = frame.positions
    snapshot.particles.velocity[:] = velocities
    # HOOMD-blue keeps 16 bits of a seed. The velocities above depend on all of it.
    simulation = hoomd.Simulation(device, seed=seed % 2**16)
    simulation.create_state_from_snapshot(snapshot)

    kind, parameters, mode = system.potential.hoomd_pair()
    neighbours = hoomd.md.nlist.Cell(
        buffer=system.skin,
        rebuild_check_delay=system.rebuild_every or 1,
        check_dist=system.rebuild_every is None,
    )
    # `pair.Table` takes no mode, and every other pair force defaults to "none".
    shift = {} if mode in (None, "none") or kind == "Table" else {"mode": mode}
    pair = getattr(hoomd.md.pair, kind)(neighbours, default_r_cut=system.potential.cutoff, **shift)
    pair.params["A", "A"] = parameters
    method = hoomd.md.methods.ConstantPressure(
        filter=hoomd.filter.All(),
        S=system.pressure,
        tauS=system.barostat_time,
        couple="xyz",
        thermostat=hoomd.md.methods.thermostats.Bussi(
            kT=system.melt_temperature, tau=system.thermostat_time
        ),
    )
    simulation.operations.integrator = hoomd.md.Integrator(
        dt=system.time_step, methods=[method], forces=[pair]
    )
    friction = _piston_friction(hoomd, method, system, len(velocities), seed)
    simulation.operations.updaters.append(hoomd.update.CustomUpdater(_DAMP_EVERY, friction))
    return simulation


def _piston_friction(hoomd: Any, method: Any, system: System, particles: int, seed: int) -> Any:
    """Return an exact Ornstein-Uhlenbeck step in the strain rate, which keeps the ensemble."""
    tau, random = system.barostat_time, np.random.default_rng([seed, 1])
    # Each of the three coupled axes has the mass N·kT·τ².
    spread = 1 / (tau * np.sqrt(3 * particles))
    kept = np.exp(-_FRICTION * _DAMP_EVERY * system.time_step / tau)

    class PistonFriction(hoomd.custom.Action):
        def act(self, timestep: int) -> None:
            rate = kept * method.barostat_dof[0]
            rate += np.sqrt(1 - kept**2) * spread * random.standard_normal()
            method.barostat_dof = (rate, 0, 0, rate, 0, rate)

    return PistonFriction()


def _set_points(simulation: Any, temperature: float, pressure: float) -> None:
    (method,) = simulation.operations.integrator.methods
    method.thermostat.kT, method.S = temperature, pressure
