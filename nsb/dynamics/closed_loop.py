"""An SDE as a plant, integrated with its error under control."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count, pairwise

import numpy as np
import torch
from torch import Tensor

from nsb.dynamics.base import Dynamics
from nsb.dynamics.controller import Controller
from nsb.dynamics.loop import close_loop
from nsb.dynamics.posed import posed
from nsb.dynamics.quadrature import Quadrature
from nsb.dynamics.stepper import ErrorControl, Stepper
from nsb.dynamics.stepping import batch_rows, kick, problem_dtype, reflect, walls
from nsb.errors import ConfigError, DivergenceError
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy, Rollout

_EVEN_TIMES, _EVENTFUL_TIMES, _CHECKED_PATHS = 40, 8, 16
_OUTLIER, _CAREFUL_PARTS = 30.0, 4
_CAREFUL_WORK = 2**24
"""The most steps of outliers that one run takes by exponentials, times the cube of the states."""
_LARGE = 2**15
"""A batch with more entries than this finds its step on a few of its paths."""


class ModelPlant:
    """Paths of the state (x, p, h) from `start`, reflected at the walls.

    Attributes:
        lost: The paths on which the dynamics have ceased to be finite. They stay where they were.
        failure: When and where most paths were lost, if they are. Nothing moves after that.
    """

    def __init__(self, problem: Problem, stepper: Stepper, start: np.ndarray, seed: int) -> None:
        self._stepper, self._sources, self._rows = stepper, 0, 0
        self._generator = torch.Generator().manual_seed(seed)
        self._x = torch.as_tensor(start, dtype=problem_dtype(problem))
        self._walls = walls(problem.extended.domain, self._x)
        self._allowance = _CAREFUL_WORK // problem.states**3
        self.lost = torch.zeros(len(start), dtype=torch.bool)
        self.failure: tuple[float, str] | None = None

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
        if self.failure:
            return
        stepper, x, held = self._stepper, self._x, torch.as_tensor(u, dtype=self._x.dtype)
        if not self._sources:
            root = stepper.dynamics.noise(x.new_full((len(x[:2]),), t), x[:2], held[:2])
            self._sources = max(root.shape[1:])
            own = stepper.scheme == "exponential" and not stepper.shared
            self._rows = batch_rows(root[0].numel()) if own or root.stride(0) else len(x)
        edges = np.linspace(t, t + duration, stepper.parts(duration) + 1)
        if len(cuts := stepper.dynamics.cuts):
            edges = np.union1d(edges, cuts[slice(*np.searchsorted(cuts, edges[[0, -1]]))])
        for now, later in pairwise(edges.tolist()):
            step = x.new_full((len(x),), now), x, held, self._white(self._sources)
            moved = _hold(stepper, later - now, self._rows, *step)
            if not stepper.dynamics.learned and (rows := _outliers(moved - x) & ~self.lost).any():
                moved[rows] = self._careful(later - now, *(part[rows] for part in step))
            self.lost |= ~moved.sum(1).isfinite()
            x = reflect(torch.where(self.lost[:, None], x, moved), *self._walls)
        if 2 * self.lost.sum() > len(x):
            row = int(self.lost.byte().argmax())
            self.failure = t, f"t = {t:g}, x = {self._x[row].numpy()}, u = {u[row]}"
        self._x = x

    def _careful(self, dt: float, t: Tensor, x: Tensor, u: Tensor, white: Tensor) -> Tensor:
        """Take a step again, in parts. Exponentials are dear, so a run gets only so many."""
        stepper = replace(self._stepper, longest=dt / _CAREFUL_PARTS)
        if len(x) <= self._allowance:
            self._allowance -= len(x)
            stepper = replace(stepper, scheme="exponential", shared=False)
        return _hold(stepper, dt, batch_rows(x.shape[1] ** 2), t, x, u, white)

    def _white(self, sources: int) -> Tensor:
        return torch.randn(len(self._x), sources, generator=self._generator).to(self._x)


def _hold(stepper: Stepper, dt: float, rows: int, *step: Tensor) -> Tensor:
    """Step (t, x, u, white), so many rows at a time."""
    t, x, u, white = step
    if len(x) <= rows:
        return stepper.hold(t, x, u, dt, white)[0]
    batches = zip(*(part.split(rows) for part in step), strict=True)
    return torch.cat([_hold(stepper, dt, rows, *batch) for batch in batches])


def _outliers(moves: Tensor) -> Tensor:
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
    The policy reads (x, p, h), of which a `Controller` keeps h for it. It is run again from t = 0
    whenever the step must be refined, and not always on all the paths.
    """
    rng, d, columns = np.random.default_rng(seed), problem.states, problem.columns
    start = problem.initial.sample(paths, rng) if start is None else np.array(start, float)
    if start.ndim != 2 or start.shape[1] not in (d, columns):
        raise ValueError(f"The starts must be (n, {d}) or (n, {columns}), not {start.shape}.")
    if problem.parameters is not None and start.shape[1] == d:
        start = np.hstack([start, problem.parameters.sample(len(start), rng)])
    if problem.memory is not None:
        start = np.hstack([start, problem.memory.start(start)])

    def fresh() -> Policy:
        controller = Controller(problem, policy)
        return lambda t, x: controller(t, x[:, :columns])

    found = simulate(problem, dynamics, fresh, problem.times, start, seed, ErrorControl())
    return replace(
        found,
        x=found.x[..., :d],
        extended=found.x if found.x.shape[2] > d else None,
        parameters=start[:, d:columns] if problem.parameters else None,
    )


