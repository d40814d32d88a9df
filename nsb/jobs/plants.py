"""From the keys to a plant, and from a plant to the keys that the problem leaves open."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from nsb.config.build import instantiate, validate
from nsb.config.plants import Crystal, Particles
from nsb.config.problem import control_set
from nsb.config.schema import ControlKeys
from nsb.errors import ConfigError
from nsb.md.engines.hoomd import Hoomd
from nsb.md.engines.lammps import Lammps
from nsb.md.source import BuiltIn
from nsb.plants.base import Plant, Series, blame, numbered
from nsb.plants.particles import ParticlePlant
from nsb.plants.user import INTERFACE, UserPlant

ENGINES = {"lammps": Lammps, "hoomd": Hoomd}
SCRIPT = "nsb.md.script.Script"
_NO_CRYSTAL = {"structure": None, "fraction": 0.8}


def build_plant(
    node: Mapping[str, Any], particles: Any, *, trust_plant: bool, trust_particles: bool
) -> Plant:
    """Build the `plant` section. If it names an MD engine, the plant is the `particles` section."""
    if node.get("_target_") is None:
        raise ConfigError(f"plant._target_ must name a class, like my_rig.Heaters. {INTERFACE}")
    if node["_target_"] == SCRIPT:
        crystal = validate(Crystal, node.get("crystal") or _NO_CRYSTAL, "plant.crystal")
        script = _construct({k: v for k, v in node.items() if k != "crystal"}, trust_plant)
        return ParticlePlant(script, structure=crystal.structure, fraction=crystal.fraction)
    build = partial(_construct, node, trust_plant)
    built = build()
    if hasattr(built, "start") and hasattr(built, "version") and not hasattr(built, "observe"):
        return _particles(built, particles, trust_particles)
    return UserPlant(built, build, node)


def as_plant(thing: Any, stored: Mapping[str, Any], trusted: bool) -> Plant:
    """Accept a user's instance, a Gymnasium environment, a script's path or an engine's name.

    `stored` is the run's config. A script takes its arguments and its crystal from there.
    """
    if isinstance(thing, os.PathLike) or (isinstance(thing, str) and thing.endswith(".py")):
        node = with_stored_script({"_target_": SCRIPT, "file": os.fspath(thing)}, stored, trusted)
        return build_plant(node, None, trust_plant=True, trust_particles=False)
    if isinstance(thing, str):
        if thing not in ENGINES:
            raise ConfigError(
                f"plant: {thing!r} is not a Python file, and not among {list(ENGINES)}. "
                + INTERFACE
            )
        return _particles(ENGINES[thing](), stored.get("particles"), trusted)
    return thing if isinstance(thing, Plant) else UserPlant(thing, lambda: thing)


def with_stored_script(
    node: Mapping[str, Any], stored: Mapping[str, Any], trusted: bool
) -> dict[str, Any]:
    """Complete a script's `plant` section with the arguments and the crystal that the run used."""
    own = dict(stored.get("plant") or {})
    if own.pop("_target_", None) != SCRIPT:
        return dict(node)
    instantiate(own, "plant", trusted)  # Naming a script does not vouch for any class among these.
    crystal = node.get("crystal") or _NO_CRYSTAL
    return own | dict(node) | ({} if crystal["structure"] else {"crystal": own.get("crystal")})


def chosen_plant(settings: Mapping[str, Any]) -> Plant:
    """Build the plant of `nsb.simulate` and `nsb.improve`. By default it is the particles."""
    node, particles = settings["plant"], settings["particles"]
    if not node and (node is not None or particles is None):
        raise ConfigError(
            "This job needs a plant: plant=custom plant._target_=my_rig.Heaters, plant=gymnasium "
            "plant.id=Pendulum-v1, plant=script plant.file=colloids.py, or an experiment that has "
            "particles."
        )
    node = node or settings["engine"]
    return build_plant(node, particles, trust_plant=True, trust_particles=True)


def complete(settings: Mapping[str, Any], plant: Plant) -> dict[str, Any]:
    """Connect the plant to the settings' names, and fill in its own times, bounds and levels."""
    problem, data = dict(settings["problem"]), settings["data"]
    period = plant.period or problem["control_interval"] or (1.0 if plant.longest else None)
    problem["control_interval"] = problem["control_interval"] or period
    if plant.longest and period:
        problem["horizon"] = problem["horizon"] or plant.longest * period
    for key in "state", "control":
        if any(isinstance(column, int) for column in data[key] or ()):
            raise ConfigError(f"data.{key}: with a plant, give names and not positions.")
    control, parameters = dict(problem["control"]), list(problem["parameters"] or ())
    bounds = {"low": plant.control_low, "high": plant.control_high}
    sides = [own if control[side] is None else control[side] for side, own in bounds.items()]
    count = max((np.size(side) for side in sides if side is not None), default=0)
    columns = list(data["control"] or plant.control_names or numbered("u", count))
    settable = [name for name in columns if name not in parameters]
    plant.connect(data["state"] or (), settable, parameters)

    places = [plant.control_names.index(name) for name in settable]
    for side, own in bounds.items():
        if control[side] is None and own is not None and np.isfinite(own).all():
            control[side] = (
                [own[i] for i in places] if len(own) == len(plant.control_names) else own
            )
    if plant.control_levels and problem["levels"] is None:
        problem["levels"] = _within(control, settable, [plant.control_levels[i] for i in places])
    problem["control"] = control
    return {**settings, "problem": problem, "data": data | {"control": columns or None}}


def _within(
    control: Mapping[str, Any], names: Sequence[str], levels: Sequence[list[float] | None]
) -> dict[str, list[float]] | None:
    """Return the plant's levels that lie within the problem's bounds, by the control's name."""
    allowed = control_set(validate(ControlKeys, control, "problem.control"), len(names), None)
    found = {
        name: [level for level in own if low <= level <= high]
        for name, own, low, high in zip(names, levels, allowed.low, allowed.high, strict=True)
        if own
    }
    return found or None


def _construct(node: Mapping[str, Any], trusted: bool) -> Any:
    with blame(str(node["_target_"])):
        return instantiate(node, "plant", trusted)


def _particles(engine: Any, section: Any, trusted: bool) -> ParticlePlant:
    if section is None:
        raise ConfigError(
            f"plant: this experiment has no particles for {engine.name} to simulate. Use "
            "plant=model, plant=script, plant=custom or plant=gymnasium."
        )
    keys = validate(Particles, section, "particles")

    def later(node: Any, key: str) -> Any:
        return node and partial(instantiate, node, f"particles.{key}.protocol", trusted)

    return ParticlePlant(
        BuiltIn(engine, instantiate(keys.system, "particles.system", trusted)),
        instantiate(keys.order, "particles.order", trusted),
        keys.crystal.structure,
        keys.crystal.fraction,
        {
            name: Series(later(batch.protocol, f"batches.{name}"), batch.count, batch.first_seed)
            for name, batch in keys.batches.items()
        },
        {
            name: Series(later(baseline.protocol, f"baselines.{name}"), baseline.runs)
            for name, baseline in keys.baselines.items()
        },
    )
