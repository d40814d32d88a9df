"""LAMMPS, from PyPI or conda-forge, in this process."""

import ctypes
import importlib.metadata
import tempfile
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# freud must load first: LAMMPS exports its own Voro++ globally, and freud crashes on it.
import freud  # noqa: F401
import numpy as np

from nsb.errors import ConfigError, DivergenceError, NsbError
from nsb.md.engines.base import SetKnobs
from nsb.md.frame import Frame, make_box
from nsb.md.system import System, whole_steps

_GLOBAL = _SCALAR = 0
"""LAMMPS's `LMP_STYLE_GLOBAL` and `LMP_TYPE_SCALAR`."""


@dataclass(frozen=True)
class Lammps:
    """Nosé-Hoover chains with the Martyna-Tobias-Klein barostat (`fix npt`), on one thread."""

    @property
    def name(self) -> str:
        return "lammps"

    def version(self) -> str:
        instance = _launch()
        version = str(instance.version())
        instance.close()
        return version

    def start(self, system: System, seed: int) -> "LammpsSimulation":
        return LammpsSimulation(_build(system, seed), _SetPoints(system))


class LammpsSimulation:
    """Any `lammps.lammps` instance in one process.

    Args:
        span: The time from now over which LAMMPS's ramps run. Without it, they do in each advance.
    """

    def __init__(self, native: Any, set_knobs: SetKnobs, span: float | None = None) -> None:
        if not native.get_natoms():
            raise ConfigError("The LAMMPS instance has no atoms.")
        self.native, self._set_knobs = native, set_knobs
        first = native.extract_global("ntimestep")
        self._ramp = f" start {first} stop {first + round(span / self.time_step)}" if span else ""

    @property
    def time_step(self) -> float:
        return float(self.native.extract_global("dt"))

    def advance(self, steps: int, *knobs: float) -> None:
        native, duration = self.native, steps * self.time_step
        before = native.get_thermo("time")
        self._set_knobs(native, *knobs)
        began, first = native.get_thermo("time"), native.extract_global("ntimestep")
        if began - before > self.time_step / 2:
            warnings.warn(
                "set_knobs moves LAMMPS's clock, as `run` does. That time is not in the record, "
                "and nsb runs the whole control interval after it.",
                stacklevel=2,
            )
        steps = whole_steps(duration, self.time_step) if steps else 0
        _run(native, f"run {steps}{self._ramp} post no")
        if (made := native.extract_global("ntimestep") - first) != steps:
            raise NsbError(
                f"LAMMPS stopped after {made} of a hold's {steps} steps, as `fix halt` and `timer "
                "timeout` make it do. Each run must go on to the deadline."
            )
        if abs((passed := native.get_thermo("time") - began) - duration) > 1e-4 * duration:
            raise ConfigError(
                f"LAMMPS's clock moved by {passed:g} in a hold of {duration:g}. The time step must "
                "not change during a run, as it does under `fix dt/reset`."
            )

    def frame(self) -> Frame:
        native = self.native
        low, high, xy, yz, xz, periodic, _ = native.extract_box()
        cell = np.diag(np.subtract(high, low)) + np.array([[0, xy, xz], [0, 0, yz], [0, 0, 0]])
        count, d = native.get_natoms(), native.extract_setting("dimension")
        order = np.argsort(native.numpy.extract_atom("id")[:count])
        positions = native.numpy.extract_atom("x")[:count][order] - (low + cell.sum(1) / 2)
        cell[:, d:], positions[:, d:] = 0, 0
        box = make_box(cell)
        return Frame(box, box.wrap(positions), tuple(i for i in range(d) if not periodic[i]))

    def energy(self) -> float:
        try:
            total = self.native.extract_compute("thermo_pe", _GLOBAL, _SCALAR)
        except Exception:  # LAMMPS tallies the energy only on steps whose output asks for it.
            _run(self.native, f"run 0{self._ramp} post no")
            total = self.native.extract_compute("thermo_pe", _GLOBAL, _SCALAR)
        return float(total / self.native.get_natoms())

    def version(self) -> str:
        return str(self.native.version())

    def close(self) -> None:
        self.native.close()


def _build(system: System, seed: int) -> Any:
    native = _launch()
    frame, velocities = system.initial_state(seed)
    count, extent = len(velocities), f"{-frame.box.Lx / 2} {frame.box.Lx / 2}"
    _run(
        native,
        "units lj",
        f"region box block {extent} {extent} {extent}",
        "create_box 1 box",
        "mass 1 1",
        f"timestep {system.time_step}",
    )
    native.create_atoms(
        count, None, [1] * count, frame.positions.ravel().tolist(), velocities.ravel().tolist()
    )
    return native


@dataclass
class _SetPoints:
    system: System
    present: tuple[float, float] | None = None

    def __call__(self, native: Any, temperature: float, pressure: float) -> None:
        if self.present == (temperature, pressure):
            return
        system, every = self.system, self.system.rebuild_every
        if self.present is not None:
            # A redefined `fix npt` starts with its piston and thermostat at rest, unless it finds
            # their state in a restart file.
            with tempfile.TemporaryDirectory(prefix="nsb-lammps-") as scratch:
                restart = Path(scratch, "restart")
                _run(native, f'write_restart "{restart}"', "clear", f'read_restart "{restart}"')
        _run(
            native,
            *system.potential.lammps_commands(),
            f"neighbor {system.skin} bin",
            f"neigh_modify every {every or 1} delay 0 check {'no' if every else 'yes'}",
            f"timestep {system.time_step}",
            f"fix ensemble all npt temp {temperature} {temperature} {system.thermostat_time} "
            f"iso {pressure} {pressure} {system.barostat_time}",
        )
        self.present = temperature, pressure


def _run(native: Any, *commands: str) -> None:
    for command in commands:
        try:
            native.command(command)
        except Exception as error:  # LAMMPS raises nothing narrower.
            kind = DivergenceError if command.startswith("run") else NsbError
            raise kind(f"LAMMPS failed at `{command}`: {error}") from error


def _launch() -> Any:
    try:
        load_mpi()
        import lammps

        return lammps.lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
    except (ImportError, OSError, AttributeError) as error:
        raise NsbError(
            f"LAMMPS cannot be loaded ({error}). Only molecular dynamics needs it. Install it "
            "with: pip install 'lammps[mpi]', or: conda install -c conda-forge lammps"
        ) from error


def load_mpi() -> None:
    """Load the `mpich` wheel's library, which the LAMMPS wheel needs and the loader cannot find.

    Any other build of LAMMPS has an MPI of its own, and a second one would abort the process.
    """
    with suppress(importlib.metadata.PackageNotFoundError):
        own = importlib.metadata.files("lammps") or []
        if not any(file.parts[0] == "lammps" and "liblammps" in file.name for file in own):
            return
        for file in importlib.metadata.files("mpich") or []:
            if file.name in ("libmpi.so.12", "libmpi.12.dylib"):
                ctypes.CDLL(str(file.locate()), mode=ctypes.RTLD_GLOBAL)
