"""Figures of the closed loop."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from nsb.bridge.base import Solution
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout
from nsb.problem.sets import Region, wrap
from nsb.report.figures.constraints import shade, whole_turns
from nsb.report.figures.style import (
    COLUMNS,
    LIMIT,
    MAX_PANELS,
    MODEL,
    PLANT,
    TARGET,
    label,
    legend_above,
    moment,
    panel_rows,
    span,
)

SHOWN_PATHS, _POINTS = 150, 300


def paths_figure(problem: Problem, model: Rollout, plant: Rollout | None = None) -> Figure:
    """States above controls. With a plant, its paths lie over the model's 90% band."""
    figure, (states, controls) = panel_rows(problem.states, problem.controls)
    names = (*problem.state_names[:MAX_PANELS], *problem.control_names)
    own = _curves(problem, model)
    real = _curves(problem, plant) if plant else []
    for i, (axis, (t, values)) in enumerate(zip(states + controls, own, strict=True)):
        if plant is None:
            points = np.stack(np.broadcast_arrays(t, values[:SHOWN_PATHS]), -1)
            lines = LineCollection(list(points), lw=0.5, alpha=0.25, cmap="viridis")
            if model.parameters is None:
                lines.set_color(MODEL)
            else:
                lines.set_array(model.parameters[:SHOWN_PATHS, 0])
            axis.add_collection(lines)
            axis.autoscale()
        else:
            band = np.quantile(values, [0.05, 0.95], axis=0)
            axis.fill_between(t, *band, color=MODEL, alpha=0.3, lw=0, label="model, 90%")
            runs = axis.plot(real[i][0], real[i][1].T, color=PLANT, lw=0.5, alpha=0.45)
            runs[0].set_label("plant")
        if i < len(states):
            _mark_task(axis, problem, model, i)
        axis.set(xlabel=label(problem, "time"), ylabel=label(problem, names[i]))
    if plant is None and problem.parameters is not None and model.parameters is not None:
        scale = ScalarMappable(lines.norm, lines.cmap)
        figure.colorbar(scale, ax=states + controls, label=problem.parameters.names[0], aspect=40)
    legend_above(figure)
    return figure


