"""Signs that a log does not mean what it is taken to mean."""

from collections.abc import Collection, Iterator

import numpy as np

from nsb.data.table import Table

_TURNS = {2 * np.pi: "2π", 360.0: "360", np.pi: "π", 180.0: "180"}
_MOST_LEVELS, _MOST_ROWS, _LEAST_CHANGES = 4, 20_000, 20


def wrap_warnings(table: Table, declared: Collection[str] = ()) -> Iterator[str]:
    """Name the columns that jump by a whole period, but for the `declared` periodic states."""
    for names, runs in (table.state_names, table.x), (table.control_names, table.u):
        values, steps = np.concatenate(runs), np.concatenate([np.diff(a, axis=0) for a in runs])
        for name, column, changes in zip(names, values.T, steps.T, strict=True):
            period = None if name in declared else _period(column, changes)
            if period is None or (runs is table.u and period not in _TURNS):
                continue
            remedy = "Give its cosine and sine as two controls."
            if runs is table.x:
                remedy = f"Set periodic={{{name!r}: {period:.7g}}} (data.periodic), or unwrap it."
            yield (
                f"The column {name!r} jumps by a whole period, {_TURNS.get(period, period)}, as a "
                f"wrapped angle does. The model would take the jumps for dynamics. {remedy}"
            )


def _period(column: np.ndarray, changes: np.ndarray) -> float | None:
    """A column wraps if its jumps across the range, less one period, are steps like the others."""
    span = np.ptp(column)
    jumps = np.abs(changes) > span / 2
    if not jumps.any() or jumps.mean() > 0.3:
        return None
    usual = np.quantile(np.abs(changes[~jumps]), 0.95)
    left = np.quantile(span - np.abs(changes[jumps]), 0.9)
    if not (0 < usual < span / 4 and left < min(2 * usual, span / 4)):
        return None
    if turns := [turn for turn in _TURNS if 0.999 * span <= turn <= span + 2 * usual]:
        return turns[0]
    # A state that switches between two values also jumps, but is never seen between them.
    return float(f"{span:.3g}") if np.histogram(column, 8)[0].all() else None


def level_warnings(table: Table) -> dict[str, str]:
    """Return a note for each control that was switched among a few values only."""
    notes, changes = {}, sum((np.diff(u, axis=0) != 0).sum(0) for u in table.u)
    columns = zip(table.control_names, np.concatenate(table.u).T, np.ravel(changes), strict=True)
    for name, column, count in columns:
        values = np.unique(column)
        if 1 < len(values) <= _MOST_LEVELS and count >= 2 * len(values):
            listed = ", ".join(f"{value:g}" for value in values)
            notes[name] = (
                f"The control {name!r} takes only the values {listed} in the data, so the model "
                f"guesses between them. If it can take no others, solve with "
                f"levels={{{name!r}: [{listed}]}} (problem.levels)."
            )
    return notes


def timing_warnings(table: Table) -> Iterator[str]:
    """Say so if the other `control_timing` explains the steps at which a control changes."""
    shift = 1 if table.timing == "next" else -1
    rows = [
        (x[1:-2], x[2:-1], np.diff(t)[1:-1, None], u[1:-1], *_shifted(x, u, shift))
        for t, x, u in zip(table.t, table.x, table.u, strict=True)
        if len(u) > 2
    ]
    if not rows:
        return
    x, after, dt, u, other_x, other_u = map(np.concatenate, zip(*rows, strict=True))
    kept = np.flatnonzero((u != other_u).any(1))[:_MOST_ROWS]
    if len(kept) < _LEAST_CHANGES + 4 * (x.shape[1] + u.shape[1]):
        return
    centre, spread = x.mean(0), np.where(np.ptp(x, axis=0) > 0, x.std(0), 1.0)

    def powers(states: np.ndarray) -> np.ndarray:
        z = (states[kept] - centre) / spread
        return np.column_stack([np.ones(len(z)), z, z**2, z**3])

    rates = ((after - x) / dt)[kept]
    errors = []
    for states, controls in (x, u), (other_x, other_u):
        # Under feedback the next control reveals the next state, so that part of it is taken out.
        own = _residual(powers(states), controls[kept])
        own /= np.maximum(own.std(0), 0.05 * controls[kept].std(0)) + 1e-300
        errors.append(_residual(np.hstack([powers(x), own]), rates, ridge=1e-3).var(0))
    shares = (errors[1] + 1e-6 * rates.var(0)) / (errors[0] + 1e-6 * rates.var(0) + 1e-300)
    if (shares[rates.var(0) > 0] < 0.5).any() and shares.max() < 2:
        other = "previous" if table.timing == "next" else "next"
        meaning = "acted since the row before" if shift > 0 else "acts until the next row"
        yield (
            f"The data fits far better if a row's control {meaning}: that leaves "
            f"{shares[rates.var(0) > 0].min():.0%} of the squared error where a control changes. "
            f"If the log was written so, set control_timing={other!r} (data.control_timing)."
        )


def _shifted(x: np.ndarray, u: np.ndarray, shift: int) -> tuple[np.ndarray, np.ndarray]:
    rows = slice(1 + shift, len(u) - 1 + shift)
    return x[rows], u[rows]


def _residual(inputs: np.ndarray, wanted: np.ndarray, ridge: float = 1e-9) -> np.ndarray:
    gram, wanted = inputs.T @ inputs / len(inputs), wanted - wanted.mean(0)
    weights = np.linalg.solve(gram + ridge * np.eye(len(gram)), inputs.T @ wanted / len(inputs))
    return np.asarray(wanted - inputs @ weights)
