"""The few figures by which runs are compared."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nsb.report.plants import plant_entries


def headline(metrics: Mapping[str, Any]) -> dict[str, float]:
    """Return the few figures by which runs are compared, as far as this run has them."""
    learned, figures = metrics.get("dynamics", {}), {}
    if learned:
        figures["validation_loss"] = learned["validation_loss"]
        figures["forecast_error"] = learned["forecasts"]["model"][-1]
        figures["coverage"] = float(np.mean(learned["forecasts"]["coverage"]))
    if loop := metrics.get("closed_loop"):
        figures |= {name: loop[name] for name in ("effort", "miss")}
        if loop.get("in_region") is not None:
            figures["in_region"] = loop["in_region"]
        if not metrics["verdict"].get("has_density", True):
            del figures["miss"]
        if loop.get("in_limits") is not None:
            figures["in_limits"] = loop["in_limits"]
    for name, plant in plant_entries(metrics).items():
        result = plant["results"]["policy"]
        if result["successes"] is not None:
            figures[f"{name}_success"] = result["successes"] / result["runs"]
        figures[f"{name}_effort"] = result["effort"]
    return figures
