"""The functions of a problem: its costs, and a region or limits that are not a box."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from torch import Tensor

from nsb.config.build import instantiate
from nsb.dynamics.functions import UserFunction
from nsb.errors import ConfigError

Function = Callable[..., Tensor]
SIGNATURES = {"running_cost": "txu", "terminal_cost": "x", "region": "x", "limits": "tx"}
"""The arguments of each function."""
_BOX = "low", "high", "probability"


def function_nodes(problem: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the `_target_` and the arguments of each function that the `problem` keys name."""
    places = {name: problem.get(name) for name in SIGNATURES}
    places["target.region"] = problem["target"].get("region")
    nodes = {}
    for key, place in places.items():
        boxed = key in ("limits", "target.region")
        node = {k: v for k, v in (place or {}).items() if not (boxed and k in _BOX)}
        if node.get("_target_") is not None:
            nodes[key.removeprefix("target.")] = node
        elif extra := [name for name in node if name != "_target_"]:
            raise ConfigError(
                f"problem.{key}.{extra[0]}: there is no such setting, since "
                f"problem.{key}._target_ is not set."
            )
    return nodes


def build_function(name: str, node: Mapping[str, Any], trusted: bool) -> Function:
    """A `_target_` that is a function is used as it is, and a class makes one."""
    key = f"problem.{name}"
    function = instantiate({**node, "_partial_": True}, key, trusted)
    if isinstance(function.func, type):
        function = instantiate(node, key, trusted)
    return UserFunction(key, function)


def timed(name: str, function: Function) -> Function:
    """Return a region's or the limits' function in the form (t, x) that a `Region` holds."""
    return partial(_without_time, function) if name == "region" else function


def _without_time(function: Function, _: Tensor, x: Tensor) -> Tensor:
    return function(x)
