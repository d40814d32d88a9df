"""`solver=grid`: the grid's own policy, with no network."""

from dataclasses import dataclass

from nsb.bridge.base import Outcome, Task
from nsb.bridge.grid.solution import GridSolution, read_grid, write_grid
from nsb.bridge.grid.solver import solve_on_grid


@dataclass(frozen=True)
class Grid:
    def solve(self, task: Task) -> Outcome:
        return Outcome(grid_solution(task), {"kind": "grid"}, {})


def grid_solution(task: Task) -> GridSolution:
    """Return what the workspace holds, solving for it first if need be."""
    path = task.workspace.folder / "grid.npz"
    if not path.exists():
        found = solve_on_grid(task.objective, task.dynamics, task.survey, task.grid, task.simulate)
        write_grid(path, found)
    return read_grid(path)
