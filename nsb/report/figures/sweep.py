"""A sweep's figures against one of its keys."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nsb.report.figures.style import MODEL, TARGET, legend_above, log_scale, panels

_COLOURS = MODEL, "#d98a00", "#2e8b4f", "#7d4fb0", "#1a1a1a", "#2ab0b0", "#8c5a3c", "#d070b0"
_COLUMNS, _WIDE_RANGE = 3, 30
MAX_LINES = len(_COLOURS)


def sweep_figure(
    jobs: pd.DataFrame,
    key: str,
    figures: Sequence[str],
    lines: Sequence[str] | None,
    units: Mapping[str, str],
) -> Figure:
    """Draw each of the `figures` against `key`, with a line for each value of the keys `lines`.

    The jobs that share a point of a line differ in their seed. With `lines=None`, jobs are dots.
    """
    rows = -(-len(figures) // _COLUMNS)
    figure, axes = panels(rows, -(-len(figures) // rows), height=3.0)
    numeric = pd.api.types.is_numeric_dtype(jobs[key]) and jobs[key].notna().all()
    codes, names = pd.factorize(jobs[key].astype(object).fillna("null").astype(str))
    jobs = jobs.assign(_x=jobs[key] if numeric else codes)
    for axis, name in zip(axes.flat, figures, strict=False):
        _draw_panel(axis, jobs, name, lines, "o-" if numeric else "o")
        across, up = (f"{each} [{units[each]}]" if each in units else each for each in (key, name))
        axis.set(xlabel=across, ylabel=up)
        if not numeric:
            tilted = {"rotation": 40, "ha": "right"} if sum(map(len, names)) > 32 else {}
            axis.set_xticks(range(len(names)), [text[-24:] for text in names], **tilted)
        elif key == "seed":
            axis.locator_params(axis="x", integer=True)
        for side, values in ("x", jobs[key] if numeric else None), ("y", jobs[name]):
            if values is not None and 0 < _WIDE_RANGE * values.min() < values.max():
                log_scale(axis, side)
    for spare in axes.flat[len(figures) :]:
        spare.set_visible(False)
    legend_above(figure)
    return figure


def over_seeds(jobs: pd.DataFrame, key: str, name: str) -> pd.DataFrame:
    """Return the `mean` of a figure at each value of `key`, and that mean's standard `error`.

    A single job has no spread, so its error is its own, from the paths on which it was judged.
    """
    groups = jobs.dropna(subset=name).groupby(key)
    own = groups[f"{name}_se"].first() if f"{name}_se" in jobs else np.nan
    return pd.DataFrame({"mean": groups[name].mean(), "error": groups[name].sem().fillna(own)})


def _draw_panel(
    axis: Any, jobs: pd.DataFrame, name: str, lines: Sequence[str] | None, mark: str
) -> None:
    missed = jobs["reached"].eq(False).fillna(False).astype(bool)
    groups = jobs.groupby(list(lines), dropna=False, sort=False) if lines else [((), jobs)]
    for colour, (values, part) in zip(_COLOURS, groups, strict=False):
        dots = part[~missed[part.index]]
        size = {"ms": 9} if lines is None else {"ms": 4, "alpha": 0.4}
        axis.plot(dots["_x"], dots[name], ".", color=colour, **size)
        if lines is not None:
            means = over_seeds(part, "_x", name)
            text = ", ".join(f"{k}={v}" for k, v in zip(lines, values, strict=True))
            style = {"fmt": mark, "ms": 4, "lw": 1, "capsize": 3, "color": colour}
            label = text or "mean ± standard error"
            axis.errorbar(means.index, means["mean"], means["error"], label=label, **style)
    if missed.any():
        style = {"color": TARGET, "ms": 7, "zorder": 4, "label": "a job that missed"}
        axis.plot(jobs["_x"][missed], jobs[name][missed], "x", **style)
