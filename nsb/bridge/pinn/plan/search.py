"""The best smooth schedule under noise, for problems to which the noise-free plan is no guide.

Such a plan may rely on an event, like nucleation, that comes on time only without noise. Few paths
then arrive, and training would have no gradient to follow.
"""

from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.special import softmax

from nsb.bridge.pinn.frame import warp
from nsb.bridge.pinn.plan.guesses import Guesses
from nsb.bridge.pinn.tracker import Plan


@dataclass(frozen=True)
class Search:
    """The cross-entropy method over the knots of a schedule, from around the plan's own.

    Attributes:
        knots: For each control. They crowd towards the deadline. The networks could not take a
            sharper move or a kink out again.
        elite: The candidates whose mean and spread give the next generation.
        paths: Of each candidate. Those of one generation meet the same noise.
        spread: Of the first generation, in units of a typical control.
    """

    knots: int = 10
    candidates: int = 48
    elite: int = 12
    paths: int = 8
    generations: int = 25
    spread: float = 0.4

    def improve(self, plan: Plan, guesses: Guesses) -> Plan:
        """Return the plan with the controls that were found, and no feedback."""
        problem, task = guesses.problem, guesses.problem.task
        control, rng = task.problem.control, np.random.default_rng([task.seed, 6])
        fine, coarse = self._weights(plan.times), self._weights(problem.times)
        mean = (fine.T @ plan.controls) / fine.sum(0).clip(1e-300)[:, None]
        spread, sources = self.spread * problem.unit[problem.d :], task.survey.noise_sources
        for _ in range(self.generations):
            moves = spread * rng.normal(size=(self.candidates // 2, *mean.shape))
            knots = mean + np.r_[moves, -moves]
            pushes = (coarse @ knots.clip(control.low, control.high) - control.idle).repeat(
                self.paths, 0
            )
            white = rng.normal(size=(self.paths, len(coarse), max(sources, problem.d)))
            merits = guesses.merits(guesses.rolled(pushes, np.tile(white, (len(knots), 1, 1))))
            elite = knots[merits.reshape(len(knots), -1).mean(1).argsort()[: self.elite]]
            mean = elite.mean(0).clip(control.low, control.high)
            spread = 0.7 * spread + 0.3 * elite.std(0)
        return replace(plan.without_feedback(), controls=fine @ mean)

    def _weights(self, times: np.ndarray) -> np.ndarray:
        """Return each knot's weight in the middle of each node's step, (N + 1, knots)."""
        shares = (times[:-1] + times[1:]) / 2 / times[-1]
        places = shares + warp(torch.as_tensor(shares)).numpy()
        places = np.r_[places / places[-1], 1] * (self.knots - 1)
        return np.asarray(softmax(-2 * (places[:, None] - np.arange(self.knots)) ** 2, 1))
