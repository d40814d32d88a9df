"""The DataModule that streams the Sobol points from which pathwise training starts."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from nsb.bridge.pinn.paths import Simulator
from nsb.training.batches import SeededBatches

_COARSEST, _REFINEMENT = 16, 4
"""The steps of a path at first, and the factor by which they have grown at the end."""


class Draws(NamedTuple):
    """For each path, a start (n, d), and a draw from each waypoint and from the aim, (n, ·, d)."""

    start: Tensor
    wanted: Tensor


def step_times(simulator: Simulator, progress: float, step: int) -> np.ndarray:
    """Return the times of the paths in a training step. Only the last ones need be fine."""
    problem = simulator.task.problem
    # Feedback must be quicker where the noise would soon widen the end beyond the target.
    noisy = np.clip((simulator.task.survey.noise_rate * problem.horizon / _COARSEST) ** 0.5, 1, 3)
    count = _COARSEST * noisy**0.5 * (noisy * _REFINEMENT) ** min(progress / 0.92, 1) ** 4
    return simulator.times(count, step * (5**0.5 - 1) / 2 % 1)


class BridgeData(SeededBatches):
    def __init__(self, simulator: Simulator, paths: int, steps: int) -> None:
        super().__init__(steps, simulator.task.seed)
        self._simulator, self._paths = simulator, paths
        self._round, self._ends = -1, [torch.empty(0)]

    def batch(self, step: int) -> Draws:
        problem = self._simulator.task.problem
        current, offset = divmod(step, 64)
        if current != self._round:
            ends = problem.extended.initial, *problem.waypoints.values(), problem.aim
            start, *wanted = (end.sample(64 * self._paths, self.rng(1, current)) for end in ends)
            drawn = map(torch.as_tensor, (start, np.stack(wanted, 1)))
            self._round, self._ends = current, [x.split(self._paths) for x in drawn]
        return Draws(*(end[offset] for end in self._ends))


def path_noise(simulator: Simulator, paths: int, steps: int, step: int) -> Tensor:
    """Return the noise of a whole batch, (paths, steps, noises), in pairs of opposite sign."""
    seed = int(np.random.default_rng([simulator.task.seed, 2, step]).integers(2**62))
    generator = torch.Generator().manual_seed(seed)
    white = torch.randn(paths // 2, steps, simulator.noises, generator=generator)
    return torch.stack([white, -white], 1).flatten(0, 1)
