"""The verdict on a run: first as figures, then in plain words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nsb.control.metrics import ClosedLoop
from nsb.dynamics.diagnostics import MEMORY_LIMIT
from nsb.problem.problem import Problem

DENSITY_LIMIT = 0.25
"""The largest `density_gap` at which the solver's density is said to agree with the paths."""


def judge(
    problem: Problem, loop: ClosedLoop, grid: Mapping[str, Any] | None, keys: Mapping[str, Any]
) -> dict[str, Any]:
    """Compare the closed loop with the `evaluate` keys, and with the grid's certificate."""
    verdict: dict[str, Any] = {
        "reached": loop.miss <= keys["tolerance"],
        "tolerance": keys["tolerance"],
        "density_agrees": max(loop.density_gap) <= DENSITY_LIMIT,
        "goal": None,
        "gap": None,
    }
    if goal := keys["goal"]:
        wanted = dict(zip(problem.state_names, problem.target.mean, strict=True))
        distance = np.linalg.norm(
            [loop.terminal_mean[name] - wanted[name] for name in goal["states"]]
        )
        verdict["goal"] = {
            **goal,
            "achieved": float(distance),
            "met": bool(distance <= goal["distance"]),
        }
    if grid is not None:
        # Where the target is met, the miss is sampling noise, and pricing it would swamp the gap.
        priced = problem.miss_price is not None or not (grid["reached"] and verdict["reached"])
        cost = loop.effort + loop.distrust + priced * grid["price"] * loop.miss**2
        size = max(abs(grid["bound"]), 1e-300)
        verdict["gap"] = {
            "cost": cost,
            "bound": grid["bound"],
            "relative": (cost - grid["bound"]) / size,
            "grid_error": grid["error"] / size,
            "includes_miss": priced,
        }
    return verdict


def sentences(metrics: Mapping[str, Any]) -> list[str]:
    """Return what a user must know of the run, most important first."""
    lines = _closed_loop(metrics) if "verdict" in metrics else []
    for engine, plant in metrics.get("plants", {}).items():
        for name, result in plant["results"].items():
            lines.append(
                f"On {engine}, {name.replace('_', ' ')}: {result['successes']} of "
                f"{len(result['seeds'])} runs end at least {plant['fraction']:.0%} "
                f"{plant['structure'].upper()}, at a mean effort of {result['effort']:.4g}."
            )
    return lines + [f"Warning: {note}" for note in cautions(metrics)]


def headline(metrics: Mapping[str, Any]) -> dict[str, float]:
    """Return the few figures by which runs are compared, as far as this run has them."""
    learned, figures = metrics.get("dynamics", {}), {}
    if learned:
        figures["validation_loss"] = learned["validation_loss"]
        figures["forecast_error"] = learned["forecasts"]["model"][-1]
        figures["coverage"] = float(np.mean(learned["forecasts"]["coverage"]))
    if loop := metrics.get("closed_loop"):
        figures |= {name: loop[name] for name in ("effort", "miss")}
    for engine, plant in metrics.get("plants", {}).items():
        result = plant["results"]["policy"]
        figures[f"{engine}_success"] = result["successes"] / len(result["seeds"])
        figures[f"{engine}_effort"] = result["effort"]
    return figures


def cautions(metrics: Mapping[str, Any]) -> list[str]:
    notes, learned = (
        list(metrics.get("bridge", {}).get("warnings", [])),
        metrics.get("dynamics", {}),
    )
    if (learned.get("memory") or 0) > MEMORY_LIMIT:
        notes.append(
            f"The state is not Markov: its past explains {learned['memory']:.0%} of the model's "
            "forecast error. The policy may fail on the real system. Add a state to data.state."
        )
    if "forecasts" in learned and (coverage := np.mean(learned["forecasts"]["coverage"])) < 0.75:
        notes.append(
            f"The model is overconfident: its 90% intervals cover {coverage:.0%} of test states."
        )
    return notes


def _closed_loop(metrics: Mapping[str, Any]) -> list[str]:
    loop, verdict, grid = metrics["closed_loop"], metrics["verdict"], metrics["bridge"]["grid"]
    lines = [
        f"Target {'reached' if verdict['reached'] else 'MISSED'} on the model: the end lies "
        f"{loop['miss']:.2f} of the target's standard deviations from it in W2 "
        f"(tolerance {verdict['tolerance']:g})."
    ]
    if not verdict["reached"] and grid and not grid["reached"]:
        lines.append(
            "The grid cannot reach it either, within these bounds, this deadline and the price "
            "of a miss. The policy aims for the nearest end that is worth its effort."
        )
    if goal := verdict["goal"]:
        lines.append(
            f"Goal {'met' if goal['met'] else 'MISSED'}: the mean of "
            f"({', '.join(goal['states'])}) ends {goal['achieved']:.3g} from the target's "
            f"(allowed: {goal['distance']:g})."
        )
    lines.append(
        f"Effort: {loop['effort']:.4g} ± {loop['effort_error']:.2g}, over {loop['paths']} paths."
    )
    if gap := verdict["gap"]:
        what = "The whole cost, miss included," if gap["includes_miss"] else "The whole cost"
        lines.append(
            f"{what} is {gap['relative']:+.1%} from the grid's lower bound of {gap['bound']:.4g}, "
            f"whose own error is about {gap['grid_error']:.1%}."
        )
    lines.append(
        f"The solver's density {'agrees' if verdict['density_agrees'] else 'DISAGREES'} with the "
        f"paths: at worst they differ by {max(loop['density_gap']):.2f} of the paths' spread."
    )
    return lines
