"""Maps of ρ, each control and ψ, with the closed loop's paths over them."""

from typing import Any

import numpy as np
from matplotlib.colors import Normalize, TwoSlopeNorm
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from nsb.bridge.base import Solution
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout
from nsb.report.figures.style import (
    COLUMNS,
    PLANT,
    draw_contours,
    label,
    legend_above,
    moment,
    panels,
    span,
)

_SHARES = (0, 0.25, 0.5, 0.75, 1)
_PIXELS, _DOTS = 60, 120
_DENSITY, _VALUE = "ρ / its peak", "ψ − its mean"


def has_fields(problem: Problem) -> bool:
    """With more states, a slice through two of them says little."""
    return problem.states <= 3 and not problem.memory


def field_figure(problem: Problem, solution: Solution, model: Rollout) -> Figure:
    """One input is drawn against time. More are drawn as snapshots in the first two."""
    shown = np.flatnonzero(problem.told[: problem.columns])[:2]
    if len(shown) == 1:
        return _against_time(problem, solution, model)
    return _snapshots(problem, solution, model, shown)


def _fields(
    problem: Problem, solution: Solution, t: float, x: np.ndarray, visited: np.ndarray
) -> np.ndarray:
    """Return the controls and ψ at x (n, d + p), (m + 1, n)."""
    domain = problem.extended.domain
    x = x.clip(domain.low, domain.high)
    value = solution.value(t, x) - solution.value(t, visited).mean()
    return np.vstack([solution.policy(t, x).T[:COLUMNS], value])


def _line(problem: Problem, column: int, ends: tuple[float, float], count: int) -> np.ndarray:
    """Return points between the ends, as far as those lie within the walls."""
    domain = problem.extended.domain
    return np.linspace(max(ends[0], domain.low[column]), min(ends[1], domain.high[column]), count)


def _completed(points: np.ndarray, shown: Any, visited: np.ndarray) -> np.ndarray:
    """Give the columns that are not `shown` their linear regression on those, over the paths."""
    mean, sd = visited.mean(0), visited[:, shown].std(0) + 1e-300
    slopes = np.linalg.lstsq((visited - mean)[:, shown] / sd, visited - mean, rcond=0.05)[0]
    x = mean + (points - mean[shown]) / sd @ slopes
    x[:, shown] = points
    return np.asarray(x)


def _styles(problem: Problem, met: list[np.ndarray]) -> list[tuple[str, str, Normalize]]:
    """Return each field's title and colours, from what the paths met at each time, (m + 1, n)."""
    styles, control = [], problem.control
    for i, values in enumerate(np.hstack(met)[:-1]):
        (low, high), rest = span(values, margin=0.3), control.idle[i]
        low, high = max(low, control.low[i]), min(high, control.high[i])
        style = "YlOrRd", Normalize(low, high)
        if min(rest - low, high - rest) > 0.05 * (high - low):
            style = "coolwarm", TwoSlopeNorm(rest, low, high)
        styles.append((label(problem, problem.control_names[i]), *style))
    # ψ may steepen without bound towards the deadline, so a typical time sets its colours.
    low, high = np.median([span(values[-1], margin=0.6) for values in met], 0)
    return [*styles, (_VALUE, "YlGn", Normalize(low, high))]


def _against_time(problem: Problem, solution: Solution, model: Rollout) -> Figure:
    aim = problem.aim.reference[:, 0] if problem.target and problem.periods is None else np.zeros(0)
    x = _line(problem, 0, span(model.x, aim, margin=0.12), 3 * _PIXELS)[:, None]
    indices = np.unique(np.linspace(0, len(model.t) - 1, 2 * _PIXELS).round().astype(int))
    maps, met = [], []
    for t, visited in zip(
        model.t[indices], model.inputs[:_DOTS, indices].swapaxes(0, 1), strict=True
    ):
        visited, density = visited.astype(float), solution.density(t, x)
        both = _fields(
            problem, solution, t, np.vstack([_completed(x, [0], visited), visited]), visited
        )
        maps.append([density / (density.max() or 1), *both[:, : len(x)]])
        met.append(both[:, len(x) :])

    styles = [(_DENSITY, "Blues", Normalize(0, 1)), *_styles(problem, met)]
    figure, (axes,) = panels(1, len(styles), height=3.3, sharey=True)
    t, band = model.t[indices], np.quantile(model.x[:, indices, 0], [0.05, 0.5, 0.95], axis=0)
    fields = np.transpose(maps, (1, 2, 0))
    for axis, (title, cmap, norm), values in zip(axes, styles, fields, strict=True):
        options = {"shading": "gouraud", "rasterized": True}
        image = axis.pcolormesh(t, x[:, 0], values, cmap=cmap, norm=norm, **options)
        figure.colorbar(image, ax=axis, extend="neither" if title == _DENSITY else "both")
        axis.plot(t, band[1], color=PLANT, lw=1, label="median of the paths")
        axis.plot(t, band[::2].T, color=PLANT, lw=0.8, ls="--", label="5% and 95% of the paths")
        axis.set(title=title, xlabel=label(problem, "time"), ylim=x[[0, -1], 0])
    axes[0].set_ylabel(label(problem, problem.state_names[0]))
    legend_above(figure)
    return figure