def _curves(problem: Problem, paths: Rollout) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return times (k,) and values (n, k) for each state and control. Levels are drawn as steps."""
    kept = np.unique(np.linspace(0, len(paths.t) - 1, _POINTS).round().astype(int))
    t, x, u = paths.t[kept], paths.x[:, kept, :MAX_PANELS], paths.u[:, kept[:-1], :MAX_PANELS]
    if (periods := problem.periods) is not None:
        x[:, 1:] = x[:, :1] + wrap(np.diff(x, axis=1), periods[:MAX_PANELS]).cumsum(1)
    curves, levels = [(t, values) for values in np.moveaxis(x, -1, 0)], problem.control.levels
    for i, values in enumerate(np.moveaxis(u, -1, 0)):
        stepped = len(t) == 2 or (levels is not None and np.isfinite(levels[i, 0]))
        curves.append((t.repeat(2)[1:-1], values.repeat(2, 1)) if stepped else (t[:-1], values))
    return curves


def marginals_figure(problem: Problem, solution: Solution, model: Rollout) -> Figure:
    figure, (axes,) = panel_rows(problem.states)
    shown = np.unique(np.linspace(0, len(model.t) - 1, 60).astype(int))
    rng, t = np.random.default_rng(0), model.t[shown]
    claimed = [np.quantile(solution.sample(now, 1024, rng), [0.05, 0.5, 0.95], axis=0) for now in t]
    for column, axis in enumerate(axes):
        values = model.x[:, shown, column]
        edges = np.histogram_bin_edges(np.quantile(values, [0.001, 0.999]), 60)
        counts = np.stack([np.histogram(cloud, edges)[0] for cloud in values.T], 1)
        middles = (edges[1:] + edges[:-1]) / 2
        axis.pcolormesh(t, middles, counts / counts.max(0).clip(1), cmap="Blues", rasterized=True)
        axis.plot(t, np.array(claimed)[..., column], color=PLANT, lw=0.7, label="ρ: 5, 50 and 95%")
        _mark_task(axis, problem, model, column)
        axis.set(xlabel=label(problem, "time"), ylabel=label(problem, problem.state_names[column]))
    legend_above(figure)
    return figure


def arrival_figure(problem: Problem, model: Rollout) -> Figure:
    """The achieved distribution of each state, beside the target."""
    figure, (axes,) = panel_rows(problem.states)
    _compare(axes, problem, model)
    legend_above(figure)
    return figure


def waypoints_figure(problem: Problem, model: Rollout) -> Figure:
    """The same for each waypoint, in a row of its own."""
    legs = problem.legs[:MAX_PANELS]
    figure, rows = panel_rows(*[min(problem.states, COLUMNS)] * len(legs))
    for leg, axes in zip(legs, rows, strict=True):
        _compare(axes, leg, model)
        axes[0].set_title(moment(problem, leg.horizon), loc="left")
    legend_above(figure)
    return figure


def _compare(axes: list[Any], problem: Problem, model: Rollout) -> None:
    end, names, target = problem.ends(model), problem.state_names, problem.target
    wanted = target.sample(4 * len(end), np.random.default_rng(0)) if target else end[:0]
    for column, axis in enumerate(axes):
        bins = np.linspace(*span(end[:, column], wanted[:, column], margin=0.0), 50)
        axis.hist(end[:, column], bins, density=True, color=MODEL, alpha=0.6, label="achieved")
        if target:
            style = {"histtype": "step", "color": TARGET, "lw": 1.5, "label": "target"}
            axis.hist(wanted[:, column], bins, density=True, **style)
        for bound in _bounds(problem.region, column):
            axis.axvline(bound, color=TARGET, ls="--", lw=1, label="region")
        axis.set(xlabel=label(problem, names[column]), ylabel="density", yticks=[])
        axis.locator_params(axis="x", nbins=5)


def _bounds(box: Region | None, state: int) -> list[float]:
    return list(filter(np.isfinite, (box.low[state], box.high[state]))) if box else []


def _mark_task(axis: Any, problem: Problem, model: Rollout, state: int) -> None:
    """A limit that is further from the paths than their own range stays out of the frame."""
    end, turns = problem.horizon, whole_turns(problem, model)[state]
    for when, density in {**problem.waypoints, end: problem.target}.items():
        if density is not None:
            mean, sd = density.mean[state] + turns * (when == end), density.sd[state]
            axis.errorbar(
                when, mean, 2 * sd, fmt="o", color=TARGET, capsize=3, label="target ± 2 sd"
            )
    for bound in _bounds(problem.region, state):
        axis.plot(
            [0.8 * end, end], [bound + turns] * 2, color=TARGET, ls="--", lw=1, label="region"
        )
    low, high = axis.get_ylim()
    for bound in _bounds(problem.limits, state):
        if 2 * low - high < bound < 2 * high - low:
            axis.plot([0, end], [bound] * 2, color=LIMIT, ls="-.", lw=1.2, label="limit")
    if problem.states > 1:
        return
    # With one state, a function's set can be drawn against time. Parameters are in mid-range.
    across, up = axis.get_xlim(), span(axis.get_ylim(), margin=0.05)
    for box, start in (problem.region, 0.95 * end), (problem.limits, 0.0):
        if box is not None and box.function is not None:
            t, values = np.meshgrid(np.linspace(start, end, 100), np.linspace(*up, 100))
            x = np.tile(problem.extended.initial.mean[: problem.columns], (*t.shape, 1))
            x[..., 0] = values
            shade(axis, problem, box, np.stack([t, values], -1), x, t)
            axis.set(xlim=across, ylim=up)
