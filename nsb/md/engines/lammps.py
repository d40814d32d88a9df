"""LAMMPS, from PyPI or conda-forge, in this process."""

import ctypes
import importlib.metadata
import tempfile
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
from nsb.md.system import System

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
    """Any `lammps.lammps` instance in one process."""

    def __init__(self, native: Any, set_knobs: SetKnobs) -> None:
        if not native.get_natoms():
            raise ConfigError("The LAMMPS instance has no atoms.")
        self.native, self._set_knobs = native, set_knobs

    @property
    def time_step(self) -> float:
        return float(self.native.extract_global("dt"))

    def advance(self, steps: int, *knobs: float) -> None:
        self._set_knobs(self.native, *knobs)
        _run(self.native, f"run {steps} post no")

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
            _run(self.native, "run 0 post no")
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
