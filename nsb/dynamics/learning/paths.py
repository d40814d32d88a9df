"""Sample paths of a learned model, beside recorded ones."""

from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from nsb.data.windows import Windows
from nsb.dynamics.learning.neural import NeuralSde
from nsb.dynamics.stepping import hold, kick

Steering = Callable[[int, Tensor, Tensor], Tensor]
"""The controls of step k ≥ 1, given k, the observation then, and the controls before."""


def sample_paths(
    model: NeuralSde,
    windows: Windows,
    paths: int,
    seed: int,
    *,
    blurred: bool = True,
    steering: Steering | None = None,
    dealt: bool = False,
) -> Tensor:
    """Return what is measured from each window's first observation on, (windows, paths, k + 1, d).

    The controls are the recorded ones, unless there is a `steering`. A memory follows each path's
    own past. For `dealt`, see `Folded`.
    """
    generator, substeps = torch.Generator().manual_seed(seed), model.architecture.substeps
    t, start, recorded = (
        part.repeat_interleave(paths, 0) for part in (windows.t, windows.x[:, 0], windows.u)
    )

    folded = replace(model.fold(), dealt=dealt)

    def white() -> Tensor:
        return torch.randn(start.shape, generator=generator).to(start)

    def measure(x: Tensor) -> Tensor:
        root = folded.observation_noise(x.detach()) if blurred else None
        return x if root is None else x + kick(root, white())

    x, u, observed = measure(start), recorded[:, 0], [start]
    for k, dt in enumerate(t.diff().T[..., None]):
        for substep in range(substeps):
            now = t[:, k] + substep * dt[:, 0] / substeps
            x = torch.add(*hold(folded, now, x, u, dt / substeps, white()))
        observed.append(measure(x))
        if k + 1 < recorded.shape[1]:
            later = steering(k + 1, observed[-1], u) if steering else recorded[:, k + 1]
            u = model.with_memory_after(observed[-2], u, dt, later)
    return torch.stack(observed, 1).unflatten(0, (-1, paths))
