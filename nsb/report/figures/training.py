"""Figures of training."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from nsb.report.figures.style import log_scale, panels

History = Sequence[Mapping[str, float]]


def loss_figure(histories: Mapping[str, History]) -> Figure:
    """One row a phase: its losses, and what validation saw."""
    figure, axes = panels(len(histories), 2, width=5.5)
    for (losses, validation), (phase, rows) in zip(axes, histories.items(), strict=True):
        steps = [row["step"] for row in rows]
        series = {name: np.array([row.get(name, np.nan) for row in rows]) for name in rows[-1]}
        trained = {name: v for name, v in series.items() if name != "step" and "/" not in name}
        # A likelihood may have either sign, and then cannot share a logarithmic axis.
        positive = {name: v for name, v in trained.items() if np.nanmin(v) > 0}
        for name, values in (positive if len(positive) > 1 else trained).items():
            losses.plot(steps, values, ".-", lw=1, label=name)
        if len(positive) > 1:
            log_scale(losses)
        for name, values in series.items():
            if name in ("closed_loop/effort", "closed_loop/cost"):
                values, name = values / (abs(values[-1]) or 1), f"{name} / its last value"
            if "/" in name and not name.endswith("density"):
                validation.plot(steps, values, ".-", lw=1, label=name.removeprefix("closed_loop/"))
        for axis, title in (losses, "training loss"), (validation, "validation"):
            axis.set(title=f"{phase}: {title}", xlabel="step")
            if axis.lines:
                axis.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
