"""`solver=grid`: the grid's own policy, with no network."""

from dataclasses import dataclass

from nsb.bridge.base import Outcome, Task
from nsb.errors import ConfigError


@dataclass(frozen=True)
class Grid:
    def solve(self, task: Task) -> Outcome:
        if task.grid is None:
            raise ConfigError("solver=grid takes problems of up to three states. Use solver=pinn.")
        return Outcome(task.grid, {"kind": "grid"}, {})
