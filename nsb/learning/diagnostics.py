"""Warnings about what the data cannot support."""

import numpy as np
import torch
from scipy.signal import lfilter

from nsb.data.checks import level_warnings
from nsb.data.table import Table
from nsb.learning.neural import NeuralSde
from nsb.problem.problem import Problem
from nsb.problem.sets import wrap

MEMORY_LIMIT = 0.15
"""Above this share of the forecast error, the state is taken not to be Markov."""

_LEAD, _SPAN, _MEMORIES = 3, 6, (2, 6, 20)
_FOLDS, _MIN_STARTS, _MAX_STARTS, _LARGEST = 4, 200, 2000, 0.07
_BRISK, _FINEST = 0.15, 4
"""Control within a sample goes unremarked below this change of a mode, and this many updates."""


def coverage_warnings(problem: Problem, table: Table) -> list[str]:
    """Say where the problem asks for something that the data does not show."""
    x, u, control = np.concatenate(table.x), np.concatenate(table.u), problem.control
    notes, few = [], level_warnings(table)
    for i, name in enumerate(problem.control_names):
        if name in few and (control.levels is None or np.isnan(control.levels[i, 0])):
            notes.append(few[name])
        used, low, high = u[:, table.control_names.index(name)], control.low[i], control.high[i]
        slack = 0.1 * np.ptp(used)
        if slack and (low < used.min() - slack or high > used.max() + slack):
            notes.append(
                f"The bounds of {name!r} reach beyond the data, which runs from {used.min():.4g} "
                f"to {used.max():.4g}."
            )
    for label, end in ("initial", problem.initial), ("target", problem.aim):
        unit = np.hypot(0.05 * np.ptp(x, axis=0), end.sd)
        offsets = (x - mean for mean in end.mixture.means)
        if problem.periods is not None:
            offsets = (wrap(offset, problem.periods) for offset in offsets)
        found = [(a.min(), a.argmin()) for a in (np.linalg.norm(o / unit, axis=1) for o in offsets)]
        gap, nearest = max(found)
        if gap > 2:
            state = ", ".join(f"{value:.4g}" for value in x[nearest])
            notes.append(
                f"The {label} mean lies outside the data. The nearest state seen is ({state})."
            )
    return notes + _interval_warnings(problem, table)


def _interval_warnings(problem: Problem, table: Table) -> list[str]:
    """Say so if the controls change between two rows of the data, and much happens there."""
    if problem.control_interval > 0.75 * table.interval:
        return []
    now, later = (np.concatenate([x[rows] for x in table.x]) for rows in (np.s_[:-1], np.s_[1:]))
    inputs, d = np.c_[now, np.concatenate(table.u)], now.shape[1]
    spread = np.where(np.ptp(inputs, axis=0) > 0, inputs.std(0), 1.0)
    steps = wrap(later - now, problem.periods) / spread[:d]
    slopes = np.linalg.lstsq((inputs - inputs.mean(0)) / spread, steps, rcond=1e-6)[0][:d]
    change = float(np.abs(np.linalg.eigvals(slopes)).max())
    if change < _BRISK and problem.control_interval > table.interval / _FINEST:
        return []
    return [
        f"problem.control_interval is {problem.control_interval:.3g}, but the data is sampled "
        f"every {table.interval:.3g}, in which a mode changes by {change:.0%}. The motion in "
        "between is inferred, and any shorter lag or delay is unseen. Log more often, or raise "
        "the interval."
    ]


@torch.no_grad()
def memory(model: NeuralSde, table: Table) -> float | None:
    """Return the share of the model's forecast error that the past explains, and the present not.

    For a Markov state it is near 0. It is measured on all times, and again on the largest changes
    of the controls, and the larger share counts: two hidden conditions may look alike while the
    controls rest, and part only when they move. None means that the data is too short to tell.
    """
    kept = [(t, x, u) for t, x, u in zip(table.t, table.x, table.u, strict=True) if len(u) > _SPAN]
    if sum(len(u) - _SPAN for _, _, u in kept) < _MIN_STARTS:
        return None
    t, x, u, past = (
        np.concatenate(part) for part in zip(*(_stretches(*each) for each in kept), strict=True)
    )
    spread, m = (
        np.where(u.std((0, 1)) > 0, u.std((0, 1)), 1.0),
        u.shape[2] - len(model.filters or ()),
    )
    change = np.linalg.norm(((u[:, 1:].mean(1) - u[:, 0]) / spread)[:, :m], axis=1)
    count = int(np.clip(_LARGEST * len(t), _MIN_STARTS, _MAX_STARTS))
    everywhere = np.unique(np.linspace(0, len(t) - 1, _MAX_STARTS).astype(int))
    shares = []
    for chosen in everywhere, np.sort(np.argsort(-change)[:count]):
        now, end, held = x[chosen, 1], x[chosen, -1], u[chosen, 1:]
        move = _mean_path_end(model, t[chosen, 1:], now, held) - now
        # Later filters of the state would give the forecast away.
        held = np.concatenate([held[..., :m], held[:, :1, m:].repeat(_LEAD, 1)], -1)
        present = np.hstack([now, x[chosen, :2].mean(1), held.mean(1), held[:, -1], move])
        shares.append(_share_explained(end - now - move, present, past[chosen]))
    return max(*shares, 0.0)


def _stretches(t: np.ndarray, x: np.ndarray, u: np.ndarray) -> list[np.ndarray]:
    """Return t, x and u from one step before each start to the forecast's end, and the past.

    The past is running means that end two steps before the start. That leaves out most of what
    it says merely about observation noise.
    """
    starts = np.arange(_SPAN - _LEAD + 1, len(t) - _LEAD)
    steps = starts[:, None] + np.arange(-1, _LEAD + 1)
    both = np.hstack([x[:-1], u])
    means = [
        lfilter([1 - keep], [1, -keep], both - both[0], axis=0) + both[0]
        for keep in np.exp(-1 / np.array(_MEMORIES))
    ]
    return [t[steps], x[steps], u[steps[:, :-1]], np.hstack(means)[starts - 2]]


def _mean_path_end(model: NeuralSde, t: np.ndarray, x: np.ndarray, u: np.ndarray) -> np.ndarray:
    times, state, controls = (torch.as_tensor(part) for part in (t, x, u))
    substeps, held = model.architecture.substeps, controls[:, 0]
    for k, dt in enumerate(times.diff().T[..., None]):
        before = state
        for substep in range(substeps):
            now = times[:, k] + substep * dt[:, 0] / substeps
            state = state + model.drift(now, state, held) * dt / substeps
        held = model.with_memory_after(before, held, dt, controls[:, min(k + 1, _LEAD - 1)])
    return state.numpy()


def _share_explained(errors: np.ndarray, present: np.ndarray, past: np.ndarray) -> float:
    """Predict the errors by random trees, cross-validated over contiguous blocks."""
    from sklearn.ensemble import ExtraTreesRegressor  # Slow to import.
    from sklearn.model_selection import cross_val_predict

    errors = errors / np.where(errors.std(0) > 0, errors.std(0), 1.0)
    trees = ExtraTreesRegressor(20, min_samples_leaf=3, max_features=0.6, random_state=0)
    left = []
    for features in present, np.hstack([present, past]):
        fitted = cross_val_predict(trees, features, errors.squeeze(), cv=_FOLDS)
        left.append(((errors - fitted.reshape(errors.shape)) ** 2).mean(0))
    return float((1 - left[1] / left[0].clip(1e-12, 1)).max())
