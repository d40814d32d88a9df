"""Figures of a learned model's forecasts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from nsb.data.table import Table
from nsb.report.figures.style import MODEL, MUTED, PLANT, TARGET, legend_above, panel_rows, panels


def forecast_figure(forecasts: Mapping[str, Any]) -> Figure:
    figure, ((errors, coverage),) = panels(1, 2)
    _draw_scores(errors, coverage, forecasts)
    legend_above(figure)
    return figure


def replay_figure(
    run: Table, paths: np.ndarray, forecasts: Mapping[str, Any] | None = None
) -> Figure:
    """Draw one recorded run over its forecast `paths` (n, k + 1, d), with any scores below."""
    (t,), (x,), (u,) = run.t, run.x, run.u
    figure, (series, scores) = panel_rows(x.shape[1] + u.shape[1], 2 if forecasts else 0)
    low, median, high = np.quantile(paths, [0.05, 0.5, 0.95], axis=0)
    names = run.state_names + run.control_names
    for column, axis in enumerate(series):
        if column < x.shape[1]:
            band = low[:, column], high[:, column]
            axis.fill_between(t, *band, color=MODEL, alpha=0.25, lw=0, label="90% interval")
            axis.plot(t, median[:, column], color=MODEL, lw=1.2, label="forecast")
            axis.plot(t, x[:, column], color=PLANT, lw=0.7, label="data")
        else:
            axis.stairs(u[:, column - x.shape[1]], t, baseline=None, color=PLANT, lw=0.7)
        axis.set(xlabel="time", ylabel=names[column])
    if forecasts:
        _draw_scores(scores[0], scores[1], forecasts)
    legend_above(figure)
    return figure


def _draw_scores(errors: Any, coverage: Any, forecasts: Mapping[str, Any]) -> None:
    for name, colour in ("model", MODEL), ("linear", TARGET), ("no_change", MUTED):
        errors.plot(
            forecasts["leads"], forecasts[name], "o-", color=colour, label=name.replace("_", " ")
        )
    errors.set(ylabel="RMS error / spread", ylim=(0, None))
    coverage.plot(forecasts["leads"], forecasts["coverage"], "o-", color=MODEL)
    coverage.axhline(0.9, color=MUTED, ls="--")
    coverage.set(ylabel="share in the 90% interval", ylim=(0, 1))
    for axis in errors, coverage:
        axis.set(xlabel="steps ahead, on held-out data", xticks=forecasts["leads"])
