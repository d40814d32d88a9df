"""Figures of ρ, each control and ψ over time."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from nsb.bridge.base import Solution
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout
from nsb.report.style import COLUMNS, label, panels

_SHARES = (0, 0.25, 0.5, 0.75, 0.97, 1)
_PIXELS = 70


def field_figure(problem: Problem, solution: Solution, model: Rollout) -> Figure:
    """One state is drawn against time. More are drawn as snapshots in the first two."""
    low, high = np.quantile(model.x.reshape(-1, problem.states), [0.0005, 0.9995], axis=0)
    margin = 0.12 * (high - low)
    low, high = (
        np.maximum(low - margin, problem.domain.low),
        np.minimum(high + margin, problem.domain.high),
    )
    draw = _against_time if problem.states == 1 else _snapshots
    return draw(problem, solution, model, low, high)


def _titles(problem: Problem) -> list[str]:
    controls = [label(problem, name) for name in problem.control_names[:COLUMNS]]
    return ["ρ / its peak", *controls, "ψ − its mean"]


def _fields(
    solution: Solution, t: float, x: np.ndarray, visited: np.ndarray
) -> Iterator[np.ndarray]:
    yield from solution.policy(t, x).T[:COLUMNS]
    yield solution.value(t, x) - solution.value(t, visited).mean()


def _against_time(
    problem: Problem, solution: Solution, model: Rollout, low: np.ndarray, high: np.ndarray
) -> Figure:
    x, titles = np.linspace(low, high, 3 * _PIXELS), _titles(problem)
    columns = []
    for index in np.linspace(0, len(model.t) - 1, 3 * _PIXELS).astype(int):
        t, density = model.t[index], solution.density(model.t[index], x)
        columns.append(
            [
                density / (density.max() or 1),
                *_fields(solution, t, x, model.x[:200, index].astype(float)),
            ]
        )
    figure, (axes,) = panels(1, len(titles), height=3.2)
    extent = 0, problem.horizon, low[0], high[0]
    for axis, title, values in zip(axes, titles, np.transpose(columns, (1, 2, 0)), strict=True):
        floor = np.quantile(values, 0.4) if title == titles[-1] else None
        image = axis.imshow(
            values, "YlOrRd", origin="lower", aspect="auto", extent=extent, vmin=floor
        )
        figure.colorbar(image, ax=axis, extend="neither" if floor is None else "min")
        axis.set(
            title=title,
            xlabel=label(problem, "time"),
            ylabel=label(problem, problem.state_names[0]),
        )
    return figure


def _snapshots(
    problem: Problem, solution: Solution, model: Rollout, low: np.ndarray, high: np.ndarray
) -> Figure:
    titles, rng = _titles(problem), np.random.default_rng(0)
    axes_x = [np.linspace(low[i], high[i], _PIXELS) for i in (0, 1)]
    plane = np.stack(np.meshgrid(*axes_x), -1).reshape(-1, 2)
    edges = [np.linspace(low[i], high[i], _PIXELS + 1) for i in (1, 0)]
    indices = [round(share * (len(model.t) - 1)) for share in _SHARES]
    columns = []
    for index in indices:
        t, visited = model.t[index], model.x[:, index].astype(float)
        cloud = solution.sample(t, 2**15, rng)
        # Any further states take the values of the nearest paths, and far from all it is blank.
        gaps, nearest = KDTree(visited[:, :2] / (high - low)[:2]).query(
            plane / (high - low)[:2], min(8, len(visited))
        )
        x = np.column_stack([plane, visited[nearest, 2:].mean(1)])
        marginal = np.histogram2d(cloud[:, 1], cloud[:, 0], edges)[0].ravel()
        fields = [np.where(gaps[:, 0] < 0.07, f, np.nan) for f in _fields(solution, t, x, visited)]
        columns.append([np.where(marginal > 0, marginal / max(marginal.max(), 1), np.nan), *fields])

    figure, axes = panels(len(titles), len(indices), height=1.75, sharex=True, sharey=True)
    extent = low[0], high[0], low[1], high[1]
    for row, title, values in zip(axes, titles, np.swapaxes(columns, 0, 1), strict=True):
        shown = np.append(values[np.isfinite(values)], [] if np.isfinite(values).any() else [0])
        limits = (
            (0, 1)
            if title == titles[0]
            else np.quantile(shown, [0.1 if title == titles[-1] else 0.01, 0.99])
        )
        for axis, snapshot in zip(row, values, strict=True):
            image = axis.imshow(
                snapshot.reshape(_PIXELS, _PIXELS),
                "YlOrRd",
                origin="lower",
                aspect="auto",
                extent=extent,
                clim=tuple(limits),
            )
        figure.colorbar(image, ax=row, label=title, pad=0.01)
        row[0].set_ylabel(label(problem, problem.state_names[1]))
    for top, bottom, index in zip(axes[0], axes[-1], indices, strict=True):
        top.set_title(f"t = {model.t[index]:.4g}")
        bottom.set_xlabel(label(problem, problem.state_names[0]))
    return figure
