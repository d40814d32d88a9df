"""Controllers to set beside a policy: the best constant hold, and a user's own."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from nsb.bridge.base import Task
from nsb.dynamics.closed_loop import roll_out
from nsb.errors import ConfigError
from nsb.problem.distance import gelbrich
from nsb.problem.mixture import sobol
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy, Rollout

Baselines = Mapping[str, Callable[[], Policy] | None]
"""What makes a fresh controller of each name. None stands for nsb's own of that name."""
OWN = "no_control", "open_loop", "hold"
_HOLDS, _PATHS, _ROUNDS, _ZOOM = 16, 128, 4, 3.0


def read_baselines(given: Any) -> Baselines:
    """Take a list of nsb's own baselines, or {name: make}."""
    if not isinstance(given, Mapping):
        names = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        if unknown := [name for name in names if name not in OWN]:
            raise ConfigError(
                f"baselines must be True, a list of {list(OWN)}, or {{name: make}}, where make() "
                f"gives a fresh controller. It has {unknown[0]!r}."
            )
        return dict.fromkeys(names)
    for name, make in given.items():
        # Each name is also that of a folder.
        if not (isinstance(name, str) and re.fullmatch(r"\w[\w ]*", name)) or name == "policy":
            raise ConfigError(
                f"baselines: a name takes letters, digits, spaces and _, and is not 'policy'. One "
                f"is {name!r}."
            )
        try:
            fresh = make()
        except TypeError as error:
            fresh = error
        if not callable(fresh):
            raise ConfigError(
                f"baselines[{name!r}] must take no arguments, and return a fresh controller "
                f"u = c(t, x). It gives {fresh!r}."
            )
    return dict(given)


@dataclass(frozen=True)
class Hold:
    """One control (m,), for all times and states."""

    u: np.ndarray

    def __call__(self, t: float, x: np.ndarray) -> np.ndarray:
        return np.tile(self.u, (len(x), 1))


class OwnController:
    """A user's controller u = c(t, x), as a policy of (x, p, h).

    The integrator starts again if it needs finer steps, so `make` gives one with no past each time.
    """

    def __init__(self, make: Callable[[], Policy], problem: Problem) -> None:
        self._make, self._problem, self._t = make, problem, np.inf

    def __call__(self, t: float, x: np.ndarray) -> np.ndarray:
        problem = self._problem
        if t <= self._t:
            self._controller = self._make()
        self._t, shape = t, (len(x), problem.controls)
        told = x[:, np.flatnonzero(problem.told[: problem.columns])].astype(float)
        found: Any = self._controller(t, told)
        u = np.array(found.tolist() if hasattr(found, "detach") else found, float)
        if u.shape == shape[:1] and problem.controls == 1:
            u = u[:, None]
        if u.shape not in (shape, shape[1:], (1, shape[1]), ()):
            raise ConfigError(f"controller must return u of shape {shape}, not {u.shape}.")
        if not np.isfinite(u).all():
            raise ConfigError(f"controller returns NaN or infinity at t = {t:g}.")
        return np.array(np.broadcast_to(u, shape))


def best_hold(task: Task, policy: Policy) -> Hold:
    """Return the constant control that meets the problem at the least cost, or else comes nearest.

    The search narrows round the best so far. Where a control has no bound, it starts from twice the
    range that the `policy` uses.
    """
    problem, rng = task.problem, np.random.default_rng(task.seed)
    control, used = problem.control, task.simulate(policy, _PATHS, task.seed).u
    reach = 2 * np.abs(used - control.idle).max((0, 1))
    low = np.where(np.isfinite(control.low), control.low, control.idle - reach)
    high = np.where(np.isfinite(control.high), control.high, control.idle + reach)
    starts = problem.extended.initial.sample(_PATHS, rng)
    best, middle, width = control.idle, (low + high) / 2, high - low
    # With more controls, the same number of holds says less about where the best one lies.
    for _ in range(_ROUNDS * min(problem.controls, 4)):
        holds = middle + 1.1 * width * (sobol(_HOLDS, problem.controls, rng) - 0.5)
        holds = control.admit(np.vstack([best, holds[1:].clip(low, high)]))
        paths = _hold_each(task, holds, starts[:, : problem.columns])
        best = middle = holds[np.lexsort(_scores(task, paths)[::-1])[0]]
        width = width / _ZOOM ** (1 / min(problem.controls, 4))
    return Hold(best)


def _hold_each(task: Task, holds: np.ndarray, starts: np.ndarray) -> Rollout:
    """Try all the holds in one batch, each from the same starts."""
    held, starts = np.repeat(holds, len(starts), 0), np.tile(starts, (len(holds), 1))

    def policy(t: float, x: np.ndarray) -> np.ndarray:
        """The integrator may choose its step on fewer paths, for which any of the holds will do."""
        return np.asarray(held[np.arange(len(x)) * len(held) // len(x)])

    return roll_out(task.problem, task.dynamics, policy, len(held), task.seed, starts)


@torch.no_grad()
def _scores(task: Task, paths: Rollout) -> list[np.ndarray]:
    """Return the figures by which the holds are ranked, each (holds,), in order of priority."""
    problem = task.problem

    def each(values: np.ndarray) -> np.ndarray:
        return np.asarray(values.reshape(_HOLDS, _PATHS).mean(1))

    short, distance = each(paths.lost & np.ones(len(paths.x), bool)), np.zeros(_HOLDS)
    for box, inside in (
        (problem.region, problem.landed(paths)),
        (problem.limits, problem.kept(paths)),
    ):
        if box is not None and inside is not None:
            short += (box.probability - each(inside)).clip(0)
    if problem.region is not None:
        excess = problem.region.excess(torch.as_tensor(paths.inputs[:, -1]), problem.horizon)
        outside = (excess.relu() / (excess.std(0) + 1e-300)).sum(1).numpy()
        distance = each(outside) * (short > 0)
    elif (target := problem.target) is not None:
        ends = problem.near_aim(paths.x[:, -1]).reshape(_HOLDS, _PATHS, -1) / target.sd
        distance = np.array([gelbrich(end, target.reference[:1024] / target.sd) for end in ends])
    # A real system charges nothing for caution, nor for a miss.
    unpriced = replace(problem, miss_price=None)
    objective = replace(task.objective, problem=unpriced, uncertainty=None, novelty=None)
    costs = objective.path_costs(paths)
    own = sum(costs[k] for k in ("effort", "running_cost", "terminal_cost") if k in costs)
    return [short, distance, each(np.asarray(own))]
