"""How well a learned model forecasts trajectories that it has not seen."""

from dataclasses import dataclass

import numpy as np
import torch

from nsb.data.table import Table
from nsb.data.windows import Split, Windows, WindowSource
from nsb.dynamics.learning.neural import NeuralSde
from nsb.dynamics.learning.paths import sample_paths

LEADS = (1, 2, 5, 10, 20)
_STARTS, _PATHS = 400, 100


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

    samples = sample_paths(model, windows, _PATHS, seed).numpy()
    low, high = np.quantile(samples, [0.05, 0.95], axis=1, method="weibull")
    spread = np.concatenate(split.train.x).std(0)

    def by_lead(values: np.ndarray) -> list[float]:
        return [float(values[valid[:, lead - 1], lead].mean()) for lead in leads]

    def error(forecast: np.ndarray) -> list[float]:
        return [mean**0.5 for mean in by_lead(((forecast - observed) / spread) ** 2)]

    return Forecasts(
        leads=leads,
        model=error(samples.mean(1)),
        no_change=error(observed[:, :1]),
        linear=error(_linear_forecast(split.train, windows)),
        coverage=by_lead((low <= observed) & (observed <= high)),
    )


def _linear_forecast(train: Table, windows: Windows) -> np.ndarray:
    """Iterate the least-squares fit of dx/dt = A x + B u + c."""

    def features(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return np.column_stack([x, u, np.ones(len(x))])

    steps = np.concatenate([np.diff(t) for t in train.t])[:, None]
    inputs = features(np.concatenate([x[:-1] for x in train.x]), np.concatenate(train.u))
    increments = np.concatenate([np.diff(x, axis=0) for x in train.x])
    gain = np.linalg.lstsq(inputs * steps, increments)[0]
    path = [windows.x[:, 0].numpy()]
    for step, u in zip(windows.t.diff().T.numpy(), windows.u.swapaxes(0, 1).numpy(), strict=True):
        path.append(path[-1] + step[:, None] * features(path[-1], u) @ gain)
    return np.stack(path, 1)