def simulate(
    problem: Problem,
    dynamics: Dynamics,
    fresh: Callable[[], Policy],
    times: np.ndarray,
    start: np.ndarray,
    seed: int,
    control: ErrorControl,
) -> Rollout:
    """Return paths of (x, p, h) from each row of `start`, under the policy that `fresh` makes.

    Known dynamics are integrated again with a finer step until the error along the paths is small.

    Raises:
        DivergenceError: If most paths are lost, whatever the step.
    """
    stepper, rows = control.first(posed(dynamics, problem), problem), start
    few = np.sort(np.random.default_rng(0).permutation(len(start))[:_CHECKED_PATHS])
    for attempt in count():
        plant = ModelPlant(problem, stepper, rows, seed)
        found, finer = close_loop(plant, fresh(), times, plant.truth), stepper
        if stepper.scheme != "fitted":
            chosen = few if rows is start else slice(None)
            updates = np.searchsorted(times, plant.failure[0]) + 1 if plant.failure else None
            x, u = found.x[chosen][:, : updates and updates + 1], found.u[chosen][:, :updates]
            try:
                finer = control.refine(stepper, problem, *_checkpoints(times, x, u))
            except ConfigError:
                if not plant.failure:
                    raise
        if finer == stepper and rows is start:
            break
        # A large batch is run once more with the step that a few paths settle on.
        pilot = finer != stepper and start.size > _LARGE and (rows is not start or not attempt)
        stepper, rows = finer, start[few] if pilot else start
    if plant.failure:
        raise DivergenceError(
            f"The dynamics are not finite within one control interval of {plant.failure[1]}. If "
            "they are not defined everywhere, set problem.domain."
        )
    quadrature = Quadrature(stepper, problem.extended.domain, seed)
    return replace(found, lost=plant.lost.numpy(), correction=quadrature)


def _checkpoints(times: np.ndarray, x: np.ndarray, u: np.ndarray) -> list[Tensor]:
    """Return t, x, u and weights at evenly spread updates, and at those with the largest moves."""
    updates = u.shape[1]
    weights = np.ones(updates)
    if updates > _EVEN_TIMES + _EVENTFUL_TIMES:
        moves = np.median(np.abs(np.diff(x.astype(float), axis=1)), 0)
        sizes = (moves / (moves.mean(0) + 1e-300)).max(1)
        # The first large move is checked too, since later ones may only follow from its error.
        eventful = np.r_[np.argsort(-sizes)[: _EVENTFUL_TIMES - 1], (sizes > 4).argmax()]
        even = np.linspace(0, updates - 1, _EVEN_TIMES).round().astype(int)
        weights = np.zeros(updates)
        weights[even], weights[eventful] = updates / _EVEN_TIMES, 1
    (k,) = weights.nonzero()
    parts = times[k], x[:, k].swapaxes(0, 1), u[:, k].swapaxes(0, 1), weights[k]
    return [torch.as_tensor(part) for part in parts]
