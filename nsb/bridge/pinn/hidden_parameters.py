"""A harder form of a task with hidden parameters, so that the ends of their ranges are served.

Misses gather in the corners of the ranges, which even draws seldom visit. But a real plant may lie
in such a corner in every run. So half of the solver's runs are moved to the nearest corner, and
only half of the misses are allowed. The asked probability then still holds for even draws.
"""

from dataclasses import replace

import numpy as np

from nsb.bridge.base import Task
from nsb.problem.parameters import Parameters
from nsb.problem.sets import Region


class _Cornered(Parameters):
    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        even = super().sample(count, rng)
        nearest = np.where(even < self.middle, self.low, self.high)
        return np.where(rng.random((count, 1)) < 0.5, nearest, even)


def with_corners(task: Task) -> Task:
    """A target density speaks of the even draws, so a task that has one stays as it is."""
    problem, parameters = task.problem, task.problem.parameters
    chances = problem.target is None and (problem.region or problem.limits)
    if parameters is None or not parameters.hidden.any() or not chances:
        return task

    def stricter(box: Region | None) -> Region | None:
        return box and replace(box, probability=(1 + box.probability) / 2)

    problem = replace(
        problem,
        parameters=_Cornered(**vars(parameters)),
        region=stricter(problem.region),
        limits=stricter(problem.limits),
    )
    return replace(task, objective=replace(task.objective, problem=problem))
