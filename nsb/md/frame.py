"""One configuration of particles, in two or three dimensions."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import freud
import gsd.hoomd
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from nsb.storage import atomic_path

_VOID = 8
"""In spacings, the least that parts an open side from its periodic image."""
_LEAST_SIDE = 3.9
"""In mean spacings. freud finds a particle's neighbours only among the nearest images."""
COINCIDENT = 1e-4
"""In spacings. Voro++ ends the process if two particles are about this close."""


@dataclass(frozen=True)
class Sites:
    """The distinct places of a frame, followed by their periodic images where its box is thin.

    Attributes:
        count: The number of places. Row i of `positions` is an image of place i % count.
        of_particle: Each particle's place, (n,).
    """

    box: freud.box.Box
    positions: np.ndarray
    count: int
    of_particle: np.ndarray

    @property
    def system(self) -> tuple[freud.box.Box, np.ndarray]:
        return self.box, self.positions

    def nearest(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each place's nearest others, (places, count), and the vectors to them."""
        arguments = {"num_neighbors": count, "exclude_ii": True}
        with freud.parallel.NumThreads(1):
            query = freud.locality.AABBQuery(*self.system)
            found = query.query(self.positions[: self.count], arguments).toNeighborList(True)
        others = np.array(found.point_indices).reshape(self.count, count) % self.count
        return others, np.array(found.vectors, float).reshape(self.count, count, 3)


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
        spacing = np.median(nearest).clip(max=self.box.L.max())
        return float(2 ** np.round(np.log2(spacing)))

    @cached_property
    def reduced(self) -> tuple[freud.box.Box, np.ndarray]:
        """The system with lengths in `unit`, the least shear, and a void beyond each open side.

        freud's Voronoi code has absolute tolerances, and knows periodic boxes only.
        """
        box, positions = self.box, self.positions / self.unit
        sides = box.L.astype(float) / self.unit
        scaled = freud.box.Box(*sides, box.xy, box.xz, box.yz, is2D=box.is2D)
        cell = scaled.to_matrix().astype(float)
        inverse = np.linalg.pinv(cell)
        for axis in self.open_axes:
            along = positions @ inverse[axis]
            positions = positions - (along.min() + along.max()) / 2 * cell[:, axis]
            cell[:, axis] *= 2 * np.ptp(along) + _VOID * np.linalg.norm(inverse[axis])
        return make_box(_upright(cell)), positions

    @cached_property
    def sites(self) -> Sites:
        """The system to hand to freud. Particles that coincide count as one neighbour."""
        box, positions = self.reduced
        d, cell = box.dimensions, box.to_matrix().astype(float)
        first, of_particle = _distinct(box, box.wrap(positions))
        sides, copies = cell.diagonal()[:d], np.ones(3, int)
        spacing = (sides.prod() / len(first)) ** (1 / d)
        copies[:d] = np.ceil(_LEAST_SIDE * spacing / sides)
        shifts = np.array(list(product(*map(range, copies)))) @ cell.T
        wide = make_box(_upright(cell * copies))
        images = wide.wrap((shifts[:, None] + positions[first]).reshape(-1, 3))
        return Sites(wide, images, len(first), of_particle)


def _upright(cell: np.ndarray) -> np.ndarray:
    """Return the upper triangular cell of the same lattice that leans by at most half a side."""
    cell = cell.copy()
    for lower, upper in (0, 1), (1, 2), (0, 2):
        if cell[upper, upper]:
            cell[:, upper] -= np.round(cell[lower, upper] / cell[lower, lower]) * cell[:, lower]
    return cell


def _distinct(box: freud.box.Box, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one particle at each place, and each particle's index among those."""
    count = len(positions)
    with freud.parallel.NumThreads(1):
        query = freud.locality.AABBQuery(box, positions)
        close = query.query(positions, {"r_max": COINCIDENT, "exclude_ii": True}).toNeighborList()
    pairs = np.array(close.query_point_indices), np.array(close.point_indices)
    _, places = connected_components(coo_array((np.ones(len(close)), pairs), (count, count)))
    return np.unique(places, return_index=True)[1], places


def _rebuild(box: dict[str, float], *rest: Any) -> Frame:
    return Frame(freud.box.Box.from_box(box), *rest)


def make_box(cell: np.ndarray) -> freud.box.Box:
    """Return the box whose vectors are the columns of an upper triangular matrix, (3, 3)."""
    (lx, xy, xz), (_, ly, yz), (_, _, lz) = cell
    if lz == 0:
        return freud.box.Box(lx, ly, 0, xy / ly, is2D=True)
    return freud.box.Box(lx, ly, lz, xy / ly, xz / lz, yz / lz, is2D=False)


def nearest_distances(positions: np.ndarray, every: int = 1) -> np.ndarray:
    """Return each particle's distance to the nearest at another place, with no periodic images."""
    tree = KDTree(positions, balanced_tree=False, compact_nodes=False)
    distances = tree.query(positions[::every], range(2, 6))[0]
    apart = distances > 1e-6 * np.ptp(positions, axis=0).max()
    return np.asarray(np.where(apart, distances, np.inf).min(1))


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
