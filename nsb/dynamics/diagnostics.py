"""Warnings about what the data cannot support."""

import numpy as np
import torch
from scipy.spatial import KDTree

from nsb.data.table import Table
from nsb.data.windows import WindowSource
from nsb.dynamics.neural import NeuralSde
from nsb.problem.problem import Problem

MEMORY_LIMIT = 0.15
"""Above this share of the forecast error, the state is taken not to be Markov."""

_LEAD, _LAGS, _FOLDS, _MAX_STARTS = 5, (2, 5, 12), 4, 6000


def coverage_warnings(problem: Problem, table: Table) -> list[str]:
    """Say where the problem asks for something that the data does not show."""
    x, u, control = np.concatenate(table.x), np.concatenate(table.u), problem.control
    notes = []
    for name, used, low, high in zip(
        problem.control_names, u.T, control.low, control.high, strict=True
    ):
        slack = 0.1 * np.ptp(used)
        if slack == 0:
            notes.append(
                f"The control {name!r} never varies in the data, so its effect cannot be learned."
            )
        elif low < used.min() - slack or high > used.max() + slack:
            notes.append(
                f"The bounds of {name!r} reach beyond the data, which runs from {used.min():.4g} "
                f"to {used.max():.4g}."
            )
    for label, end in ("initial", problem.initial), ("target", problem.target):
        unit = np.hypot(0.05 * np.ptp(x, axis=0), end.sd)
        gaps, nearest = KDTree(x / unit).query(end.mixture.means / unit)
        if gaps.max() > 2:
            state = ", ".join(f"{value:.4g}" for value in x[nearest[gaps.argmax()]])
            notes.append(
                f"The {label} mean lies outside the data. The nearest state seen is ({state})."
            )
    return notes


@torch.no_grad()
def memory(model: NeuralSde, table: Table) -> float | None:
    """Return the share of the model's forecast error that the past explains, and the present not.

    For a Markov state it is near 0. Boosted trees predict the error five steps ahead, with and
    without earlier states and controls, cross-validated over contiguous blocks. The lags start at
    two steps, which leaves out most of what the past says merely about observation noise.
    None means that the trajectories are too short to tell.
    """
    from sklearn.ensemble import HistGradientBoostingRegressor  # Slow to import.
    from sklearn.model_selection import cross_val_predict

    source, back = WindowSource(table), max(_LAGS)
    first = np.unique(np.linspace(0, len(source) - 1, _MAX_STARTS).astype(int))
    windows = source.cut(first, back + _LEAD)
    t, x, u = (part[windows.valid[:, -1] > 0] for part in windows[:3])
    if len(t) < 200:
        return None
    forecast, substeps = x[:, back], model.architecture.substeps
    for k in range(back, back + _LEAD):
        dt = (t[:, k + 1] - t[:, k]) / substeps
        for substep in range(substeps):
            forecast = forecast + dt[:, None] * model.drift(
                t[:, k] + substep * dt, forecast, u[:, k]
            )
    errors = (x[:, -1] - forecast).numpy()
    errors = errors / errors.std(0)
    # Large errors would make the share a matter of a few rare events.
    errors = np.arcsinh(errors / np.median(np.abs(errors), axis=0))

    present = torch.cat([x[:, back], x[:, back - 1 : back + 1].mean(1), u[:, back:].mean(1)], 1)
    past = [part[:, back - lag] - part[:, back] for lag in _LAGS for part in (x, u)]
    left = []
    for features in present, torch.cat([present, *past, *(u[:, back - lag] for lag in _LAGS)], 1):
        trees = HistGradientBoostingRegressor(max_iter=60, max_leaf_nodes=12, early_stopping=False)
        fitted = [
            cross_val_predict(trees, features.numpy(), error, cv=_FOLDS) for error in errors.T
        ]
        left.append(((errors - np.column_stack(fitted)) ** 2).mean(0))
    return float(max((1 - left[1] / np.minimum(left[0], errors.var(0))).max(), 0))
