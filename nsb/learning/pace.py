"""How fast each recorded run moved, beside the model. A run that got stuck has a low pace.

A state's pace in a run is the least-squares factor r in Δx = r · (the model's mean step) + noise.
Each step is predicted from the past alone, so feedback in the data does not bias it.
"""

import numpy as np
import torch
from torch import Tensor

from nsb.data.table import Table
from nsb.learning.neural import NeuralSde

_ROWS = 2**12


@torch.no_grad()
def slow_paces(network: NeuralSde, table: Table) -> dict[str, dict[str, float]]:
    """Return the pace below which one run in twenty falls, for each state by its name.

    It is given as "measured", and "beyond_chance": without what the model's own noise explains.
    """
    times, before = (np.concatenate([a[:-1] for a in runs]) for runs in (table.t, table.x))
    dt, steps = (np.concatenate([np.diff(a, axis=0) for a in runs]) for runs in (table.t, table.x))
    rows = (torch.as_tensor(a).split(_ROWS) for a in (times, dt, before, np.concatenate(table.u)))
    mean, variance = torch.cat([_step(network, *part) for part in zip(*rows, strict=True)], 1)
    firsts = np.cumsum([0, *map(len, table.u)][:-1])
    precision, errors = (
        np.add.reduceat((mean * each / variance).numpy(), firsts)
        for each in (mean, torch.as_tensor(steps) - mean)
    )
    precision = precision + 1e-12
    # By chance alone, the summed squares would be the number of runs, give or take √(2 · runs).
    excess = (errors**2 / precision).sum(0) - len(firsts) - (2 * len(firsts)) ** 0.5
    spread = excess.clip(0) / precision.sum(0)
    found = {
        "measured": errors / precision,
        "beyond_chance": errors * spread / (1 + spread * precision),
    }
    return {
        kind: dict(zip(table.state_names, (1 + np.quantile(each, 0.05, 0)).tolist(), strict=True))
        for kind, each in found.items()
    }


def _step(network: NeuralSde, t: Tensor, dt: Tensor, x: Tensor, u: Tensor) -> Tensor:
    """Return the mean and about the variance of each measured step, (2, n, d)."""
    model, substeps = network.fold(), network.architecture.substeps
    root, later, dt = model.observation_noise(x), x, dt[:, None] / substeps
    variance = torch.zeros_like(x) if root is None else 2 * root.square().sum(2)
    for _ in range(substeps):
        variance += 2 * dt * model.noise(t, later, u).square().sum(2)
        t, later = t + dt[:, 0], later + dt * model.drift(t, later, u)
    return torch.stack([later - x, variance])
