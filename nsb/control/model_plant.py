"""An SDE as a plant."""

import math

import numpy as np
import torch

from nsb.control.loop import close_loop
from nsb.dynamics.base import Dynamics
from nsb.dynamics.stepping import kick, mean_step, reflect, walls, working_dtype
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy, Rollout
from nsb.problem.sets import Domain

_DEFAULT_STEPS = 500


class ModelPlant:
    """Paths (Itô, weak order 1) from `start` (n, d), reflected at the walls."""

    def __init__(
        self, dynamics: Dynamics, domain: Domain, start: np.ndarray, step: float, seed: int
    ) -> None:
        self._dynamics, self._step = dynamics, step
        self._generator = torch.Generator().manual_seed(seed)
        self._x = torch.as_tensor(start, dtype=working_dtype(domain))
        self._walls = walls(domain, self._x)

    def truth(self) -> np.ndarray:
        """Return the present states without the model's observation noise, (n, d)."""
        return self._x.numpy()

    @torch.no_grad()
    def observe(self) -> np.ndarray:
        root = self._dynamics.observation_noise(self._x)
        return (
            self._x if root is None else self._x + kick(root, self._white(root.shape[2]))
        ).numpy()

    @torch.no_grad()
    def advance(self, t: float, u: np.ndarray, duration: float) -> None:
        substeps = math.ceil(duration / self._step - 1e-6)
        dt, x, held = duration / substeps, self._x, torch.as_tensor(u, dtype=self._x.dtype)
        for substep in range(substeps):
            now = x.new_full((len(x),), t + substep * dt)
            root = self._dynamics.noise(now, x, held)
            noise = kick(root, self._white(root.shape[2]) * math.sqrt(2 * dt))
            x = reflect(mean_step(self._dynamics, now, x, held, dt) + noise, *self._walls)
        self._x = x

    def _white(self, sources: int) -> torch.Tensor:
        return torch.randn(len(self._x), sources, generator=self._generator).to(self._x)


def integration_step(problem: Problem, dynamics: Dynamics) -> float:
    """Return the step at which the model was fitted, or else a 500th of the horizon."""
    return min(dynamics.step or problem.horizon / _DEFAULT_STEPS, problem.control_interval)


def roll_out(
    problem: Problem, dynamics: Dynamics, policy: Policy, paths: int, seed: int
) -> Rollout:
    """Run the policy on the model, from the initial distribution. The true states are returned."""
    start = problem.initial.sample(paths, np.random.default_rng(seed))
    plant = ModelPlant(dynamics, problem.domain, start, integration_step(problem, dynamics), seed)
    return close_loop(plant, policy, problem.times, plant.truth)
