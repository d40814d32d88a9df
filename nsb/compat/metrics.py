"""The metrics that an earlier release stored, with today's keys."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from nsb.evaluation.verdict import in_region_range, on_plant


def current_metrics(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Add what earlier releases did not store. The cost's error is known only if all is effort."""
    if "closed_loop" not in stored:
        return dict(stored)
    loop = stored["closed_loop"]
    costs = loop.get("costs", {"effort": loop["effort"]})
    cost = {
        "cost": sum(costs.values()),
        "cost_se": loop["effort_error"] if len(costs) == 1 else None,
    }
    plant = on_plant(stored)
    verdict = stored["verdict"] | {"plant": plant and asdict(plant)}
    plausible = {"in_region_range": in_region_range(stored)}
    return {**stored, "closed_loop": cost | loop | plausible, "verdict": verdict}
