"""Figures of a learned model's forecasts."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from nsb.report.style import MODEL, MUTED, TARGET, panels


def forecast_figure(forecasts: Mapping[str, Any]) -> Figure:
    figure, ((errors, coverage),) = panels(1, 2)
    for name, colour in ("model", MODEL), ("linear", TARGET), ("no_change", MUTED):
        errors.plot(
            forecasts["leads"], forecasts[name], "o-", color=colour, label=name.replace("_", " ")
        )
    errors.set(xlabel="steps ahead", ylabel="RMS error / spread of the data", ylim=(0, None))
    errors.legend()
    coverage.plot(forecasts["leads"], forecasts["coverage"], "o-", color=MODEL)
    coverage.axhline(0.9, color=MUTED, ls="--")
    coverage.set(xlabel="steps ahead", ylabel="share inside the 90% interval", ylim=(0, 1))
    for axis in errors, coverage:
        axis.set_xticks(forecasts["leads"])
    return figure
