"""The grid solver's answer, and its stored form."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from nsb.bridge.grid.mesh import Mesh
from nsb.errors import DataError
from nsb.storage import read_archive, write_archive

FORMAT = "nsb-grid"
VERSION = 1


@dataclass(frozen=True)
class Certificate:
    """What the grid proves about the discretised problem.

    Attributes:
        bound: No policy of the chain has a lower running cost + `price` · miss².
        error: The change in `bound` from a coarser grid, as an estimate of the grid's own error.
        effort: Of the chain under its own policy.
        reached: Whether the chain's end is the target, as far as the mesh can tell.
        converged: Whether the ascent stalled before its sweeps ran out. The bound holds either way.
    """

    bound: float
    error: float
    effort: float
    price: float
    reached: bool
    converged: bool
    cells: int
    controls: int
    steps: int


@dataclass(frozen=True)
class GridSolution:
    """Controls (steps + 1, k, m), values and masses (steps + 1, k) on the mesh's active nodes.

    Attributes:
        jump: Controls further apart than this, (m,), lie on different maxima of the Hamiltonian.
            Their mean may be far worse than either.
    """

    mesh: Mesh
    horizon: float
    controls: np.ndarray
    values: np.ndarray
    masses: np.ndarray
    jump: np.ndarray
    certificate: Certificate

    def act(self, t: Tensor, x: Tensor) -> Tensor:
        """Interpolate in time and state, but never across a jump of the control."""
        mesh, (times, active, m) = self.mesh, self.controls.shape
        axes = zip(x.unbind(1), mesh.low, mesh.spacing, strict=True)
        positions = [t / self.horizon * (times - 1), *((xi - low) / dx for xi, low, dx in axes)]
        # The cell's corners, as flat positions in (time, state), double with each axis.
        weights, corners, nearest = x.new_ones(1, 1), x.new_zeros(1, 1), x.new_zeros(1)
        for position, size in zip(positions, [times, *mesh.shape.tolist()], strict=True):
            cell = position.floor().clamp(0, size - 2)
            share, corners = (position - cell).clamp(0, 1), corners * size + cell
            weights = torch.stack([weights * (1 - share), weights * share], 1).flatten(0, 1)
            corners = torch.stack([corners, corners + 1], 1).flatten(0, 1)
            nearest = nearest * size + cell + (share > 0.5)

        nodes, owner = torch.cat([nearest[None], corners]), torch.as_tensor(mesh.owner.ravel())
        step = (nodes / len(owner)).floor()
        rows = step * active + owner[(nodes - step * len(owner)).long()]
        controls = torch.as_tensor(self.controls.reshape(-1, m))[rows.long()].to(x)
        agree = ((controls[1:] - controls[:1]).abs() <= x.new_tensor(self.jump)).all(2)
        weights = (weights * agree)[..., None]
        return (weights * controls[1:]).sum(0) / weights.sum(0)

    def policy(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.act(*(torch.tensor(part, dtype=torch.float64) for part in ([t], x))).numpy()

    def value(self, t: float, x: np.ndarray) -> np.ndarray:
        corners, weights = self.mesh.corners(x)
        return np.asarray((weights * self._at(self.values, t)[self.mesh.owner[corners]]).sum(0))

    def density(self, t: float, x: np.ndarray) -> np.ndarray:
        mesh = self.mesh
        corners, weights = mesh.corners(x)
        weights *= mesh.active[corners] & ((x >= mesh.low) & (x <= mesh.high)).all(1)
        nodal = self._at(self.masses, t) / mesh.volumes
        return np.asarray((weights * nodal[mesh.owner[corners]]).sum(0))

    def sample(self, t: float, count: int, rng: np.random.Generator) -> np.ndarray:
        masses = self._at(self.masses, t).astype(float)
        nodes = rng.choice(self.mesh.nodes, count, p=masses / masses.sum())
        spread = nodes + rng.uniform(-0.5, 0.5, nodes.shape) * self.mesh.spacing
        return np.asarray(spread.clip(self.mesh.low, self.mesh.high))

    def _locate(self, t: float) -> tuple[int, float]:
        position = min(max(t / self.horizon, 0), 1) * (len(self.values) - 1)
        step = min(int(position), len(self.values) - 2)
        return step, position - step

    def _at(self, table: np.ndarray, t: float) -> np.ndarray:
        step, share = self._locate(t)
        return np.asarray((1 - share) * table[step] + share * table[step + 1])


def write_grid(path: Path, solution: GridSolution) -> None:
    header = {"horizon": solution.horizon, "certificate": asdict(solution.certificate)}
    arrays = {name: getattr(solution.mesh, name) for name in ("low", "high", "active")}
    arrays |= {name: getattr(solution, name) for name in ("controls", "values", "masses", "jump")}
    write_archive(path, FORMAT, VERSION, header, arrays)


def read_grid(path: Path) -> GridSolution:
    header, arrays = read_archive(path, FORMAT, VERSION)
    try:
        mesh = Mesh(arrays.pop("low"), arrays.pop("high"), arrays.pop("active"))
        certificate = Certificate(**header["certificate"])
        return GridSolution(mesh, header["horizon"], certificate=certificate, **arrays)
    except (KeyError, TypeError) as error:
        raise DataError(f"{path}: an entry is missing or damaged ({error}).") from error
