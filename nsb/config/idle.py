"""Naming the settings that a user has given, and that have no effect on this problem."""

import warnings
from collections.abc import Container, Iterator, Mapping
from functools import partial
from typing import Any

from nsb.config.tree import lookup, under

_FUNCTIONS = "running_cost", "terminal_cost", "region", "limits"
_OF_A_LOG = (
    *("time", "trajectory", "encoding", "decimal", "time_format", "period", "missing"),
    "control_timing",
)


def warn_of_idle(settings: Any, typed: Mapping[str, str], given: Container[str] = ()) -> None:
    """Warn of each setting that changes nothing. Those of a preset go unremarked.

    Args:
        settings: The job's, as plain data.
        typed: The keys that the user has set, each with the name under which it was set.
        given: What Python gives in place of keys: "dynamics", "data", "fit", the samples of the
            "initial" or the "target", and the problem's functions.
    """
    rules = list(_rules(settings, given))
    reasons: dict[str, list[str | None]] = {}
    for key, name in typed.items():
        if lookup(settings, key) not in (None, 0):
            found = (reason for sections, reason in rules if under(key, sections))
            reasons.setdefault(name, []).append(next(found, None))
    for name, causes in reasons.items():
        # One argument may set several keys, and has an effect if any of them does.
        if all(causes):
            warnings.warn(
                f"{name} has no effect: {' and '.join(dict.fromkeys(map(str, causes)))}.",
                stacklevel=5,
            )


def _rules(settings: Any, given: Container[str]) -> Iterator[tuple[list[str], str]]:
    """Yield the keys that have no effect, with the reason."""
    value = partial(lookup, settings)

    def has(*keys: str) -> bool:
        return any(value(f"problem.{key}") is not None for key in keys)

    if "dynamics" in given:
        yield ["dynamics"], "the dynamics are given as an argument"
    if "dynamics" in given or value("dynamics._target_"):
        yield ["learning", "optimizer"], "the dynamics are given, so nothing is learned"
        yield (
            [f"caution.{name}" for name in ("disagreement", "haste", "delay", "margin", "pace")],
            "it applies only to a learned model",
        )
        if "data" not in given and not value("data.path"):
            yield [f"data.{key}" for key in _OF_A_LOG], "there is no data"
            bounds = [value(f"problem.control.{side}") for side in ("low", "high")]
            is_open = any(None in (side if isinstance(side, list) else [side]) for side in bounds)
            if is_open and not (has("levels") or value("plant")):
                yield ["caution.chatter"], "it is a share of the highest effort, so it needs bounds"
    if value("problem.effort_weight") == 0:
        names = "disagreement", "haste", "delay", "chatter"
        yield [f"caution.{name}" for name in names], "it is a share of an effort with no weight"
    if value("learning.loss") == "mse":
        yield ["learning.forecast_weight"], "learning.loss is mse"
    if not value("grid.judge") and not str(value("solver._target_")).endswith(".Grid"):
        yield ["grid"], "the grid runs only with solver=grid or grid.judge=true"
    if "fit" in given:
        yield ["trainer"], "`fit` trains in place of nsb's Trainer"
    for name in "accelerator", "devices", "precision":
        if value(f"hardware.{name}") != value(f"trainer.{name}"):
            yield [f"trainer.{name}"], f"hardware.{name} overrules it"
    for name in _FUNCTIONS:
        if name in given:
            yield [f"problem.{name}._target_"], f"{name} is given as an argument"
    if has("target.region._target_"):
        yield ["problem.region"], "problem.target.region._target_ overrules it"
    for end in "initial", "target":
        if end in given:
            yield [f"problem.{end}.samples"], f"{end} is given as an argument"
        if end in given or has(f"{end}.samples"):
            yield [f"problem.{end}.mean", f"problem.{end}.cov"], f"samples give the {end} density"

    # A simulation script's crystal structure becomes the region later on.
    sides = "target.region.low", "target.region.high", "target.region._target_", "region._target_"
    region = "region" in given or has(*sides) or value("plant") or value("particles")
    density = "target" in given or has("target.mean", "target.samples")
    if not density:
        keys = "target.cov", "target.weights", "miss_price"
        yield [f"problem.{key}" for key in keys], "there is no target density"
    if not has("waypoints") and (not density or "region" in given or has(*sides)):
        yield ["evaluate.tolerance"], "no target density decides the verdict"
    if not region:
        yield ["problem.target.probability"], "there is no region"
    if "limits" not in given and not has("limits.low", "limits.high", "limits._target_"):
        yield ["problem.limits.probability"], "there are no limits"
