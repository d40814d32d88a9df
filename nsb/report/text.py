"""A run's metrics in plain words. Those of earlier versions lack some entries."""

import math
from collections.abc import Iterator

from nsb.report.model_text import cautions, on_memory
from nsb.report.plant_text import on_plants
from nsb.runs.metrics import Metrics, current_metrics, judging_plant, read_findings

_CAUSES = {
    "narrow": "The terminal distribution is centred, but narrower than asked. If a narrow one will "
    "do, ask for a region.",
    "price": "At problem.miss_price, coming nearer costs more than it saves. Raise or remove it.",
    "grid": "It is out of reach within these bounds and this deadline: the grid solver misses it "
    "too.",
    "data": "The way there leads outside the data, where the policy is charged for going.",
    "bounds": "It appears to be out of reach within these bounds and this deadline: even without "
    "noise, the best of {guesses} plans misses, with a control at its bound {saturated:.0%} of the "
    "time.",
    "deadline": "Even without noise, the best of {guesses} plans misses, and not for the bounds. "
    "Check the deadline, any limits or rate limit, and that the controls can move every state.",
    "saturation": "The policy or its plan has a control at a bound {at_bound:.0%} of the time, "
    "which leaves little to correct the noise with. Widen the bounds or the target, or lengthen "
    "the deadline.",
    "open_loop": "Without feedback, nothing corrects the noise or the initial spread. Allow "
    "feedback, or widen the target.",
    "noise": "A plan without noise succeeds, and training has converged. So the noise, the initial "
    "spread or a parameter's range is probably too large for what is asked.",
    "training": "Training has not converged. A larger solver.budget.epochs may help.",
}
_CORNER_SLACK = 0.1
"""A part of the parameters' ranges is named once its yield is this far below the asked share."""


def sentences(metrics: Metrics) -> list[str]:
    """Return the verdict: reached or not, at what cost, and then what needs attention."""
    metrics, lines = current_metrics(metrics), []
    if "verdict" in metrics:
        lines += [*_on_plant(metrics), *_arrival(metrics), _cost(metrics), *_attention(metrics)]
    else:
        lines += on_memory(metrics)
    lines += on_plants(metrics)
    return lines + [f"Warning: {note}" for note in cautions(metrics)]


def details(metrics: Metrics) -> list[str]:
    """Return what the report adds to the verdict."""
    loop, verdict, lines = metrics["closed_loop"], metrics["verdict"], []
    if verdict.get("probability") and verdict["has_density"]:
        lines.append(f"The terminal distribution is {loop['miss']:.2f} sd from the target density.")
    if verdict["goal"] and verdict["goal"]["met"]:
        lines.append(_goal(verdict["goal"]))
    lines.append(
        f"The solver's density ρ differs from the paths by at most {max(loop['density_gap']):.2f} "
        "of their spread."
    )
    return lines + on_memory(metrics)


def _on_plant(metrics: Metrics) -> Iterator[str]:
    """Runs on the real system count for more than the model, so they come first."""
    plant, judging = metrics["verdict"]["plant"], judging_plant(metrics)
    if not judging or plant["successes"] is None:
        return
    name, found = judging
    outcome = "Confirmed" if plant["confirmed"] else "Not yet confirmed"
    outcome = "MISSED" if found.missed else outcome
    low, high = plant["interval"]
    yield (
        f"{outcome} on {name}: {plant['successes']} of {plant['runs']} fresh runs succeed, a yield "
        f"of {low:.0%} to {high:.0%} at 95% confidence."
    )


