"""One configuration of particles, in two or three dimensions."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import freud
import gsd.hoomd
import numpy as np
from scipy.spatial import KDTree

from nsb.storage import atomic_path

_VOID = 8
"""In spacings, the least that parts an open side from its periodic image."""


@dataclass(frozen=True)
class Frame:
    """Positions (n, 3) in a freud box, which is centred on the origin. In a 2-D box, z is 0.

    Attributes:
        open_axes: The box vectors along which the frame is not periodic.
        boxed: False if the file gave no box, so that this one is arbitrary along the open axes.
    """

    box: freud.box.Box
    positions: np.ndarray
    open_axes: tuple[int, ...] = ()
    boxed: bool = True

    def __reduce__(self) -> tuple[Any, ...]:
        """A freud box cannot be pickled, and frames travel from worker processes."""
        return _rebuild, (self.box.to_dict(), self.positions, self.open_axes, self.boxed)

    @property
    def density(self) -> float:
        """Particles per volume, or per area. With no box it is NaN."""
        size = np.prod(self.box.L[: self.box.dimensions], dtype=float)
        return len(self.positions) / float(size) if self.boxed else np.nan

    @cached_property
    def unit(self) -> float:
        """The power of two nearest to the particles' spacing. Dividing by it rounds nothing."""
        nearest = nearest_distances(self.positions, every=len(self.positions) // 32 + 1)
        return float(2 ** np.round(np.log2(np.median(nearest))))

    @cached_property
    def reduced(self) -> tuple[freud.box.Box, np.ndarray]:
        """The system to hand to freud: lengths in `unit`, and a void beyond each open side.

        freud's Voronoi code has absolute tolerances, and knows periodic boxes only.
        """
        box, positions = self.box, self.positions / self.unit
        sides = box.L.astype(float) / self.unit
        scaled = freud.box.Box(*sides, box.xy, box.xz, box.yz, is2D=box.is2D)
        if not self.open_axes:
            return scaled, positions
        cell = scaled.to_matrix().astype(float)
        inverse = np.linalg.pinv(cell)
        for axis in self.open_axes:
            along = positions @ inverse[axis]
            positions = positions - (along.min() + along.max()) / 2 * cell[:, axis]
            cell[:, axis] *= 2 * np.ptp(along) + _VOID * np.linalg.norm(inverse[axis])
        return make_box(cell), positions


def _rebuild(box: dict[str, float], *rest: Any) -> Frame:
    return Frame(freud.box.Box.from_box(box), *rest)


def make_box(cell: np.ndarray) -> freud.box.Box:
    """Return the box whose vectors are the columns of an upper triangular matrix, (3, 3)."""
    (lx, xy, xz), (_, ly, yz), (_, _, lz) = cell
    if lz == 0:
        return freud.box.Box(lx, ly, 0, xy / ly, is2D=True)
    return freud.box.Box(lx, ly, lz, xy / ly, xz / lz, yz / lz, is2D=False)


def nearest_distances(positions: np.ndarray, every: int = 1) -> np.ndarray:
    """Return the particles' distances to their nearest neighbours, with no periodic images."""
    tree = KDTree(positions, balanced_tree=False, compact_nodes=False)
    return np.asarray(tree.query(positions[::every], [2])[0][:, 0])


def write_gsd(path: Path, frames: list[Frame]) -> None:
    """Store frames in the format that HOOMD-blue and OVITO read."""
    with atomic_path(path) as scratch, gsd.hoomd.open(scratch, "w") as trajectory:
        for step, frame in enumerate(frames):
            stored, box = gsd.hoomd.Frame(), frame.box
            stored.configuration.step = step
            stored.configuration.box = [box.Lx, box.Ly, box.Lz, box.xy, box.xz, box.yz]
            stored.particles.N = len(frame.positions)
            stored.particles.position = frame.positions
            trajectory.append(stored)
