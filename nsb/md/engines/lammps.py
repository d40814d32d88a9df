"""LAMMPS from its PyPI wheel, in process."""

import ctypes
import importlib.metadata
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# freud must load first: LAMMPS exports its own Voro++ globally, and freud crashes on it.
import freud
import numpy as np

from nsb.errors import DivergenceError, NsbError
from nsb.md.frame import Frame
from nsb.md.system import System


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
        return LammpsSimulation(system, seed)


class LammpsSimulation:
    def __init__(self, system: System, seed: int) -> None:
        self._system = system
        self._set_points: tuple[float, float] | None = None
        self._scratch = tempfile.TemporaryDirectory(prefix="nsb-lammps-")
        self._lammps = _launch()
        frame, velocities = system.initial_state(seed)
        count, extent = len(velocities), f"{-frame.box.Lx / 2} {frame.box.Lx / 2}"
        self._run(
            "units lj",
            f"region box block {extent} {extent} {extent}",
            "create_box 1 box",
            "mass 1 1",
        )
        self._lammps.create_atoms(
            count, None, [1] * count, frame.positions.ravel().tolist(), velocities.ravel().tolist()
        )

    def advance(self, steps: int, temperature: float, pressure: float) -> None:
        if self._set_points != (temperature, pressure):
            self._retarget(temperature, pressure)
        self._run(f"run {steps} post no")

    def frame(self) -> Frame:
        low, high = (np.array(corner) for corner in self._lammps.extract_box()[:2])
        count = self._lammps.get_natoms()
        order = np.argsort(self._lammps.numpy.extract_atom("id")[:count])
        positions = self._lammps.numpy.extract_atom("x")[:count][order]
        box = freud.box.Box(*(high - low))
        return Frame(box, box.wrap(positions - (low + high) / 2))

    def energy(self) -> float:
        return float(self._lammps.get_thermo("pe"))

    def close(self) -> None:
        self._lammps.close()
        self._scratch.cleanup()

    def _retarget(self, temperature: float, pressure: float) -> None:
        system, every = self._system, self._system.rebuild_every
        if self._set_points is not None:
            # A redefined `fix npt` starts with a still piston and thermostat, unless it finds
            # their state in a restart file.
            restart = Path(self._scratch.name, "restart")
            self._run(f'write_restart "{restart}"', "clear", f'read_restart "{restart}"')
        self._run(
            *system.potential.lammps_commands(),
            f"neighbor {system.skin} bin",
            f"neigh_modify every {every or 1} delay 0 check {'no' if every else 'yes'}",
            f"timestep {system.time_step}",
            f"fix ensemble all npt temp {temperature} {temperature} {system.thermostat_time} "
            f"iso {pressure} {pressure} {system.barostat_time}",
        )
        self._set_points = temperature, pressure

    def _run(self, *commands: str) -> None:
        for command in commands:
            try:
                self._lammps.command(command)
            except Exception as error:  # LAMMPS raises nothing narrower.
                kind = DivergenceError if command.startswith("run") else NsbError
                raise kind(f"LAMMPS failed at `{command}`: {error}") from error


def _launch() -> Any:
    try:
        _load_mpi()
        import lammps

        return lammps.lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
    except (ImportError, OSError, AttributeError) as error:
        raise NsbError(
            f"LAMMPS cannot be loaded ({error}). Only molecular dynamics needs it. Install it "
            "with: pip install 'lammps[mpi]', or: conda install -c conda-forge lammps"
        ) from error


def _load_mpi() -> None:
    """The wheel links to the `mpich` wheel's library, which is not on the loader's path."""
    with suppress(importlib.metadata.PackageNotFoundError):
        for file in importlib.metadata.files("mpich") or []:
            if file.name in ("libmpi.so.12", "libmpi.12.dylib"):
                ctypes.CDLL(str(file.locate()), mode=ctypes.RTLD_GLOBAL)
