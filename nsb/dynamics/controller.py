"""A policy together with what it must remember between control updates."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import torch

from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy
from nsb.problem.sets import like, wrap


class Recursion:
    """One control update on arrays or on tensors, for Python and the exports alike.

    Attributes:
        remembered: The names of the columns of `memory`: the filters, the last controls if there
            is a rate limit, and the last periodic states if there are filters. One more column
            follows, which is 1 once a run has begun, so that zeros start a run.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, whole, columns = problem, problem.extended, problem.columns
        self._periods = np.zeros(columns) if whole.periods is None else whole.periods[:columns]
        turning = np.flatnonzero(self._periods) if problem.memory else np.zeros(0, int)
        groups = (
            whole.state_names[columns:],
            [f"last {name}" for name in problem.control_names if problem.control.rate is not None],
            [f"last {whole.state_names[i]}" for i in turning],
        )
        self.remembered = [name for group in groups for name in group]
        self._edges = np.cumsum([0, *map(len, groups), 1]).tolist()
        self._turning = np.eye(columns)[turning]
        if (filters := problem.memory) is not None:
            self._carry, self._inject = filters.transition(problem.control_interval)
            self._idle = filters.start(np.zeros((1, columns)))
            self._resting = filters.start(np.eye(columns)) - self._idle

    def __call__(self, act: Callable[[Any], Any], x: Any, memory: Any) -> tuple[Any, Any]:
        """Return u and the next `memory`. x is (x, p), and `act` maps (x, p, h) to u."""
        problem, control, new = self._problem, self._problem.control, partial(like, x)
        arrays: Any = np if isinstance(x, np.ndarray) else torch
        h, last_u, last_x, flag = (memory[:, a:b] for a, b in pairwise(self._edges))
        begun = flag > 0
        if len(self._turning):
            before = last_x @ new(self._turning)
            x = arrays.where(begun, before + wrap(x - before, self._periods), x)
            last_x = x @ new(self._turning.T)
        if problem.memory is not None:
            resting = x @ new(self._resting) + new(self._idle)
            h = arrays.where(begun, h + x @ new(self._inject), resting)
        u = act(arrays.hstack([x, h]))
        if control.rate is not None:
            previous = arrays.where(begun, last_u, new(control.idle))
            u = last_u = control.admit(u, previous, problem.control_interval)
        if problem.memory is not None:
            h = arrays.hstack([x, u, h]) @ new(self._carry)
        return u, arrays.hstack([h, last_u, last_x, arrays.ones_like(flag)])


class Controller:
    """u = c(t, x) for one batch of runs, called once at each control update.

    x holds the states and the parameters, and `policy` takes those and then the memory. The memory
    and a rate limit assume that the plant gets the control that was returned, so any noise belongs
    inside `policy`.
    """

    def __init__(self, problem: Problem, policy: Policy) -> None:
        self._control, self._policy, self._t = problem.control, policy, -np.inf
        self._recursion, self._memory = Recursion(problem), np.empty(0)

    def __call__(self, t: float, x: np.ndarray) -> np.ndarray:
        def act(whole: np.ndarray) -> np.ndarray:
            return np.asarray(self._control.admit(self._policy(t, whole.astype(x.dtype))))

        if not (names := self._recursion.remembered):
            return act(x)
        if self._t == -np.inf:
            self._memory = np.zeros((len(x), len(names) + 1))
        if t <= self._t or len(x) != len(self._memory):
            raise ValueError(
                "A controller serves one batch of runs, once at each control update, with rising "
                "t. Take a fresh one for new runs."
            )
        u, self._memory = self._recursion(act, x.astype(float), self._memory)
        self._t = t
        return np.asarray(u)
