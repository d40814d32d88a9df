"""An SDE as a plant."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import torch

from nsb.dynamics.base import Dynamics
from nsb.dynamics.controller import Controller
from nsb.dynamics.loop import close_loop
from nsb.dynamics.posed import posed
from nsb.dynamics.stepper import ErrorControl, Stepper
from nsb.dynamics.stepping import kick, reflect, walls, working_dtype
from nsb.errors import DivergenceError
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy, Rollout

_CHECKED_TIMES, _CHECKED_PATHS = 48, 16
_OUTLIER, _CAREFUL_PARTS = 30.0, 4


class ModelPlant:
    """Paths of the state (x, p, h) from `start`, reflected at the walls.

    Attributes:
        lost: The paths on which the dynamics have ceased to be finite. They stay where they were.
    """

    def __init__(self, problem: Problem, stepper: Stepper, start: np.ndarray, seed: int) -> None:
        self._stepper, self._sources = stepper, 0
        self._generator = torch.Generator().manual_seed(seed)
        self._x = torch.as_tensor(start, dtype=working_dtype(problem.initial))
        self._walls = walls(problem.extended.domain, self._x)
        self.lost = torch.zeros(len(start), dtype=torch.bool)

    def truth(self) -> np.ndarray:
        """Return the present states without the model's observation noise, (n, d)."""
        return self._x.numpy()

    @torch.no_grad()
    def observe(self) -> np.ndarray:
        root = self._stepper.dynamics.observation_noise(self._x)
        seen = self._x if root is None else self._x + kick(root, self._white(root.shape[2]))
        return seen.numpy()

    @torch.no_grad()
    def advance(self, t: float, u: np.ndarray, duration: float) -> None:
        stepper, x, held = self._stepper, self._x, torch.as_tensor(u, dtype=self._x.dtype)
        if not self._sources:
            root = stepper.dynamics.noise(x.new_full((1,), t), x[:1], held[:1])
            self._sources = max(root.shape[1:])
        for now, later in pairwise(np.linspace(t, t + duration, stepper.parts(duration) + 1)):
            clock, white = x.new_full((len(x),), now), self._white(self._sources)
            moved = stepper.hold(clock, x, held, dt := float(later - now), white)[0]
            if not stepper.dynamics.learned and (rows := _outliers(moved - x) & ~self.lost).any():
                careful = Stepper(stepper.dynamics, "exponential", dt / _CAREFUL_PARTS)
                moved[rows] = careful.hold(clock[rows], x[rows], held[rows], dt, white[rows])[0]
            self.lost |= ~moved.sum(1).isfinite()
            x = reflect(torch.where(self.lost[:, None], x, moved), *self._walls)
        if 2 * self.lost.sum() > len(x):
            where = f"t = {t:g}, x = {x[self.lost][0].numpy()}, u = {u[self.lost.numpy()][0]}"
            raise DivergenceError(
                f"The dynamics are not finite within one control interval of {where}. If they "
                "are not defined everywhere, set problem.domain."
            )
        self._x = x

    def _white(self, sources: int) -> torch.Tensor:
        return torch.randn(len(self._x), sources, generator=self._generator).to(self._x)


def _outliers(moves: torch.Tensor) -> torch.Tensor:
    """Flag the steps (n, d) far larger than most. A rare path, as in an ignition, may be stiff."""
    sizes = moves.abs()
    usual = sizes[:64].nan_to_num().quantile(0.75, 0)
    return ~(sizes <= _OUTLIER * torch.where(usual > 0, usual, torch.inf)).all(1)


def roll_out(
    problem: Problem,
    dynamics: Dynamics,
    policy: Policy,
    paths: int,
    seed: int,
    start: np.ndarray | None = None,
) -> Rollout:
    """Run the policy on the model, from the initial distribution. The true states are returned.

    Given `start`, (n, d) or (n, d + p), there is one path from each row, and `paths` is unused.
    The policy reads (x, p, h), of which a `Controller` keeps h for it. Known dynamics are
    integrated again with a finer step until the error along the paths is small.
    """
    rng, d, columns = np.random.default_rng(seed), problem.states, problem.columns
    start = problem.initial.sample(paths, rng) if start is None else np.array(start, float)
    if start.ndim != 2 or start.shape[1] not in (d, columns):
        raise ValueError(f"The starts must be (n, {d}) or (n, {columns}), not {start.shape}.")
    if problem.parameters is not None and start.shape[1] == d:
        start = np.hstack([start, problem.parameters.sample(len(start), rng)])
    if problem.memory is not None:
        start = np.hstack([start, problem.memory.start(start)])
    control = ErrorControl()
    stepper = control.first(posed(dynamics, problem), problem)

    def refined(t: np.ndarray, x: np.ndarray, u: np.ndarray) -> Stepper:
        k = np.unique(np.linspace(0, u.shape[1] - 1, _CHECKED_TIMES).round().astype(int))
        points = (torch.as_tensor(a[:_CHECKED_PATHS, k]).transpose(0, 1) for a in (x, u))
        return control.refine(stepper, problem, torch.as_tensor(t[k]), next(points), next(points))

    def run() -> Rollout:
        plant, controller = ModelPlant(problem, stepper, start, seed), Controller(problem, policy)
        paths = close_loop(
            plant, lambda t, x: controller(t, x[:, :columns]), problem.times, plant.truth
        )
        return replace(paths, lost=plant.lost.numpy())

    found = run()
    while (finer := refined(found.t, found.x, found.u)) != stepper:
        stepper = finer
        found = run()
    extended = found.x if found.x.shape[2] > d else None
    constants = start[:, d:columns] if problem.parameters else None
    return Rollout(found.t, found.x[..., :d], found.u, extended, constants, found.lost)
