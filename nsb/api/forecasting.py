"""`Run.forecast`, and the figure of a model that has no policy."""

import warnings
from dataclasses import replace
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np

from nsb.dynamics.base import Dynamics
from nsb.dynamics.closed_loop import simulate
from nsb.dynamics.retimed import Points, Retimed, retimed
from nsb.dynamics.stepper import ErrorControl
from nsb.learning.periodic import unwrapped
from nsb.learning.remembering import Remembering
from nsb.learning.replay import forecast
from nsb.learning.stored import load_network
from nsb.problem.problem import Problem
from nsb.runs.solved import Solved

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_PATHS, _PLOTTED_STEPS, _PLOTTED_PAST = 128, 400, 0.1
_PROBES = 32


def forecast_run(
    solved: Solved, x: np.ndarray, u: np.ndarray, paths: int, period: float | None, seed: int
) -> np.ndarray:
    """Check the arguments of `Run.forecast`, and fill in the period."""
    if not 1 <= len(x) <= len(u) + 1:
        raise ValueError(
            f"x must have from 1 to {len(u) + 1} rows, since u holds the {len(u)} controls from "
            f"its first row on. It has {len(x)}."
        )
    for name, value, least in ("paths", paths, 1), ("seed", seed, 0):
        if not (isinstance(value, Integral) and value >= least):
            raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if period is not None and not (isinstance(period, Real) and 0 < period < np.inf):
        raise ValueError(f"period must be a positive number, not {period!r}.")
    if not solved.folder.metrics()["dynamics"]:
        period = float(period or solved.problem.control_interval)
        return known_forecast(solved.problem, solved.dynamics, x, u, int(paths), period, int(seed))
    network = load_network(solved.folder / "dynamics.ckpt")
    period = float(period or network.interval)
    model, t = solved.dynamics, period * np.arange(len(u) + 1)
    if len(x) < len(t):
        model = _learned(model, t, u)
    return forecast(model, t, x, u, model.step or period, int(paths), int(seed))


def _learned(model: Dynamics, t: np.ndarray, u: np.ndarray) -> Dynamics:
    """Return the model for rows at the times t, and warn if its data cannot tell."""
    memory = model.memory if isinstance(model, Remembering) else None

    def points() -> Points:
        assert model.landmarks is not None
        seen = model.landmarks[:: len(model.landmarks) // _PROBES]
        rows = np.linspace(0, len(u) - 1, len(seen)).astype(int)
        return t[rows], np.c_[seen, memory.start(seen)] if memory else seen, u[rows]

    found = retimed(model, t[1], points, memory is not None)
    if isinstance(found, Retimed) and found.doubtful:
        warnings.warn(
            f"period={t[1]:g}: the data was sampled too seldom to show the motion in such steps.",
            stacklevel=2,
        )
    return model if memory else found


def known_forecast(
    problem: Problem,
    dynamics: Dynamics,
    x: np.ndarray,
    u: np.ndarray,
    paths: int,
    period: float,
    seed: int,
) -> np.ndarray:
    """Integrate as the verdict does. Each path draws the parameters that x has no column for."""
    d, known, walls = problem.states, len(x), problem.domain
    past, start = np.tile(x[:, :d], (paths, 1, 1)), np.tile(x[-1], (paths, 1))
    if known > len(u):
        return past
    if not walls.contains(x[-1, :d]):
        raise ValueError(
            f"x ends at {x[-1, :d]}, outside problem.domain, which runs from {walls.low} to "
            f"{walls.high}."
        )
    if (parameters := problem.parameters) is not None:
        given = np.arange(problem.columns) < x.shape[1]
        given = problem.told if x.shape[1] == len(problem.input_names) else given
        start = np.c_[start[:, :d], parameters.sample(paths, np.random.default_rng(seed))]
        start[:, given] = x[-1]
        # A parameter's range is a pair of walls, which must not move a value that is given.
        low, high = (
            np.minimum(parameters.low, start[0, d:]),
            np.maximum(parameters.high, start[0, d:]),
        )
        problem = replace(problem, parameters=replace(parameters, low=low, high=high))
    times, usual = period * np.arange(known - 1, len(u) + 1), ErrorControl()
    # A longer forecast gets the same accuracy and work for each horizon that it spans.
    spans = max(times[-1] / problem.horizon, 1)
    control = ErrorControl(spans * usual.tolerance, most_work=int(spans * usual.most_work))
    problem = replace(problem, horizon=times[-1], control_interval=period)

    def schedule(t: float, x: np.ndarray) -> np.ndarray:
        return np.tile(u[round(t / period)], (len(x), 1))

    found = simulate(problem, dynamics, lambda: schedule, times, start, seed, control)
    future = found.x[:, 1:, :d].astype(float)
    if np.any(found.lost):
        lost = int(np.sum(found.lost))
        warnings.warn(f"The dynamics are not finite on {lost} paths, which are NaN.", stacklevel=2)
        future[found.lost] = np.nan
    return np.concatenate([past, future], 1)


def model_figure(solved: Solved) -> "Figure":
    """Draw a forecast of the data's longest run, and the errors of the held-out forecasts."""
    from nsb.report.figures.forecasts import replay_figure  # Slow to import.

    dynamics, table = solved.dynamics, solved.table
    assert table is not None
    assert dynamics.step is not None
    table = unwrapped(table.between_gaps(), load_network(solved.folder / "dynamics.ckpt").periods)
    longest = int(np.argmax([len(t) for t in table.t]))
    run = table.take([(longest, 0, min(len(table.u[longest]), _PLOTTED_STEPS))])
    (t,), (x,), (u,) = run.t, run.x, run.u
    known = 1 + int(_PLOTTED_PAST * len(u))
    paths = forecast(dynamics, t, x[:known], u, dynamics.step, _PLOTTED_PATHS, seed=0)
    return replay_figure(run, paths, solved.folder.metrics()["dynamics"]["forecasts"])
