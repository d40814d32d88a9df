"""Sample paths of a model under recorded controls, integrated by torchsde."""

import torch
import torchsde
from torch import Tensor

from nsb.data.windows import Windows
from nsb.dynamics.base import Dynamics
from nsb.dynamics.neural import NeuralSde


class _Replay:
    """The SDE on a clock that counts samples, so that uneven time steps can share a batch."""

    noise_type, sde_type = "general", "ito"

    def __init__(self, dynamics: Dynamics, windows: Windows) -> None:
        self.dynamics, self.windows, self.steps = dynamics, windows, windows.t.diff()

    def f(self, clock: Tensor, x: Tensor) -> Tensor:
        t, u, step = self._locate(clock)
        return self.dynamics.drift(t, x, u) * step[:, None]

    def g(self, clock: Tensor, x: Tensor) -> Tensor:
        t, u, step = self._locate(clock)
        return self.dynamics.noise(t, x, u) * (2 * step).sqrt()[:, None, None]

    def _locate(self, clock: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        index = min(int(clock + 1e-3), self.steps.shape[1] - 1)
        step = self.steps[:, index]
        return self.windows.t[:, index] + (clock - index) * step, self.windows.u[:, index], step


def sample_paths(
    dynamics: Dynamics, windows: Windows, start: Tensor, substeps: int, seed: int
) -> Tensor:
    """Return Euler-Maruyama paths from `start` (n, d), shaped like `windows.x`."""
    length = windows.u.shape[1]
    replay = _Replay(dynamics, windows)
    clock = torch.arange(length + 1).to(start)
    sources = replay.g(clock[0], start).shape[-1]
    brownian = torchsde.BrownianInterval(
        0.0, length, (len(start), sources), start.dtype, start.device, seed, dt=1 / substeps
    )
    paths = torchsde.sdeint(replay, start, clock, brownian, method="euler", dt=1 / substeps)
    return paths.transpose(0, 1)


def sample_observations(model: NeuralSde, windows: Windows, paths: int, seed: int) -> Tensor:
    """Return what the model expects to be measured, given each window's first observation.

    The shape is (windows, paths, length + 1, d).
    """
    generator = torch.Generator().manual_seed(seed)
    repeated = Windows(*(part.repeat_interleave(paths, 0) for part in windows))
    start = blur(model, repeated.x[:, 0], generator)
    x = sample_paths(model, repeated, start, model.architecture.substeps, seed)
    return blur(model, x.flatten(0, 1), generator).reshape(-1, paths, *x.shape[1:])


def blur(model: NeuralSde, x: Tensor, generator: torch.Generator) -> Tensor:
    """Add the model's observation noise to x (n, d)."""
    root = model.observation_noise(x.detach())
    return x if root is None else x + kick(root, generator)


def kick(root: Tensor, generator: torch.Generator) -> Tensor:
    """Return Gaussian vectors (n, d) whose covariances have these roots, (n, d, p)."""
    white = torch.randn(len(root), root.shape[2], 1, generator=generator, dtype=root.dtype)
    return (root @ white.to(root))[..., 0]
