"""A run's metrics in plain words. Those of version 1 lack some entries."""

from collections.abc import Iterator, Mapping
from typing import Any

from nsb.report.model_wording import cautions, on_memory
from nsb.report.plant_wording import on_plants

_UNCONVERGED = " The solver may NOT have converged; more solver.budget.epochs may help."


def sentences(metrics: Mapping[str, Any]) -> list[str]:
    """Return what a user must know of the run, most important first."""
    lines = [*_arrival(metrics), *_cost(metrics)] if "verdict" in metrics else []
    lines += on_memory(metrics)
    lines += on_plants(metrics)
    return lines + [f"Warning: {note}" for note in cautions(metrics)]


def _arrival(metrics: Mapping[str, Any]) -> Iterator[str]:
    loop, verdict, grid = metrics["closed_loop"], metrics["verdict"], metrics["bridge"]["grid"]
    outcome = "reached" if verdict["reached"] else "MISSED"
    distance = f"{loop['miss']:.2f} of the target density's standard deviations from it"
    if asked := verdict.get("probability"):
        yield (
            f"Region {outcome} on the model: {loop['in_region']:.1%} of the paths end in it "
            f"(asked: {asked:.1%})."
        )
        if verdict["has_density"]:
            yield f"The end lies {distance}, which does not decide the verdict."
    else:
        yield (
            f"Target {outcome} on the model: the end lies {distance} "
            f"(tolerance {verdict['tolerance']:g})."
        )
    if not verdict["reached"]:
        if grid and grid["converged"] and grid["reached"]:
            yield "The grid does reach it, so train for longer with solver.budget.epochs."
        else:
            proven = grid and grid["converged"]
            yield (
                f"{'The grid cannot reach it either' if proven else 'It may be out of reach'}, "
                "within these bounds, this deadline and any price of a miss. This is the nearest "
                "policy that was found."
            )
    if limits := verdict.get("limits"):
        yield (
            f"Limits {'kept' if limits['kept'] else 'BROKEN'} on the model: "
            f"{loop['in_limits']:.1%} of the paths never leave them "
            f"(asked: {limits['probability']:.1%})."
        )
    if goal := verdict["goal"]:
        yield (
            f"Goal {'met' if goal['met'] else 'MISSED'}: the mean of "
            f"({', '.join(goal['states'])}) ends {goal['achieved']:.3g} from the target's "
            f"(allowed: {goal['distance']:g})."
        )


def _cost(metrics: Mapping[str, Any]) -> Iterator[str]:
    loop, verdict, grid = metrics["closed_loop"], metrics["verdict"], metrics["bridge"]["grid"]
    yield f"Effort: {loop['effort']:.4g} ± {loop['effort_error']:.2g}, over {loop['paths']} paths."
    if len(costs := loop.get("costs", {})) > 1:
        terms = " + ".join(f"{name.replace('_', ' ')} {cost:.3g}" for name, cost in costs.items())
        yield f"Cost: {sum(costs.values()):.4g} = {terms}."
    if gap := verdict["gap"]:
        if gap.get("kind", "bound") == "bound":
            line = (
                f"Gap to the optimum, as a bound: {gap['relative']:+.1%}. With the miss at the "
                f"grid's price the cost is {gap['cost']:.4g}, and the grid's least is "
                f"{gap['bound']:.4g}, give or take {gap['grid_error']:.1%}."
            )
        else:
            size = f"{gap['relative']:+.1%}" if gap["relative"] < 1 else "over 100%"
            line = (
                f"Gap to the optimum, as an estimate: {size}, which is what one more improvement "
                "of the policy would gain."
            )
        flagged = not gap.get("converged", True)
        yield line + flagged * _UNCONVERGED
    if grid and not grid["converged"]:
        yield "The grid did not converge, so no conclusion is drawn from it."
    yield (
        f"The solver's density {'agrees' if verdict['density_agrees'] else 'DISAGREES'} with the "
        f"paths: at worst they differ by {max(loop['density_gap']):.2f} of the paths' spread."
    )
