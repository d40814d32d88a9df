"""What is known of a learned model, in plain words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nsb.learning.diagnostics import MEMORY_LIMIT


def on_forecasts(metrics: Mapping[str, Any]) -> list[str]:
    lines = []
    if forecasts := metrics.get("dynamics", {}).get("forecasts"):
        model, linear, still = (forecasts[k][-1] for k in ("model", "linear", "no_change"))
        coverage = sum(forecasts["coverage"]) / len(forecasts["coverage"])
        lines += [
            f"Dynamics learned: {forecasts['leads'][-1]} steps ahead, the forecast of held-out "
            f"data is off by {model:.2g} of the states' spread (a linear model: {linear:.2g}; "
            f"no change: {still:.2g}).",
            f"Its 90% intervals cover {coverage:.0%} of those states.",
        ]
    return lines


def on_memory(metrics: Mapping[str, Any]) -> list[str]:
    lines = []
    if (filters := metrics.get("dynamics", {}).get("filters")) is not None:
        found = f"filters of the past, with their lags: {'; '.join(filters)}"
        lines.append(f"Memory: {found if filters else 'no filter of the past improves forecasts'}.")
    return lines


def cautions(metrics: Mapping[str, Any]) -> list[str]:
    learned = metrics.get("dynamics", {})
    notes = [*learned.get("warnings", []), *metrics.get("bridge", {}).get("warnings", [])]
    if "bridge" not in metrics:  # Once there is a problem, it may have these levels.
        notes += learned.get("few_levels", {}).values()
    if (learned.get("memory") or 0) > MEMORY_LIMIT:
        notes.append(
            f"The state is not Markov: its past explains {learned['memory']:.0%} of the model's "
            "forecast error. The policy may fail on the real system. "
            + ("Set learning.memory=true, or add" if learned.get("filters") is None else "Add")
            + " a state to data.state."
        )
    if "forecasts" in learned and (coverage := np.mean(learned["forecasts"]["coverage"])) < 0.75:
        notes.append(
            f"The model is overconfident: its 90% intervals cover {coverage:.0%} of test states."
        )
    return notes
