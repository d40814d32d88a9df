"""A molecular dynamics simulation as a plant."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nsb.data.record import Record
from nsb.errors import ConfigError, DataError
from nsb.md.engines.base import Simulation
from nsb.md.frame import Frame
from nsb.md.measures import (
    CRYSTALS,
    no_order,
    order_parameters,
    share_of,
    structure_label,
    structure_shares,
)
from nsb.md.order import OrderParameters
from nsb.md.source import Source
from nsb.md.system import whole_steps
from nsb.plants.base import Facts, Plant, PlantError, Series, blame

_NOT_ORDER = "density", "energy", "gyration_radius"
"""Measured and stored, but a state of the problem only if `data.state` names them."""


@dataclass
class ParticlePlant(Plant):
    """Each run is a new simulation from the `source`, whose knobs are the controls.

    It measures the order parameters of `nsb.md.measures`, the density, the potential energy per
    particle, and whatever the source measures itself. The share of particles in a structure takes
    longer to count, so it is measured during a run only if the problem reads it.

    With a `structure`, a run succeeds if at least `fraction` of the particles end in it.
    """

    source: Source
    order: OrderParameters = field(default_factory=OrderParameters)
    structure: str | None = None
    fraction: float = 0.8
    batches: Mapping[str, Series] = field(default_factory=dict)
    baselines: Mapping[str, Series] = field(default_factory=dict)

    independent = True
    precision = np.float32

    def __post_init__(self) -> None:
        self.name, self.control_names = self.source.name, self.source.knobs
        self.may_exit = self.source.may_exit
        if self.structure:
            self.criterion = f"end at least {self.fraction:.0%} {structure_label(self.structure)}"
        self._running: list[Simulation] = []

    def identity(self) -> dict[str, Any]:
        return self.source.identity() | {"order": self.order}

    def outdated(self, origin: Mapping[str, Any]) -> list[str]:
        edited = self.source.edited(origin["inputs"]) if "inputs" in origin else []
        return [f"version of {name}" for name in edited]

    def connect(
        self, states: Sequence[str], controls: Sequence[str], parameters: Sequence[str] = ()
    ) -> None:
        """What a simulation measures is known once it is built, so `observe` checks the states."""
        super().connect((), controls, parameters)
        self.read_states = tuple(states)

    def default_states(self, record: Record) -> list[str]:
        """Return the source's own order parameters or else nsb's, and the structure's share."""
        if own := record.origin.get("own_measures"):
            return [name for name in record.state_names if name in (*own, self.structure)]
        return [name for name in record.state_names if name not in _NOT_ORDER]

    def prepare(self, times: np.ndarray) -> None:
        self.source.prepare(times)

    def takes(self, parameter: str) -> bool:
        return parameter in self.source.arguments

    def reset(self, seed: int, /, **parameters: float) -> None:
        self.close()
        with blame(f"{self.name}.build"):
            self._running.append(self.source.start(seed, parameters))
        self._first = self._running[0].frame()
        d = self._first.box.dimensions
        if self.structure and self.structure not in CRYSTALS[d]:
            raise ConfigError(
                f"crystal.structure is {self.structure}, but in {d}-D it must be one of "
                f"{list(CRYSTALS[d])}."
            )

    def observe(self) -> np.ndarray:
        (simulation,) = self._running
        frame = simulation.frame()
        energy = simulation.energy()  # First, because it sets up the engine for `measure` too.
        with blame(f"{self.name}.measure"):
            self._own = self.source.measure(simulation)
        try:
            found = order_parameters(frame, self.order)
        except DataError:  # A few particles between walls have no order, and may need none.
            found = no_order(frame, self.order)
            if not self._own or set(self.read_states) & set(found) - {*self._own, *_NOT_ORDER}:
                raise
        found["density"] = frame.density
        if energy is not None:
            found["energy"] = energy
        crystals = CRYSTALS[frame.box.dimensions]
        if counted := [s for s in crystals if s in (self.read_states or (self.structure,))]:
            shares = structure_shares(frame)
            found |= {structure: share_of(structure, shares) for structure in counted}
        found |= self._own
        if unknown := [name for name in self.read_states if name not in found]:
            raise ConfigError(
                f"data.state: {self.name} does not measure {unknown}. It has "
                f"{list(dict.fromkeys([*found, *crystals]))}."
            )
        if self.state_names and self.state_names != tuple(found):
            raise PlantError(f"{self.name} measured {list(self.state_names)}, then {list(found)}.")
        self.state_names = tuple(found)
        return np.array(list(found.values()))

    def hold(self, u: np.ndarray, duration: float) -> None:
        (simulation,) = self._running
        with blame(f"{self.name}.set_knobs"):
            simulation.advance(whole_steps(duration, simulation.time_step), *u.tolist())

    def finish(self) -> tuple[dict[str, Any], list[Frame]]:
        (simulation,) = self._running
        last, version = simulation.frame(), simulation.version()
        self.close()
        origin: dict[str, Any] = {"engine_version": version, "structure": structure_shares(last)}
        origin |= {"inputs": inputs} if (inputs := self.source.inputs()) else {}
        return origin | ({"own_measures": [*self._own]} if self._own else {}), [self._first, last]

    def close(self) -> None:
        while self._running:
            self._running.pop().close()

    def facts(self, records: Sequence[Record]) -> Facts:
        fraction = self.fraction if self.structure else None
        return Facts(records[0].origin["engine_version"], self.structure, fraction)

    def judge(self, records: Sequence[Record]) -> tuple[list[bool] | None, list[float]]:
        if self.structure is None:
            return None, []
        shares = [share_of(self.structure, record.origin["structure"]) for record in records]
        return [share >= self.fraction for share in shares], shares
