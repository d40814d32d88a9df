"""The region and the limits as shaded sets, and the paths among them in the plane of two states."""

from contextlib import suppress
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from nsb.errors import NsbError
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout
from nsb.problem.sets import Region
from nsb.report.figures.style import LIMIT, MODEL, PLANT, TARGET, label, legend_above, panels, span

_PIXELS, _PATHS = 160, 100


def plane_figure(problem: Problem, model: Rollout) -> Figure:
    """Other states, the parameters and the time are those of the mean path's nearest point."""
    pair, mean = _constrained_pair(problem, model), model.inputs.mean(0).astype(float)
    paths, turns = model.x[..., pair], whole_turns(problem, model)[pair]
    aim = problem.aim.reference[:400, pair] + turns if problem.target else np.zeros((0, 2))
    ends = np.array([span(paths[..., i], aim[:, i], margin=0.15) for i in (0, 1)])
    # A round obstacle should look round, if the states share a unit and the frame allows.
    widths, units = np.ptp(ends, 1), {problem.units.get(problem.state_names[i]) for i in pair}
    shaped = any(box and box.function for box in (problem.region, problem.limits))
    if equal := shaped and len(units) == 1 and 1 / 2 < widths[0] / widths[1] < 6:
        ends += np.outer((widths[::-1] * [1.6, 1 / 1.6] - widths).clip(0), [-0.5, 0.5])
    grid = np.stack(np.meshgrid(*np.linspace(ends[:, 0], ends[:, 1], _PIXELS).T), -1)

    figure, ((axis,),) = panels(1, 1, height=4.4, width=6.4)
    nearest = KDTree(mean[:, pair] / widths).query(grid / widths)[1]
    for box, index in (problem.region, np.full_like(nearest, -1)), (problem.limits, nearest):
        x = mean[index]
        x[..., pair] = grid
        shade(axis, problem, box, grid, x, model.t[index])
    every = len(model.t) // 300 + 1
    lines = axis.plot(*paths[:_PATHS, ::every].T, color=MODEL, lw=0.5, alpha=0.25)
    lines[0].set_label("paths")
    clouds = {
        "initial": (paths[:, 0], MODEL),
        "target": (aim, TARGET),
        "terminal": (paths[:, -1], PLANT),
    }
    for name, (cloud, colour) in clouds.items():
        if len(cloud):
            axis.plot(*cloud[:400].T, ".", color=colour, ms=2, alpha=0.6, label=f"{name} states")
    across, up = (label(problem, problem.state_names[i]) for i in pair)
    axis.set(xlim=ends[0], ylim=ends[1], xlabel=across, ylabel=up, aspect=1 if equal else "auto")
    legend_above(figure, markerscale=3)
    return figure


def shade(
    axis: Any, problem: Problem, box: Region | None, grid: np.ndarray, x: np.ndarray, t: Any
) -> None:
    """Fill the inside of the region, or the outside of the limits.

    The points `grid` (j, k, 2) of the axis stand for the states x (j, k, d + p) at the times t.
    """
    if box is None or (excess := _excess(problem, box, x, t)) is None:
        return
    is_region = box is problem.region
    depth, (across, up) = excess.max(-1) * (-1 if is_region else 1), np.moveaxis(grid, -1, 0)
    if (depth > 0).any():
        colour, name = (TARGET, "region") if is_region else (LIMIT, "outside the limits")
        name += " (parameters in mid-range)" * bool(problem.parameters and box.function)
        axis.contourf(across, up, depth, [0, np.inf], colors=[colour], alpha=0.2)
        axis.fill([], [], color=colour, alpha=0.2, lw=0, label=name)
        if (depth < 0).any():
            axis.contour(across, up, depth, [0], colors=[colour], linewidths=1)


def whole_turns(problem: Problem, model: Rollout) -> np.ndarray:
    """Return the multiples of the periods by which the paths end away from the aim, (d,)."""
    end = np.median(model.x[:, -1], 0).astype(float)
    return np.asarray(end - problem.near_aim(end))


@torch.no_grad()
def _excess(problem: Problem, box: Region, x: np.ndarray, t: Any) -> np.ndarray | None:
    """There is none for a run that was opened without its functions."""
    domain, columns = problem.extended.domain, problem.columns
    with suppress(NsbError):
        inside = torch.as_tensor(x.clip(domain.low[:columns], domain.high[:columns]))
        return box.excess(inside, t).numpy()
    return None


def _constrained_pair(problem: Problem, model: Rollout) -> list[int]:
    """Return the first two states that the limits read, and else the region, and else any."""
    x, d, read = model.inputs[:8].astype(float), problem.states, []
    for box in problem.limits, problem.region:
        if box is not None and (before := _excess(problem, box, x, model.t)) is not None:
            steps = np.eye(d, problem.columns) * x.std((0, 1))
            moved = (_excess(problem, box, x + step, model.t) for step in steps)
            read += [i for i, after in enumerate(moved) if np.any(after != before)]
    return sorted(list(dict.fromkeys([*read, *range(d)]))[:2])
