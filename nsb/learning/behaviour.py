"""How the controls in a data set reacted to the state."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import smooth_l1_loss

from nsb.data.table import Table
from nsb.data.windows import Windows
from nsb.learning.layers import Ensemble
from nsb.learning.neural import NeuralSde
from nsb.learning.periodic import Circles, on_circles
from nsb.training.module import Budget, OptimizerFactory

STEPS, _BATCH = 600, 512
_LAGS, _MOST_ROWS, _LEAST_SHARE = 8, 8000, 0.3

Steering = Callable[[int, Tensor, Tensor], Tensor]
"""The controls of row k ≥ 1, given k, the observation then, and the controls before."""


class Behaviour(nn.Module):
    """The typical next control, given the observation, the time and the control before.

    The state follows the controls before it, so without the last of those in the inputs, a
    control that merely persists would pass for feedback.
    """

    centre: Tensor
    whitening: Tensor
    low: Tensor
    high: Tensor
    size: Tensor

    def __init__(self, model: NeuralSde, table: Table) -> None:
        super().__init__()
        t, x, u = (torch.as_tensor(np.concatenate(part)) for part in (table.t, table.x, table.u))
        d, size = model.states, torch.where(u.std(0) > 0, u.std(0), 1.0)
        self.register_buffer("centre", torch.cat([x.mean(0), t.mean()[None], u.mean(0)]))
        self.circles = Circles.of(model.periods, np.r_[:d, np.full(1 + len(size), -1)])
        angles = torch.eye(2 * int(np.count_nonzero(model.periods)))
        scales = model.whitening[:d, :d], (2 / t.std()).view(1, 1), (1 / size).diag(), angles
        self.register_buffer("whitening", torch.block_diag(*scales))
        for name, value in {"low": u.amin(0), "high": u.amax(0), "size": size}.items():
            self.register_buffer(name, value)
        self.network = Ensemble(1, len(self.whitening), (64, 64), len(size))

    def fold(self) -> Callable[[Tensor, Tensor, Tensor], Tensor]:
        """Return the map from t (n,), y (n, d) and the last controls (n, m) to controls (n, m)."""
        layers, centre = self.network.fold(self.whitening, self.size.diag()).member(0), self.centre

        def typical(t: Tensor, y: Tensor, before: Tensor) -> Tensor:
            inputs = torch.cat([y, t[:, None], before], 1) - centre
            inputs = self.circles.embed(inputs) if self.circles else inputs
            return before + layers(inputs.to(layers.head))

        return typical

    def steering(self, windows: Windows, paths: int) -> Steering:
        """Return the recorded controls, moved by how each of a window's paths differs from it."""
        react, low, high = self.fold(), self.low, self.high
        inputs = windows.t[:, 1:-1], windows.x[:, 1:-1], windows.u[:, :-1]
        typical = react(*(part.flatten(0, 1) for part in inputs)).view_as(windows.u[:, 1:])
        t, unexplained = (
            part.repeat_interleave(paths, 0).unbind(1)
            for part in (windows.t, windows.u[:, 1:] - typical)
        )
        return lambda k, y, before: (react(t[k], y, before) + unexplained[k - 1]).clamp(low, high)


def under_feedback(table: Table, controls: int, periods: np.ndarray) -> bool:
    """Tell whether the state predicts any of the first `controls`, beyond their own past.

    This is Granger's test, on the median error, so that steps of a set point do not hide a loop.
    Without it, a `Behaviour` would take a smooth input for feedback.
    """
    rows = []
    for x, u in zip(table.x, table.u, strict=True):
        k, y = np.arange(_LAGS, len(u))[:_MOST_ROWS], on_circles(torch.tensor(x), periods).numpy()
        rows.append(
            np.hstack([*(u[k - lag, :controls] for lag in range(_LAGS + 1)), y[k], y[k - 1]])
        )
    data = np.vstack(rows)[:_MOST_ROWS]
    if len(data) < 4 * data.shape[1]:
        return False
    data = (data - data.mean(0)) / np.where(np.ptp(data, axis=0) > 0, data.std(0), 1.0)
    wanted, past, states = np.split(data, [controls, controls * (_LAGS + 1)], axis=1)
    both = np.hstack([past, states, np.tanh(2 * states)])
    floors = 0.01 * (wanted - past[:, :controls]).std(0) + 1e-9
    return any(
        _median_error(both, control, floor)
        < (1 - _LEAST_SHARE) * _median_error(past, control, floor)
        for control, floor in zip(wanted.T, floors, strict=True)
    )


def _median_error(inputs: np.ndarray, wanted: np.ndarray, floor: float) -> float:
    """Fit the least absolute error by reweighted least squares, on every other row."""
    inputs, weights = np.c_[inputs, np.ones(len(inputs))], np.ones(len(wanted))
    for _ in range(8):
        gain = np.linalg.lstsq((inputs * weights[:, None])[::2], (wanted * weights)[::2])[0]
        errors = np.abs(wanted - inputs @ gain) + floor
        weights = errors**-0.5
    return float(np.median(errors[1::2]))


def learn_behaviour(
    model: NeuralSde, table: Table, optimizer: OptimizerFactory, steps: int = STEPS
) -> Behaviour:
    """Return the frozen fit. Its loss is nearly the absolute error, which ignores rare jumps."""
    behaviour = Behaviour(model, table)
    columns = (
        [t[1:-1] for t in table.t],
        [x[1:-1] for x in table.x],
        [u[:-1] for u in table.u],
        [u[1:] for u in table.u],
    )
    t, y, before, u = (torch.as_tensor(np.concatenate(column)) for column in columns)
    descent = optimizer(behaviour.parameters())
    schedule = torch.optim.lr_scheduler.LambdaLR(descent, Budget(1, steps).rate)
    for _ in range(steps if len(t) else 0):
        k = torch.randint(len(t), (_BATCH,))
        error = (behaviour.fold()(t[k], y[k], before[k]) - u[k]) / behaviour.size
        descent.zero_grad()
        smooth_l1_loss(error, torch.zeros_like(error), beta=0.1).backward()
        descent.step()
        schedule.step()
    return behaviour.requires_grad_(False)
