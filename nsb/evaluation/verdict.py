"""The verdict on a run, as figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nsb.evaluation.on_model import ClosedLoop
from nsb.problem.objective import Objective

DENSITY_LIMIT = 0.25
"""The largest `density_gap` at which the solver's density is said to agree with the paths."""
GAP_LIMITS = {"bound": 0.05, "estimate": 0.02}
"""The largest gap that counts as converged. An estimate tends to be low."""


_UNSUPPORTED, _SATURATED = 0.05, 0.2
"""The largest share of paths outside the data, and of time at a bound, that goes unremarked."""


def judge(
    objective: Objective, loop: ClosedLoop, bridge: Mapping[str, Any], keys: Mapping[str, Any]
) -> dict[str, Any]:
    """Compare the closed loop with the problem, the `evaluate` keys and the solver's findings."""
    problem, grid = objective.problem, bridge["grid"]
    verdict: dict[str, Any] = {
        "reached": problem.target is None or loop.miss <= keys["tolerance"],
        "supported": loop.unsupported <= _UNSUPPORTED,
        "cause": None,
        "tolerance": keys["tolerance"],
        "has_density": problem.target is not None,
        "probability": None,
        "density_agrees": max(loop.density_gap) <= DENSITY_LIMIT,
        "goal": None,
        "limits": None,
        "gap": _bounded_gap(loop, grid) if grid and grid["converged"] else _estimated_gap(loop),
    }

    if problem.region is not None and loop.in_region is not None:
        asked = problem.region.probability
        verdict |= {"reached": loop.in_region >= enough(asked, loop.paths), "probability": asked}
    if problem.limits is not None and loop.in_limits is not None:
        asked = problem.limits.probability
        kept = loop.in_limits >= enough(asked, loop.paths)
        verdict["limits"] = {"kept": kept, "probability": asked}
    if goal := keys["goal"]:
        wanted = dict(zip(problem.state_names, problem.aim.mean, strict=True))
        distance = np.linalg.norm(
            [loop.terminal_mean[name] - wanted[name] for name in goal["states"]]
        )
        verdict["goal"] = {
            **goal,
            "achieved": float(distance),
            "met": bool(distance <= goal["distance"]),
        }
    if not verdict["reached"] or not (verdict["limits"] or {"kept": True})["kept"]:
        verdict["cause"] = _cause(objective, loop, bridge, verdict)
        # The estimate is of a local optimum, and a policy that gives up is one.
        if verdict["gap"] and verdict["gap"]["kind"] == "estimate":
            verdict["gap"] = None
    return verdict


def _cause(
    objective: Objective, loop: ClosedLoop, bridge: Mapping[str, Any], verdict: Mapping[str, Any]
) -> str:
    """Name the likeliest cause of a miss. `nsb.report.text` has a sentence for each."""
    problem, grid, plans = objective.problem, bridge["grid"], bridge.get("findings") or {}
    if problem.region is None and not verdict["reached"]:
        shifts = (np.array([*loop.terminal_mean.values()]) - problem.aim.mean) / problem.aim.sd
        widths = np.array([*loop.terminal_sd.values()]) / problem.aim.sd
        centred = np.linalg.norm(shifts) <= verdict["tolerance"]
        if centred and widths.max() < 1 + verdict["tolerance"] / 2 and widths.min() < 0.85:
            return "narrow"
        if objective.miss_price:
            return "price"
    if grid and grid["converged"]:
        return "training" if grid["reached"] else "grid"
    if not verdict["supported"] and loop.costs.get("extrapolation"):
        return "data"
    if plans.get("miss") and plans["converged"]:
        return "bounds" if plans["saturated"] > _SATURATED else "deadline"
    if max(loop.saturated, plans["saturated"] if plans.get("converged") else 0) > _SATURATED:
        return "saturation"
    settled = verdict["gap"] and verdict["gap"]["converged"] and plans.get("converged")
    return "noise" if settled else "training"


def enough(asked: float, paths: int) -> float:
    """Return the least share of so many paths that passes for the asked one."""
    return float(asked - 2 * (asked * (1 - asked) / paths) ** 0.5)


def _bounded_gap(loop: ClosedLoop, grid: Mapping[str, Any]) -> dict[str, Any]:
    """The grid prices W2, and knows nothing of chatter. So the policy's cost is taken likewise."""
    running = sum(v for name, v in loop.costs.items() if name not in ("priced_miss", "chatter"))
    return _gap("bound", running + grid["price"] * loop.scaled_w2**2, grid["bound"], grid["error"])


def _estimated_gap(loop: ClosedLoop) -> dict[str, Any] | None:
    if loop.improvement is None:
        return None
    cost = sum(loop.costs.values())
    return _gap("estimate", cost, cost - loop.improvement, 0.0)


def _gap(kind: str, cost: float, least: float, error: float) -> dict[str, Any]:
    # A least cost near zero would make any gap look vast.
    size = max(abs(least) if least * cost > 0 else 0.0, 0.01 * abs(cost), 1e-300)
    return {
        "kind": kind,
        "cost": cost,
        "bound": least,
        "relative": (cost - least) / size,
        "grid_error": error / size,
        "includes_miss": True,
        "converged": cost - least - error <= GAP_LIMITS[kind] * size,
    }
