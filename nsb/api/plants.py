"""A plant in place of the dynamics of `nsb.solve`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from nsb.api.job import Call
from nsb.errors import ConfigError
from nsb.jobs.plants import ENGINES, as_plant
from nsb.plants.base import Plant, blame, numbered
from nsb.plants.user import UserPlant


def is_plant(thing: Any) -> bool:
    """A model has a drift. An object with only some of a plant's methods is told what it lacks."""
    acts = any(hasattr(thing, method) for method in ("reset", "observe", "hold"))
    if isinstance(thing, str | os.PathLike):
        return thing in ENGINES or os.fspath(thing).endswith(".py")
    return acts and not hasattr(thing, "drift")


@contextmanager
def opened(thing: Any, call: Call) -> Iterator[Plant]:
    """Yield the plant, with its names in the call's settings, and close it at the end."""
    if isinstance(thing, type):
        with blame(thing.__name__):
            plant: Plant = UserPlant(thing(), thing)
    else:
        plant = as_plant(thing, call.settings, True)
    with plant:
        data, parameters = call.settings["data"], call["problem.parameters"] or ()
        if isinstance(plant, UserPlant) and not (data["state"] or plant.state_names):
            plant.reset(0)
            plant.observe()
        if not (data["state"] or isinstance(plant, UserPlant)):
            raise ConfigError("states must name the order parameters that the policy is to read.")
        data["state"] = data["state"] or [k for k in plant.state_names if k not in parameters]
        controls = plant.control_names or numbered("u", len(plant.control_low or ()))
        data["control"] = data["control"] or list(controls) or None
        if isinstance(thing, type) or not isinstance(plant, UserPlant):
            yield plant
            return
        plant.lent = True
        try:
            yield plant
        finally:
            plant.lent = False
