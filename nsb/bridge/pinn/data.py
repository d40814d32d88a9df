"""The DataModule that streams the Sobol points from which pathwise training starts."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from nsb.bridge.base import Task
from nsb.training.batches import SeededBatches


class Draws(NamedTuple):
    """For each path, a start (n, d), and a draw from each waypoint and from the aim, (n, ·, d)."""

    start: Tensor
    wanted: Tensor


class BridgeData(SeededBatches):
    def __init__(self, task: Task, paths: int, steps: int) -> None:
        super().__init__(steps, task.seed)
        self._problem, self._paths = task.problem, paths
        self._round, self._ends = -1, [torch.empty(0)]

    def batch(self, step: int) -> Draws:
        problem = self._problem
        current, offset = divmod(step, 64)
        if current != self._round:
            ends = problem.extended.initial, *problem.waypoints.values(), problem.aim
            start, *wanted = (end.sample(64 * self._paths, self.rng(1, current)) for end in ends)
            drawn = map(torch.as_tensor, (start, np.stack(wanted, 1)))
            self._round, self._ends = current, [x.split(self._paths) for x in drawn]
        return Draws(*(end[offset] for end in self._ends))
