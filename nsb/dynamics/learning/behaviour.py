"""How the controls in a data set reacted to the state."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import smooth_l1_loss

from nsb.data.table import Table
from nsb.dynamics.learning.layers import Ensemble
from nsb.dynamics.learning.neural import NeuralSde
from nsb.training.module import Budget, OptimizerFactory

STEPS, _BATCH = 600, 512


class Behaviour(nn.Module):
    """The typical next control, given the time, the observation and the control before.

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
        scales = (2 / t.std()).view(1, 1), model.whitening[:d, :d], (1 / size).diag()
        self.register_buffer("centre", torch.cat([t.mean()[None], x.mean(0), u.mean(0)]))
        self.register_buffer("whitening", torch.block_diag(*scales))
        for name, value in {"low": u.amin(0), "high": u.amax(0), "size": size}.items():
            self.register_buffer(name, value)
        self.network = Ensemble(1, len(self.centre), (64, 64), len(size))

    def fold(self) -> Callable[[Tensor, Tensor, Tensor], Tensor]:
        """Return the map from t (n,), y (n, d) and the last controls (n, m) to controls (n, m)."""
        layers, centre = self.network.fold(self.whitening, self.size.diag()).lone(), self.centre

        def typical(t: Tensor, y: Tensor, before: Tensor) -> Tensor:
            return before + layers((torch.cat([t[:, None], y, before], 1) - centre).to(layers.head))

        return typical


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
