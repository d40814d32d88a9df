"""A policy together with what it must remember between control updates."""

import numpy as np

from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy
from nsb.problem.sets import wrap


class Controller:
    """u = c(t, x) for one batch of runs, called once at each control update.

    x holds the states and the parameters, and `policy` takes those and then the memory. The memory
    and a rate limit assume that the plant gets the control that was returned, so any noise belongs
    inside `policy`.
    """

    def __init__(self, problem: Problem, policy: Policy) -> None:
        self._problem, self._policy, self._t = problem, policy, -np.inf
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None
        if problem.memory is not None:
            self._carry, self._inject = problem.memory.transition(problem.control_interval)

    def __call__(self, t: float, x: np.ndarray) -> np.ndarray:
        problem, memory, control = self._problem, self._problem.memory, self._problem.control
        if memory is None and control.rate is None:
            return np.asarray(control.admit(self._policy(t, x)))
        if t <= self._t or (self._last is not None and len(x) != len(self._last[0])):
            raise ValueError(
                "A controller serves one batch of runs, once at each control update, with rising "
                "t. Take a fresh one for new runs."
            )
        previous, h = control.idle, memory.start(x) if memory else x[:, :0]
        if self._last is not None:
            before, previous, _ = self._last
            if (periods := problem.extended.periods) is not None:
                x = before + wrap(x - before, periods[: problem.columns])
            if memory is not None:
                h = np.hstack(self._last) @ self._carry + x @ self._inject
        wanted = self._policy(t, np.hstack([x, h]).astype(x.dtype))
        u = np.asarray(control.admit(wanted, previous, problem.control_interval))
        self._t, self._last = t, (x.copy(), u.copy(), h)
        return u
