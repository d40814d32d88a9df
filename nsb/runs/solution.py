"""The stored form of a solution. Loading one never builds a class that the file names."""

from pathlib import Path

from nsb.bridge.base import Outcome, Solution
from nsb.bridge.grid.solution import read_grid
from nsb.bridge.paper.solver import PaperNetwork
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.compat.version1 import Version1Network
from nsb.compat.version2 import Version2Network
from nsb.compat.version3 import Version3Network
from nsb.compat.version4 import Version4Network
from nsb.errors import DataError
from nsb.problem.problem import Problem
from nsb.training.checkpoint import read_checkpoint, restore, write_checkpoint

_NETWORKS = {"pinn": BridgeNetwork, "paper": PaperNetwork}
_EARLIER = {
    ("pinn", 1): Version1Network,
    ("pinn", 2): Version2Network,
    ("pinn", 3): Version3Network,
    ("pinn", 4): Version4Network,
}


def write_solution(path: Path, outcome: Outcome) -> None:
    write_checkpoint(path, {**outcome.stored, "histories": outcome.histories})


def read_solution(path: Path, grid_path: Path, problem: Problem) -> Outcome:
    stored = read_checkpoint(path)
    try:
        solution: Solution
        if stored["kind"] == "grid":
            solution = read_grid(grid_path)
        else:
            kind = _EARLIER.get((stored["kind"], stored["version"])) or _NETWORKS[stored["kind"]]
            solution = restore(lambda: kind(problem, **stored["shape"]), stored["weights"])
        return Outcome(solution, stored, stored["histories"])
    except (KeyError, TypeError, RuntimeError, IndexError) as error:
        raise DataError(f"{path}: an entry is missing or damaged ({error}).") from error
