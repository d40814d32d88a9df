"""How well a learned model forecasts trajectories that it has not seen."""

from dataclasses import dataclass

import numpy as np
import torch

from nsb.data.table import Table
from nsb.data.windows import Split, Windows, WindowSource
from nsb.learning.neural import NeuralSde
from nsb.learning.replay import replay_windows

LEADS = (1, 2, 5, 10, 20)
_STARTS, _PATHS = 400, 39
"""The second and the last but one of 39 paths bound a 90% interval exactly."""


@dataclass(frozen=True)
class Forecasts:
    """Root mean square errors at each lead, in units of each state's spread in the data.

    Attributes:
        leads: In time steps of the data.
        coverage: The share of held-out values inside the model's central 90% interval.
    """

    leads: list[int]
    model: list[float]
    no_change: list[float]
    linear: list[float]
    coverage: list[float]


@torch.no_grad()
def assess_forecasts(model: NeuralSde, split: Split, seed: int) -> Forecasts:
    """Forecast the test trajectories from one observation, under their recorded controls."""
    source = WindowSource(split.test)
    leads = [lead for lead in LEADS if lead <= max(len(u) for u in split.test.u)]
    first = np.sort(np.random.default_rng(seed).permutation(len(source))[:_STARTS])
    windows = source.cut(first, leads[-1])
    observed, valid = windows.x.numpy(), windows.valid.numpy() > 0
    leads = [lead for lead in leads if valid[:, lead - 1].any()]

    samples = replay_windows(model, windows, _PATHS, seed, measured=True).numpy()
    low, high = np.quantile(samples, [0.05, 0.95], axis=1, method="weibull")
    # A periodic state is unwrapped here, so its spread is taken to be that of a whole turn.
    spread = np.where(model.periods, model.periods / 12**0.5, np.concatenate(split.train.x).std(0))

    def by_lead(values: np.ndarray) -> list[float]:
        return [float(values[valid[:, lead - 1], lead].mean()) for lead in leads]

    def error(forecast: np.ndarray) -> list[float]:
        return [mean**0.5 for mean in by_lead(((forecast - observed) / spread) ** 2)]

    return Forecasts(
        leads=leads,
        model=error(samples.mean(1)),
        no_change=error(observed[:, :1]),
        linear=error(_linear_forecast(model, split.train, windows)),
        coverage=by_lead((low <= observed) & (observed <= high)),
    )


def _linear_forecast(model: NeuralSde, train: Table, windows: Windows) -> np.ndarray:
    """Iterate the least-squares fit of dx/dt = A x + B u + c, with the model's memory."""
    steps = np.concatenate([np.diff(t) for t in train.t])[:, None]
    inputs = np.hstack([np.concatenate([x[:-1] for x in train.x]), np.concatenate(train.u)])
    centre, spread = inputs.mean(0), np.where(np.ptp(inputs, axis=0) > 0, inputs.std(0), np.inf)

    def features(rows: np.ndarray) -> np.ndarray:
        return np.column_stack([(rows - centre) / spread, np.ones(len(rows))])

    increments = np.concatenate([np.diff(x, axis=0) for x in train.x])
    gain = np.linalg.lstsq(features(inputs) * steps, increments, rcond=1e-7)[0]
    path, u = [windows.x[:, 0]], windows.u[:, 0]
    for dt, later in zip(
        windows.t.diff().T[..., None], windows.u.roll(-1, 1).unbind(1), strict=True
    ):
        x = path[-1]
        path.append(x + dt * torch.as_tensor(features(torch.cat([x, u], 1).numpy()) @ gain))
        u = model.with_memory_after(x, u, dt, later)
    return torch.stack(path, 1).numpy()
