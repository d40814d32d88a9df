"""Released keys whose mechanism is gone. They are accepted, with a word on what replaced them."""

import warnings
from collections.abc import Mapping
from typing import Any

PINN = "nsb.bridge.pinn.solver.Pinn"
_ONE_PHASE = "the solver has one phase, which solver.budget and solver.optimizer set"
_RETIRED = dict.fromkeys(("newton", "alone", "imitate", "refine", "settle"), _ONE_PHASE) | {
    "branches": "the policy is one network, whose size is solver.hidden",
    "ingredients": "every part of the method is always used",
    "oversampling": "solver.collocation sets the number of points",
}


def current_solver(node: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `solver` section without its retired keys, and warn of each that is set."""
    if node.get("_target_") != PINN:
        return dict(node)
    for key, replacement in _RETIRED.items():
        if _is_set(node.get(key)):
            warnings.warn(f"solver.{key} has no effect: {replacement}.", stacklevel=2)
    return {key: value for key, value in node.items() if key not in _RETIRED}


def _is_set(value: Any) -> bool:
    return any(map(_is_set, value.values())) if isinstance(value, Mapping) else value is not None
