"""Making a config that an earlier release stored comparable with today's."""

from collections.abc import Mapping
from typing import Any

from nsb.compat.retired import PINN
from nsb.compat.targets import current_names

Settings = Mapping[str, Any]

_NEUTRAL = {"problem.effort_weight": 1, "problem.feedback": True}


def migrate(
    stored: Settings, asked: Settings, solved: bool, overwrite: bool
) -> tuple[Settings, Settings]:
    """Return the stored and the asked config, without the differences that only a release made.

    The PINN of version 1 had other keys. Its finished policy stays, under the keys that made it,
    until it is overwritten. An unfinished one goes on under today's.
    """
    stored, asked = current_names(stored), current_names(asked)
    if stored["version"] < 3:
        stored = {**stored, "learning": _left_open(stored["learning"], asked["learning"])}
    old, new = stored["solver"], asked["solver"]
    if stored["version"] < 3 and old["_target_"] == new["_target_"] == PINN and "budget" in old:
        stored = {**stored, "solver": _with_new_defaults(old, new)}
    if "newton" in old and "budget" not in old and old["_target_"] == new["_target_"]:
        if not solved:
            return {**stored, "solver": new}, asked
        if not overwrite:
            return stored, {**asked, "solver": old}
    return stored, asked


def _with_new_defaults(old: Settings, new: Settings) -> Settings:
    """Where version 2 stored a default, today's default asks for the same."""
    if (old["budget"]["epochs"], new["budget"]["epochs"]) == (8, None):
        old = {**old, "budget": old["budget"] | {"epochs": None}}
    return {**old, "paths": 2048} if (old["paths"], new["paths"]) == (256, 2048) else old


def _left_open(old: Settings, new: Settings) -> Settings:
    """Earlier releases had fixed defaults for the fit's length and for `forecast_weight`."""
    if (old["budget"]["epochs"], new["budget"]["epochs"]) == (30, None):
        old = {**old, "budget": old["budget"] | {"epochs": None}}
    # The second pair is that of the experiment `bcc`.
    usual = (old["forecast_weight"], new["forecast_weight"]) in ((0, None), (4, 0.7))
    return {**old, "forecast_weight": new["forecast_weight"]} if usual else old


def is_on(key: str, value: Any) -> bool:
    """Tell whether a key that the stored config lacks is a change. While it is off, it is none."""
    if key in _NEUTRAL:
        return bool(value != _NEUTRAL[key])
    # These act only on a region or limits, which are then a change themselves.
    idle = key.endswith(".probability") or key == "caution.margin"
    return key.startswith("dynamics.") or (bool(value) and not idle)
