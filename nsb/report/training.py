"""Figures of training."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from nsb.report.style import panels

History = Sequence[Mapping[str, float]]


def loss_figure(histories: Mapping[str, History]) -> Figure:
    """One column a phase: its losses above, and what validation saw below."""
    figure, axes = panels(2, len(histories), height=2.4)
    for (above, below), (phase, rows) in zip(axes.T, histories.items(), strict=True):
        steps = [row["step"] for row in rows]
        for name in list(rows[-1])[1:]:
            values = np.array([row.get(name, np.nan) for row in rows])
            if name == "closed_loop/effort":
                values, name = values / (values[-1] or 1), "effort / its last value"
            axis = below if "/" in name else above
            # Likelihoods may have either sign, so they cannot share the logarithmic axis.
            if name.endswith("density") or (phase, name) == ("pinn", "fokker_planck"):
                continue
            axis.plot(steps, values, ".-", lw=1, label=name.removeprefix("closed_loop/"))
        if all(np.nanmin(line.get_ydata()) > 0 for line in above.lines) and len(above.lines) > 1:
            above.set_yscale("log")
            above.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            above.yaxis.set_minor_formatter(NullFormatter())
        above.set(title=phase, ylabel="training loss")
        below.set(xlabel="step", ylabel="validation")
        for axis in above, below:
            axis.legend(fontsize=7, ncols=1 + (len(axis.lines) > 5))
    return figure
