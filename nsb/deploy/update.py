"""One control update on tensors, with all that a controller remembers as an argument."""

from functools import partial

import numpy as np
from torch import Tensor

from nsb.bridge.base import Solution
from nsb.dynamics.controller import Recursion
from nsb.problem.problem import Problem


class Update:
    """What `Run.controller` does in one call. Both exports are traced from it.

    Attributes:
        low: The least value of each of the policy's inputs, like `high`.
        remembered: See `Recursion`.
    """

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self._problem, self._solution, self._recursion = problem, solution, Recursion(problem)
        domain, told = problem.extended.domain, np.flatnonzero(problem.told[: problem.columns])
        self.low, self.high = domain.low[told], domain.high[told]
        self.remembered = self._recursion.remembered

    def __call__(self, t: Tensor, x: Tensor, memory: Tensor | None = None) -> dict[str, Tensor]:
        """Map t (), the policy's inputs x (n, d) and the `memory` to `u` and `next_memory`."""
        problem, new = self._problem, x.new_tensor
        t, x = t.clamp(0, problem.horizon)[None], x.clamp(new(self.low), new(self.high))
        if not problem.told[: problem.columns].all():
            middle = problem.with_hidden(np.zeros((1, len(self.low))))
            x = x @ new(np.eye(problem.columns)[problem.told[: problem.columns]]) + new(middle)
        if memory is None:
            return {"u": self._solution.act(t, x)}
        u, kept = self._recursion(partial(self._solution.act, t), x, memory)
        return {"u": u, "next_memory": kept}
