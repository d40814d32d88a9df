"""A user's own HOOMD-blue or LAMMPS simulation, from a Python file."""

import inspect
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from nsb.errors import ConfigError
from nsb.md.engines.base import Simulation
from nsb.md.engines.hoomd import HoomdSimulation, import_hoomd
from nsb.md.engines.lammps import LammpsSimulation, load_mpi
from nsb.md.engines.lammps_ramps import ramps_span_the_horizon
from nsb.md.inputs import Found, Inputs, code_digest

_INTERFACE = (
    "A script defines build(seed), which returns an equilibrated hoomd.Simulation or LAMMPS "
    "instance, and set_knobs(simulation, KNOB, ...), whose arguments name the controls."
)


class Script:
    """The functions `build`, `set_knobs` and, if there is one, `measure` of a Python file.

    The file's text goes with this object to other processes, so they need no copy of the file.

    Args:
        file: The path of the script.
        arguments: Further keywords for `build`.
    """

    def __init__(self, file: str | None, **arguments: Any) -> None:
        if file is None:
            raise ConfigError(f"file must be set, for example plant.file=colloids.py. {_INTERFACE}")
        self._path, self._arguments = Path(file).absolute(), arguments
        self.name = re.sub(r"[^\w-]", "_", self._path.stem)
        try:
            self._text = self._path.read_bytes()
        except OSError as error:
            raise ConfigError(f"cannot read {file}: {error.strerror}.") from error
        self._module: ModuleType | None = None
        self.knobs = self._check_functions()
        texts = (value for value in arguments.values() if isinstance(value, str))
        self._inputs = Inputs(self._path, self._text, texts)
        self._files_at_start: Found = {}
        self._span: float | None = None
        self.may_exit = any(re.search(r"\bquit\b", line) for line in self._inputs.lines())
        self.arguments = tuple(inspect.signature(self._load().build).parameters)[1:]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_module": None}

    def identity(self) -> dict[str, Any]:
        """An edit to the script's code is noticed. One to its comments or layout is not."""
        digest = code_digest(self._text)
        return {"script": {"name": self.name, "code": digest, "arguments": self._arguments}}

    def inputs(self) -> dict[str, str]:
        return self._inputs.read_since(self._files_at_start)

    def edited(self, inputs: Mapping[str, str]) -> list[str]:
        return self._inputs.edited(inputs)

    def prepare(self, times: np.ndarray) -> None:
        """The time step is known only once a simulation has been built, and is checked then."""
        commands = map(self._inputs.lines, ("build", "set_knobs"))
        spans = ramps_span_the_horizon(self._path.name, *commands)
        self._span = float(times[-1] - times[0]) if spans else None

    def start(self, seed: int, arguments: Mapping[str, float]) -> Simulation:
        module, self._files_at_start = self._load(), self._inputs.find()
        native = module.build(seed, **self._arguments | dict(arguments))
        if isinstance(native, getattr(sys.modules.get("hoomd"), "Simulation", ())):
            return HoomdSimulation(native, module.set_knobs)
        if isinstance(native, getattr(sys.modules.get("lammps"), "lammps", ())):
            return LammpsSimulation(native, module.set_knobs, self._span)
        raise ConfigError(f"{self._path.name}: build returned {native!r}. {_INTERFACE}")

    def measure(self, simulation: Simulation) -> dict[str, float]:
        if (measure := getattr(self._load(), "measure", None)) is None:
            return {}
        found = measure(simulation.native)
        if not (isinstance(found, Mapping) and all(isinstance(name, str) for name in found)):
            raise ConfigError(
                f"{self._path.name}: measure must return a dict of numbers by name, not {found!r}."
            )
        return {name: float(value) for name, value in found.items()}

    def _load(self) -> ModuleType:
        if self._module is None:
            module = ModuleType(f"nsb_script_{self.name}")
            module.__file__ = str(self._path)
            # As when Python runs a script, it can import the modules beside it.
            if str(self._path.parent) not in sys.path:
                sys.path.append(str(self._path.parent))
            sys.modules[module.__name__] = module
            if b"lammps" in self._text:
                load_mpi()
            try:
                exec(compile(self._text, self._path, "exec"), vars(module))
            except ImportError as error:
                if "hoomd" in f"{error.name} {error.path}":
                    import_hoomd()  # Its error says how to get a working HOOMD-blue.
                raise
            self._module = module
        return self._module

    def _check_functions(self) -> tuple[str, ...]:
        """Return the names of the knobs."""
        module, file = self._load(), self._path.name
        for name in "build", "set_knobs":
            if not callable(getattr(module, name, None)):
                raise ConfigError(f"{file} has no function {name}. {_INTERFACE}")
        try:
            inspect.signature(module.build).bind(0, **self._arguments)
        except TypeError as error:
            raise ConfigError(f"{file}: build(seed, ...) cannot be called: {error}.") from None
        knobs = list(inspect.signature(module.set_knobs).parameters.values())[1:]
        if not knobs or any(knob.kind > knob.POSITIONAL_OR_KEYWORD for knob in knobs):
            raise ConfigError(f"{file}: set_knobs must name each knob. {_INTERFACE}")
        return tuple(knob.name for knob in knobs)
