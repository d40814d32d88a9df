"""`Run.forecast`, and the figure of a model that has no policy."""

from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np
import torch

from nsb.dynamics.posed import posed
from nsb.dynamics.stepper import fastest_rate
from nsb.learning.periodic import unwrapped
from nsb.learning.replay import forecast
from nsb.learning.stored import load_network
from nsb.runs.solved import Solved

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_PATHS, _PLOTTED_STEPS, _PLOTTED_PAST = 128, 400, 0.1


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
    dynamics = solved.dynamics
    if solved.folder.metrics()["dynamics"]:
        network = load_network(solved.folder / "dynamics.ckpt")
        usual, step = float(network.interval), network.step
    else:
        problem, last = solved.problem, torch.tensor(x[-1:])
        dynamics, usual = posed(dynamics, problem), problem.control_interval
        rate = fastest_rate(
            dynamics, last.new_zeros(1), last, last.new_tensor(problem.control.idle[None])
        )
        step = min(problem.horizon / 500, usual, 0.1 / max(rate, 1e-300))
    t = float(period or usual) * np.arange(len(u) + 1)
    return forecast(dynamics, t, x, u, step, int(paths), int(seed))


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