def _snapshots(problem: Problem, solution: Solution, model: Rollout, shown: np.ndarray) -> Figure:
    """Each column is framed on the paths at its time. The last is the last control update."""
    names = problem.extended.state_names
    indices = np.unique([min(round(s * (len(model.t) - 1)), len(model.t) - 2) for s in _SHARES])
    clouds, lines, maps, met = model.inputs[:, indices].swapaxes(0, 1).astype(float), [], [], []
    for t, cloud in zip(model.t[indices], clouds, strict=True):
        lines.append([_line(problem, i, span(cloud[:, i], margin=0.1), _PIXELS) for i in shown])
        plane, dots = np.stack(np.meshgrid(*lines[-1]), -1).reshape(-1, 2), cloud[:_DOTS]
        both = _fields(
            problem, solution, t, np.vstack([_completed(plane, shown, cloud), dots]), dots
        )
        density = [_density(problem, solution, t, plane)] if problem.states > 1 else []
        maps.append(np.reshape([*density, *both[:, : len(plane)]], (-1, _PIXELS, _PIXELS)))
        met.append(both[:, len(plane) :])

    styles = _styles(problem, met)
    if problem.states > 1:
        styles.insert(0, (_DENSITY, "Blues", Normalize(0, 1)))
    figure, axes = panels(len(styles), len(indices), height=1.9, sharex="col", sharey="col")
    for row, (title, cmap, norm), fields in zip(axes, styles, np.swapaxes(maps, 0, 1), strict=True):
        for axis, line, values, cloud in zip(row, lines, fields, clouds, strict=True):
            extent = (*line[0][[0, -1]], *line[1][[0, -1]])
            options = {"origin": "lower", "aspect": "auto", "interpolation": "bilinear"}
            image = axis.imshow(values, cmap, norm, extent=extent, **options)
            if title != _DENSITY and np.ptp(values) > 1e-6 * np.ptp(image.get_clim()):
                draw_contours(axis, line, values)
            axis.plot(*cloud[:_DOTS, shown].T, ".", color=PLANT, ms=1.5, alpha=0.5, label="paths")
            axis.set(xlim=extent[:2], ylim=extent[2:])
            axis.locator_params(nbins=3)
            axis.tick_params(labelsize=7)
        extend = "neither" if title == _DENSITY else "both"
        figure.colorbar(image, ax=row, label=title, pad=0.01, aspect=12, extend=extend)
        row[0].set_ylabel(label(problem, names[shown[1]]))
    for top, bottom, index in zip(axes[0], axes[-1], indices, strict=True):
        top.set_title(moment(problem, model.t[index]))
        bottom.set_xlabel(label(problem, names[shown[0]]))
    return figure


def _density(problem: Problem, solution: Solution, t: float, plane: np.ndarray) -> np.ndarray:
    """Return the marginal of ρ in the first two states on the plane's grid, over its peak."""
    if problem.states == 2:
        density = solution.density(t, plane)
    else:
        cloud, half = (
            solution.sample(t, 2**14, np.random.default_rng(0)),
            np.ptp(plane, 0) / _PIXELS / 2,
        )
        edges = np.linspace(plane[0] - half, plane[-1] + half, _PIXELS + 1).T
        counts = np.histogram2d(cloud[:, 1], cloud[:, 0], list(edges[::-1]))[0]
        density = gaussian_filter(counts, 1.5).ravel()
    return np.asarray(density / (density.max() or 1))
