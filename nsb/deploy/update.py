"""One control update on tensors, with all that a controller remembers as an argument."""

import numpy as np
import torch
from torch import Tensor

from nsb.bridge.base import Solution
from nsb.problem.problem import Problem
from nsb.problem.sets import wrap


class Update:
    """What `Run.controller` does in one call. Both exports are traced from it.

    Attributes:
        low: The least value of each of the policy's inputs, like `high`.
        remembered: The names of the columns of `memory`: the filters, the last controls if there
            is a rate limit, and the last periodic states if there are filters. One more column
            follows, which is 1 once a run has begun, so that zeros start a run.
    """

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self._problem, self._solution = problem, solution
        whole, columns = problem.extended, problem.columns
        told = problem.told[:columns]
        self.low, self.high = whole.domain.low[:columns][told], whole.domain.high[:columns][told]
        self._periods = np.zeros(columns) if whole.periods is None else whole.periods[:columns]
        self._turning = np.flatnonzero(self._periods) if problem.memory else np.zeros(0, int)
        groups = (
            whole.state_names[columns:],
            [f"last {name}" for name in problem.control_names if problem.control.rate is not None],
            [f"last {whole.state_names[i]}" for i in self._turning],
        )
        self.remembered = [name for group in groups for name in group]
        self._widths = [*map(len, groups), 1]

    def __call__(self, t: Tensor, x: Tensor, memory: Tensor | None = None) -> dict[str, Tensor]:
        """Map t (), the policy's inputs x (n, d) and the `memory` to `u` and `next_memory`."""
        problem, control, new = self._problem, self._problem.control, x.new_tensor
        t, x = t.clamp(0, problem.horizon)[None], x.clamp(new(self.low), new(self.high))
        if not problem.told[: problem.columns].all():
            middle = problem.with_hidden(np.zeros((1, len(self.low))))
            x = x @ new(np.eye(problem.columns)[problem.told[: problem.columns]]) + new(middle)
        if memory is None:
            return {"u": self._solution.act(t, x)}

        carried, last_u, last_x, flag = memory.split(self._widths, 1)
        begun, filters, h = flag > 0, problem.memory, carried
        if len(self._turning):
            before = last_x @ new(np.eye(problem.columns)[self._turning])
            x = torch.where(begun, before + wrap(x - before, self._periods), x)
        if filters is not None:
            carry, inject = map(new, filters.transition(problem.control_interval))
            idle = filters.start(np.zeros((1, problem.columns)))
            resting = x @ new(filters.start(np.eye(problem.columns)) - idle) + new(idle)
            h = torch.where(begun, carried + x @ inject, resting)
        u = self._solution.act(t, torch.cat([x, h], 1))
        if control.rate is not None:
            previous = torch.where(begun, last_u, new(control.idle))
            u = last_u = control.admit(u, previous, problem.control_interval)
        if filters is not None:
            carried = torch.cat([x, u, h], 1) @ carry
        kept = carried, last_u, x[:, self._turning.tolist()], torch.ones_like(flag)
        return {"u": u, "next_memory": torch.cat(kept, 1)}
