"""Sample paths of a model under recorded controls, integrated by torchsde, and their score."""

import torch
import torchsde
from torch import Tensor

from nsb.data.windows import Windows
from nsb.dynamics.base import Dynamics
from nsb.dynamics.neural import NeuralSde
from nsb.training.ranks import weighted_mean

_PATHS = 4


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

    def blur(x: Tensor) -> Tensor:
        root = model.observation_noise(x.detach())
        white = torch.randn(*x.shape, 1, generator=generator, dtype=x.dtype).to(x)
        return x if root is None else x + (root @ white)[..., 0]

    repeated = Windows(*(part.repeat_interleave(paths, 0) for part in windows))
    x = sample_paths(model, repeated, blur(repeated.x[:, 0]), model.architecture.substeps, seed)
    return blur(x.flatten(0, 1)).reshape(-1, paths, *x.shape[1:])


def energy_score(model: NeuralSde, windows: Windows, seed: int) -> Tensor:
    """Return E‖X − y‖ − ½E‖X − X′‖ over every lead, in whitened states. It is a proper score.

    One-step errors too small for the likelihood to see can add up to a wrong rate of rare
    events, and this sees them. Controls that change at most steps may be feedback, and replaying
    those would teach the model that they cause what they only reacted to. Such windows count only
    in a batch that has no others.
    """
    d = model.states
    whitening = model.whitening[:d, :d].to(windows.x)
    errors = (sample_observations(model, windows, _PATHS, seed) - windows.x[:, None]) @ whitening
    first, second = torch.triu_indices(_PATHS, _PATHS, 1)
    spread = (errors[:, first] - errors[:, second]).norm(dim=-1).mean(1)
    scores = (errors.norm(dim=-1).mean(1) - spread / 2)[:, 1:]
    held = (windows.u.diff(dim=1) != 0).any(-1).sum(1) < windows.valid.sum(1) / 2
    return weighted_mean(scores, windows.valid * (held[:, None] + 1e-6))
