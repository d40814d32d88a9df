"""The few figures by which runs are compared, in a sweep's table and in TensorBoard alike."""

import math
from collections.abc import Mapping

import numpy as np

from nsb.runs.metrics import Metrics, current_metrics, read_plants

_MISSED = 1e100
"""Above any cost. It is finite, so that an optimiser can tell a near miss from a far one."""


def headline(metrics: Metrics) -> dict[str, float]:
    """Return the figures that this run has so far. `NAME_se` is the standard error of `NAME`."""
    learned, bridge = metrics.get("dynamics", {}), metrics.get("bridge", {})
    figures = _on_the_model(current_metrics(metrics)) if "closed_loop" in metrics else {}
    for name, plant in read_plants(metrics).items():
        if (successes := plant.policy.successes) is not None:
            figures |= _share(f"{name}_success", successes / plant.policy.runs, plant.policy.runs)
        figures[f"{name}_effort"] = plant.policy.effort
    if learned:
        last = learned.get("last_epoch", {})
        figures["validation_loss"] = learned["validation_loss"]
        figures["training_loss"] = last.get("mse", last.get("likelihood"))
        figures["forecast_error"] = learned["forecasts"]["model"][-1]
        figures["coverage"] = np.mean(learned["forecasts"]["coverage"])
    times = learned.get("seconds"), bridge.get("solver_seconds"), bridge.get("grid_seconds")
    figures["seconds"] = sum(filter(None, times)) or None
    return {name: float(value) for name, value in figures.items() if value is not None}


def objective(figures: Mapping[str, float]) -> float:
    """Return what a search over settings should minimise, from a run's `headline`.

    That is the cost of a policy that succeeds, or the validation loss where none was judged.
    """
    if "reached" not in figures:
        return figures.get("validation_loss", math.inf)
    if figures["reached"]:
        return figures.get("cost", math.inf)
    shares = (v for k, v in figures.items() if k.endswith(("in_region", "in_limits", "_success")))
    return _MISSED * (1 + figures.get("miss", 0) + sum(1 - share for share in shares))


def succeeded(metrics: Metrics) -> bool:
    """Tell whether the target is reached and the limits kept, within the data and on plants."""
    verdict = metrics["verdict"]
    kept = not verdict.get("limits") or verdict["limits"]["kept"]
    missed = any(plant.missed for plant in read_plants(metrics).values())
    return bool(verdict["reached"] and kept and verdict.get("supported", True) and not missed)


def _on_the_model(metrics: Metrics) -> dict[str, float | None]:
    loop = metrics["closed_loop"]
    figures = {
        "reached": succeeded(metrics),
        "cost": loop["cost"],
        "cost_se": loop["cost_se"],
        "effort": loop["effort"],
        "effort_se": loop["effort_error"],
        "miss": loop["miss"] if metrics["verdict"].get("has_density", True) else None,
    }
    for name in "in_region", "in_limits":
        if loop.get(name) is not None:
            figures |= _share(name, loop[name], loop["paths"])
    return figures


def _share(name: str, share: float, count: int) -> dict[str, float]:
    return {name: share, f"{name}_se": math.sqrt(share * (1 - share) / count)}
