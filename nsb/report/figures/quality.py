"""Figures of how good a solution is: its residuals, and its yield across the parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from nsb.bridge.paper.finished import Accuracy
from nsb.bridge.pinn import Residuals
from nsb.problem.problem import Problem
from nsb.report.figures.style import (
    MODEL,
    TARGET,
    label,
    legend_above,
    log_scale,
    panel_rows,
    panels,
)


def residual_figure(problem: Problem, found: Residuals | Accuracy) -> Figure:
    curves = {"HJB": found.hjb, "Fokker-Planck": found.fokker_planck, "Policy": found.policy}
    shown = {name: values for name, values in curves.items() if values is not None}
    figure, (axes,) = panels(1, len(shown), sharey=True)
    for axis, (name, values) in zip(axes, shown.items(), strict=True):
        axis.plot(found.t, values, ".-", color=MODEL, lw=1)
        axis.set(title=name, xlabel=label(problem, "time"), xlim=(0, problem.horizon))
        axis.grid(axis="y", lw=0.3)
    style = {"color": MODEL, "lw": 1, "ls": "--", "label": "HJB, less its mean at each time"}
    axes[0].plot(found.t, found.hjb_shape, **style)
    every = np.nan_to_num([found.hjb_shape, *shown.values()], nan=1.0, posinf=1.0)
    axes[0].set(
        ylabel="relative residual",
        ylim=(np.clip(every.min() / 2, 1e-6, 0.01), 1.5 * max(every.max(), 1)),
    )
    log_scale(axes[0])
    legend_above(figure)
    return figure


def yield_figure(problem: Problem, loop: Mapping[str, Any]) -> Figure:
    parameters = problem.parameters
    assert parameters is not None
    figure, (axes,) = panel_rows(len(parameters))
    # A run must do both, and each may fail in its own share of the runs.
    asked = 1 - sum(1 - box.probability for box in (problem.region, problem.limits) if box)
    lowest = min(asked, *map(min, loop["yields"].values()))
    for i, (axis, name) in enumerate(zip(axes, parameters.names, strict=False)):
        shares = np.array(loop["yields"][name])
        edges = np.linspace(parameters.low[i], parameters.high[i], len(shares) + 1)
        errors = 2 * np.sqrt(shares * (1 - shares) * len(shares) / loop["paths"])
        style = {"fmt": "o", "ms": 4, "lw": 1, "color": MODEL, "label": "yield ± 2 standard errors"}
        axis.errorbar(
            (edges[1:] + edges[:-1]) / 2, 100 * shares, 100 * errors, np.diff(edges) / 2, **style
        )
        axis.axhline(100 * asked, color=TARGET, ls="--", lw=1, label="asked, over the whole range")
        across = label(problem, name) + " (hidden)" * bool(parameters.hidden[i])
        axis.set(xlabel=across, ylabel="yield [%]")
        axis.locator_params(nbins=5)
        axis.set(xlim=edges[[0, -1]], ylim=(max(100 * lowest - 10, -1), 101))
    legend_above(figure)
    return figure