def _arrival(metrics: Metrics) -> Iterator[str]:
    loop, verdict = metrics["closed_loop"], metrics["verdict"]
    supported = verdict.get("supported", True)
    arrived = verdict.get("at_deadline", verdict["reached"])
    outcome = f"{'reached' if arrived else 'MISSED'} on the model"
    outcome += "" if supported else ", but NOT SUPPORTED by the data"
    if asked := verdict.get("probability"):
        share = loop["in_region"]
        yield f"Region {outcome}: {share:.1%} of the paths end in it (asked: {asked:.1%})."
        if (pace := read_findings(metrics)[0].pace) < 1:
            yield f"The policy allows for slow runs, at {pace:.0%} of the model's speed."
        if loop.get("model_range") and not verdict["plant"]:
            low, high = loop["model_range"]
            yield f"The data leaves a real yield of {low:.0%} to {high:.0%} plausible."
    elif verdict.get("has_density", True):
        yield (
            f"Target {outcome}: the terminal distribution is {loop['miss']:.2f} sd from it "
            f"(tolerance {verdict['tolerance']:g})."
        )
    else:
        cost = _with_error(loop["cost"], loop["cost_se"])
        yield f"Free end{outcome.removeprefix('reached')}: the mean cost is {cost}."
    for each, met in zip(loop.get("waypoints", ()), verdict.get("waypoints", ()), strict=True):
        yield (
            f"Waypoint at t = {each['t']:g} {'met' if met else 'MISSED'}: the paths are "
            f"{each['miss']:.2f} sd from it."
        )
    if not supported:
        yield (
            f"{loop['unsupported']:.0%} of the paths rely on states or controls of which the data "
            "says nothing, so the real system may do otherwise."
        )
    if limits := verdict.get("limits"):
        yield (
            f"Limits {'kept' if limits['kept'] else 'BROKEN'} on the model: "
            f"{loop['in_limits']:.1%} of the paths never leave them "
            f"(asked: {limits['probability']:.1%})."
        )
    if cause := verdict.get("cause"):
        plans = metrics["bridge"].get("findings") or {}
        at_bound = max(loop["saturated"], plans.get("saturated", 0))
        yield _CAUSES[cause].format_map(
            {"guesses": "its", "saturated": 0, **plans, "at_bound": at_bound}
        )


def _with_error(mean: float, error: float | None) -> str:
    exact = error is None or error < 1e-9 * abs(mean)
    return f"{mean:.4g}" + ("" if exact else f" ± {error:.2g}")


def _cost(metrics: Metrics) -> str:
    """Lead with what was minimised, which is the effort unless the objective has further terms."""
    loop, verdict = metrics["closed_loop"], metrics["verdict"]
    costs, gap = loop.get("costs", {}), verdict["gap"]
    line = f"{_with_error(loop['cost'], loop['cost_se'])}, over {loop['paths']} paths"
    weighted = not math.isclose(costs.get("effort", loop["effort"]), loop["effort"])
    names = {name: name.replace("_", " ") for name in costs if costs[name] or name != "effort"}
    names |= {"effort": "weighted effort"} if weighted and "effort" in names else {}
    terms = " + ".join(f"{words} {costs[name]:.3g}" for name, words in names.items())
    line = f"Cost: {line} ({terms})." if len(costs) > 1 or weighted else f"Effort: {line}."
    if not gap:
        return line if verdict.get("cause") else f"{line} The gap to the optimum is unknown."
    size = f"{gap['relative']:.1%}" if gap["relative"] < 1 else "over 100%"
    if gap.get("kind", "bound") == "bound":
        line += (
            f" The cost is {size} above the grid's lower bound of {gap['bound']:.4g}, give or "
            f"take {gap['grid_error']:.1%}."
        )
    else:
        line += f" The estimated gap to a local optimum is {size}, which may be too low."
    return line


def _attention(metrics: Metrics) -> Iterator[str]:
    loop, verdict, grid = metrics["closed_loop"], metrics["verdict"], metrics["bridge"]["grid"]
    if verdict.get("diverged"):
        yield (
            "Training DIVERGED, and an earlier policy was kept, so a better one may exist. Try "
            "another seed, or a lower solver.optimizer.lr."
        )
    elif not (verdict["gap"] or {}).get("converged", True) and verdict.get("cause") != "training":
        yield "The solver may NOT have converged. A larger solver.budget.epochs may help."
    if lost := loop.get("lost"):
        yield (
            f"The dynamics cease to be finite on {lost:.2%} of the paths, which count as failures. "
            "If they are not defined everywhere, set problem.domain."
        )
    if verdict["goal"] and not verdict["goal"]["met"]:
        yield _goal(verdict["goal"])
    if yields := loop.get("yields"):
        spans = [f"{min(row):.0%} to {max(row):.0%} across {name}" for name, row in yields.items()]
        worst = min(
            *map(min, yields.values()), 1 if (corner := loop["worst_corner"]) is None else corner
        )
        if len(yields) > 1 and corner is not None:
            spans.append(f"{corner:.0%} in the worst corner")
        asked = verdict["probability"] or verdict["limits"]["probability"]
        uneven = " Part of the range FAILS." * (worst < asked - _CORNER_SLACK)
        yield f"Yield: {', '.join(spans)}.{uneven}"
    if grid and not grid["converged"]:
        yield "The grid did not converge, so no conclusion is drawn from it."


def _goal(goal: Metrics) -> str:
    return (
        f"Goal {'met' if goal['met'] else 'MISSED'}: the mean of ({', '.join(goal['states'])}) "
        f"ends {goal['achieved']:.3g} from the target's (allowed: {goal['distance']:g})."
    )
