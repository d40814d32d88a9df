"""A frame as a file gives it, and the checks that turn it into a `Frame`."""

from dataclasses import dataclass

import numpy as np

from nsb.md.frame import Frame, make_box, nearest_distances

MAX_PARTICLES = 5_000_000
_MIN_PARTICLES = 16
_MONOLAYER = 0.5
"""In spacings. Two layers of any lattice are thicker than this."""
_UPRIGHT = 0.7
"""The least volume of a box that needs no other vectors, over the product of its sides."""
_MAX_SIDE = 5000
"""In spacings. freud's Voronoi code takes no more in fair time."""


@dataclass(frozen=True)
class Snapshot:
    """Positions (n, 3), and box vectors as the rows of `cell`, which are zero where it has none."""

    step: int | None
    cell: np.ndarray
    periodic: np.ndarray
    positions: np.ndarray


def check_count(particles: int) -> int:
    if not _MIN_PARTICLES <= particles <= MAX_PARTICLES:
        raise ValueError(
            f"it has {particles} particles; the limits are {_MIN_PARTICLES} and {MAX_PARTICLES}"
        )
    return particles


def to_frame(snapshot: Snapshot, dimensions: int | None) -> Frame:
    """Turn the box to freud's form. Unless `dimensions` is given, a monolayer becomes 2-D."""
    cell, positions = snapshot.cell.astype(float), snapshot.positions.astype(float)
    if not (np.abs(np.vstack([cell, positions])) < 1e30).all():
        raise ValueError("the box or a position is not finite")
    given = np.asarray(cell.any(1))
    periodic = snapshot.periodic & given
    if np.linalg.matrix_rank(cell) < given.sum():
        raise ValueError("the box is flat")
    extent = float(np.ptp(positions, axis=0).max())
    if not extent:
        raise ValueError("all its particles are in one place")
    cell[~given] = extent * (np.linalg.svd(cell)[2][given.sum() :] if given.any() else np.eye(3))

    cell = _unsheared(cell, periodic)
    inverse = np.linalg.inv(cell)
    fractions = positions @ inverse
    fractions -= np.where(periodic, fractions.round(), fractions.mean(0))
    spacing = float(np.median(nearest_distances(fractions @ cell)))
    filled = list(map(_filled, fractions.T, periodic)) / np.linalg.norm(inverse, axis=0)
    if dimensions == 2 or (dimensions is None and filled.min() < _MONOLAYER * spacing):
        axes = np.delete(np.arange(3), filled.argmin())
        fractions = positions @ np.linalg.pinv(cell[axes])
        cell, periodic, given = cell[axes], periodic[axes], given[axes]
        fractions -= np.where(periodic, fractions.round(), fractions.mean(0))

    sides = np.linalg.norm(cell, axis=1) * np.where(periodic, 1, np.ptp(fractions, axis=0))
    if sides.max() > 4 * sides.min():
        # freud's Voronoi code needs memory with the square of the first side over the others.
        axes = sides.argsort()
        cell, periodic, fractions = cell[axes], periodic[axes], fractions[:, axes]
    turned, d = np.zeros((3, 3)), len(cell)
    triangle = np.linalg.qr(cell.T).R
    turned[:d, :d] = triangle * np.sign(triangle.diagonal())[:, None]
    positions = fractions @ turned[:, :d].T
    _check_lengths(turned[:d, :d], periodic, sides, nearest_distances(positions.astype(np.float32)))
    return Frame(make_box(turned), positions, tuple(np.flatnonzero(~periodic)), bool(given.all()))


def _unsheared(cell: np.ndarray, periodic: np.ndarray) -> np.ndarray:
    """Return the shortest vectors of the same lattice. A box that leans far looks thin."""
    if abs(np.linalg.det(cell)) > _UPRIGHT * np.linalg.norm(cell, axis=1).prod():
        return cell
    from ase.geometry import minkowski_reduce  # Slow to import.

    return np.asarray(minkowski_reduce(cell / np.abs(cell).max(), periodic)[1] @ cell)


def _filled(fractions: np.ndarray, periodic: bool) -> float:
    """Return the share of a box vector that the particles span."""
    if not periodic:
        return float(np.ptp(fractions))
    ranked = np.sort(fractions)
    return float(1 - np.diff(ranked, append=ranked[0] + 1).max())


def _check_lengths(
    cell: np.ndarray, periodic: np.ndarray, sides: np.ndarray, nearest: np.ndarray
) -> None:
    spacing = np.median(nearest)
    if sides.max() > _MAX_SIDE * spacing:
        raise ValueError(f"it is more than {_MAX_SIDE:g} times as wide as its particles' spacing")
    if (periodic * np.linalg.norm(np.linalg.inv(cell), axis=1)).max() * spacing > 2:
        raise ValueError("the box is thinner than its particles' spacing")
