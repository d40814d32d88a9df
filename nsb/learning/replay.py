"""A learned model's open-loop paths under recorded controls, in the steps it was fitted with."""

import math
from dataclasses import dataclass

import numpy as np
import torch
import torchsde
from torch import Tensor

from nsb.data.windows import Windows
from nsb.dynamics.base import Dynamics
from nsb.dynamics.stepping import kick
from nsb.learning.neural import NeuralSde
from nsb.learning.remembering import Remembering


def replay(
    dynamics: Dynamics, t: Tensor, start: Tensor, u: Tensor, substeps: int, seed: int
) -> Tensor:
    """Integrate dx = f dt + √2 g dw by the Euler–Maruyama method. Gradients pass through it.

    Args:
        t: Each path's own times, (n, k + 1). They need not be even.
        start: The states at the first time, (n, d).
        u: The controls that are held from each time to the next, (n, k, m).
        substeps: Integration steps from one time to the next.

    Returns:
        The states at the times t, (n, k + 1, d).
    """
    ticks = substeps * torch.arange(t.shape[1]).to(start)
    sources = dynamics.noise(t[:1, 0], start[:1], u[:1, 0]).shape[2]
    brownian = torchsde.BrownianInterval(
        0.0, float(ticks[-1]), (len(start), sources), start.dtype, start.device, seed, dt=1.0
    )
    sde = _CountedSde(dynamics, t, t.diff() / substeps, u, substeps)
    paths: Tensor = torchsde.sdeint(sde, start, ticks, brownian, method="euler", dt=1.0)
    return paths.transpose(0, 1)


def replay_windows(
    model: NeuralSde, windows: Windows, paths: int, seed: int, measured: bool
) -> Tensor:
    """Return paths from each window's first row under its controls, (windows, paths, k + 1, d).

    If they are `measured`, they have observation errors, and so has the row that they start from.
    """
    dynamics: Dynamics = model.fold()
    t, start, u = (a.repeat_interleave(paths, 0) for a in (windows.t, windows.x[:, 0], windows.u))
    if model.filters is not None:
        dynamics = Remembering(dynamics, model.filters, model.periods)
        m = u.shape[2] - len(model.filters)
        start, u = torch.cat([start, u[:, 0, m:]], 1), u[..., :m]
    generator = torch.Generator().manual_seed(seed)
    start = _measure(dynamics, start, generator) if measured else start
    found = replay(dynamics, t, start, u, model.architecture.substeps, seed)
    found = _measure(dynamics, found, generator) if measured else found
    return found[..., : model.states].unflatten(0, (-1, paths))


@torch.no_grad()
def forecast(
    dynamics: Dynamics,
    t: np.ndarray,
    x: np.ndarray,
    u: np.ndarray,
    step: float,
    paths: int,
    seed: int,
) -> np.ndarray:
    """Continue a measured past, and return what would be measured, (paths, k + 1, d).

    Args:
        t: Times, (k + 1,).
        x: The measurements at the first j times, (j, d). They are the result's first rows.
        u: The controls between the times, (k, m).
        step: The longest integration step.
    """
    known, d = x.shape
    past = np.tile(x, (paths, 1, 1))
    if known == len(t):
        return past
    generator = torch.Generator().manual_seed(seed)
    present = dynamics.state_after(t, x, u) if isinstance(dynamics, Remembering) else x[-1]
    start, times, held = (
        torch.tensor(part).expand(paths, *part.shape)
        for part in (present, t[known - 1 :], u[known - 1 :])
    )
    substeps = math.ceil(np.median(np.diff(t)) / step - 1e-3)
    # The last measurement has an error too, so the true state is spread around it.
    start = _measure(dynamics, start, generator)
    future = replay(dynamics, times, start, held, max(substeps, 1), seed)[:, 1:]
    return np.concatenate([past, _measure(dynamics, future, generator)[..., :d].numpy()], 1)


def _measure(dynamics: Dynamics, states: Tensor, generator: torch.Generator) -> Tensor:
    """Add observation errors to states (..., d)."""
    seen = []
    for part in states.flatten(0, -2).split(2**14):
        root = dynamics.observation_noise(part)
        white = torch.randn(part.shape, generator=generator).to(part)
        seen.append(part if root is None else part + kick(root, white))
    return torch.cat(seen).view(states.shape)


@dataclass(frozen=True)
class _CountedSde:
    """The SDE on a clock that counts integration steps, so that paths may differ in their times."""

    dynamics: Dynamics
    t: Tensor
    dt: Tensor
    u: Tensor
    substeps: int
    noise_type = "general"
    sde_type = "ito"

    def f_and_g(self, tick: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        row, part = divmod(round(float(tick)), self.substeps)
        dt, u = self.dt[:, row, None], self.u[:, row]
        now = self.t[:, row] + part * dt[:, 0]
        move = self.dynamics.drift(now, x, u) * dt
        if isinstance(self.dynamics, Remembering):  # A long step must not overshoot a filter.
            lags = x.new_tensor([math.inf] * self.dynamics.memory.states)
            lags = torch.cat([lags, x.new_tensor(self.dynamics.memory.lags)])
            move = move * (lags / dt).clamp(max=1)
        return move, self.dynamics.noise(now, x, u) * (2 * dt[..., None]).sqrt()
