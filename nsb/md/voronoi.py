"""A compiled shortcut to freud's Voronoi Steinhardt parameters, for dense rectangular boxes.

freud builds every cell's polytope and every spherical harmonic, which costs more than the
molecular dynamics between two frames. Only the faces' areas are needed, and the addition theorem
gives C_l(i)² = Σ_jk w_ij w_ik P_l(cos θ_jik). The tests hold the result to freud's, and
docs/libraries.md gives the ratio of their times.
"""

import numpy as np
from numba import njit

from nsb.md.frame import COINCIDENT, Frame

_SEARCH_RADII = (1.85, 2.3, 2.9)
"""In mean particle spacings. A cell is exact if it lies within half the radius of its particle."""
_MAX_NEIGHBOURS, _MAX_FACES, _MAX_CORNERS = 160, 24, 48
_kernel = njit(cache=True, fastmath=True, error_model="numpy")


def weighted_steinhardt(frame: Frame, max_degree: int) -> np.ndarray | None:
    """Return C_l(i) for l up to `max_degree`, (n, max_degree + 1).

    None means that this frame needs freud: its box is tilted, small or open, it has voids, or two
    of its particles coincide.
    """
    if frame.open_axes:
        return None
    box, spacing = frame.box, frame.density ** (-1 / 3)
    lengths = np.array([box.Lx, box.Ly, box.Lz], float)
    if box.xy or box.xz or box.yz or lengths.min() < 3 * _SEARCH_RADII[0] * spacing:
        return None
    positions = (frame.positions.astype(float) + lengths / 2) % lengths
    order = np.full((len(positions), max_degree + 1), -1.0)
    for radius in np.multiply(_SEARCH_RADII, spacing):
        if lengths.min() >= 3 * radius:
            _fill(positions, lengths, radius, order)
        if order[:, 0].min() > 0:
            return order
    return None


@_kernel
def _fill(positions: np.ndarray, lengths: np.ndarray, radius: float, order: np.ndarray) -> None:
    """Fill in those rows of `order` that are negative and whose cell `radius` settles."""
    shape = (lengths / radius).astype(np.int64)
    home = np.minimum((positions / lengths * shape).astype(np.int64), shape - 1)
    bins = (home[:, 0] * shape[1] + home[:, 1]) * shape[2] + home[:, 2]
    ranking = np.argsort(bins)
    binned, edges = positions[ranking], np.searchsorted(bins[ranking], np.arange(shape.prod() + 1))
    bonds, areas = np.empty((_MAX_NEIGHBOURS, 5)), np.empty(_MAX_NEIGHBOURS)
    corners, scratch = np.empty((2, _MAX_CORNERS, 3)), np.empty((3, _MAX_NEIGHBOURS**2 // 2))
    # A face serves two cells. The earlier one leaves (its index, area, reach) for the later.
    handed, waiting = np.empty((len(positions), _MAX_FACES, 3)), np.zeros(len(positions), np.int64)
    sharing = order[:, 0].max() < 0
    for rank, i in enumerate(ranking):
        if order[i, 0] > 0:
            continue
        count = _gather(positions[i], home[i], binned, edges, shape, lengths, radius, bonds)
        sharing &= count > 0
        settled, reach = count >= 4 and waiting[rank] <= _MAX_FACES, 0.0
        for j in range(count):
            other, furthest, areas[j] = int(bonds[j, 4]), 0.0, 0.0
            if sharing and other < rank:
                for slot in range(min(waiting[rank], _MAX_FACES)):
                    if handed[rank, slot, 0] == other:
                        areas[j], furthest = handed[rank, slot, 1], handed[rank, slot, 2]
            else:
                areas[j], furthest = _face(bonds, count, j, radius, corners)
                if sharing and furthest > 0:
                    slot = min(waiting[other], _MAX_FACES - 1)
                    handed[other, slot, 0], handed[other, slot, 1] = rank, areas[j]
                    handed[other, slot, 2] = furthest
                    waiting[other] += 1
            reach = max(reach, furthest)
        if settled and 0 < 4 * reach < radius**2:
            _sum_pairs(bonds, areas, count, scratch, order[i])


@_kernel
def _gather(
    centre: np.ndarray,
    home: np.ndarray,
    binned: np.ndarray,
    edges: np.ndarray,
    shape: np.ndarray,
    lengths: np.ndarray,
    radius: float,
    bonds: np.ndarray,
) -> int:
    """Fill in rows (x, y, z, length², rank), shortest first. Return how many, or 0 for freud."""
    count, here = 0, 0
    for near in range(27):
        a, b, c = home[0] + near // 9 - 1, home[1] + near // 3 % 3 - 1, home[2] + near % 3 - 1
        wrap_a = (a >= shape[0]) - (a < 0)
        wrap_b = (b >= shape[1]) - (b < 0)
        wrap_c = (c >= shape[2]) - (c < 0)
        cell = ((a - wrap_a * shape[0]) * shape[1] + b - wrap_b * shape[1]) * shape[2]
        cell += c - wrap_c * shape[2]
        x0, y0 = centre[0] - wrap_a * lengths[0], centre[1] - wrap_b * lengths[1]
        z0 = centre[2] - wrap_c * lengths[2]
        for other in range(edges[cell], edges[cell + 1]):
            x, y, z = binned[other, 0] - x0, binned[other, 1] - y0, binned[other, 2] - z0
            square = x * x + y * y + z * z
            if square <= (COINCIDENT * radius) ** 2:
                here += 1
            elif square < radius**2:
                if count == len(bonds):
                    return 0
                slot = count
                while slot and bonds[slot - 1, 3] > square:
                    for entry in range(5):
                        bonds[slot, entry] = bonds[slot - 1, entry]
                    slot -= 1
                bonds[slot, 0], bonds[slot, 1], bonds[slot, 2], bonds[slot, 3] = x, y, z, square
                bonds[slot, 4] = other
                count += 1
    return count if here == 1 else 0


@_kernel
def _face(
    bonds: np.ndarray, count: int, j: int, radius: float, corners: np.ndarray
) -> tuple[float, float]:
    """Cut bond j's bisecting plane by the others. Return the area, and the furthest corner's r²."""
    x, y, z, square = bonds[j, 0], bonds[j, 1], bonds[j, 2], bonds[j, 3]
    ax, ay, az = (-y, x, 0.0) if abs(z) < abs(x) else (0.0, -z, y)
    norm, length = 1 / np.sqrt(ax * ax + ay * ay + az * az), np.sqrt(square)
    ax, ay, az = ax * norm, ay * norm, az * norm
    bx, by, bz = (y * az - z * ay) / length, (z * ax - x * az) / length, (x * ay - y * ax) / length
    side, size, reach = 0, 4, 2 * radius**2
    for corner in range(4):
        corners[0, corner, 0] = radius if corner < 2 else -radius
        corners[0, corner, 1] = radius if 0 < corner < 3 else -radius
    for k in range(count):
        if bonds[k, 3] > 4 * reach + square:
            break
        if k == j:
            continue
        kx, ky, kz = bonds[k, 0], bonds[k, 1], bonds[k, 2]
        p, q = kx * ax + ky * ay + kz * az, kx * bx + ky * by + kz * bz
        limit, lowest, highest = (bonds[k, 3] - kx * x - ky * y - kz * z) / 2, 1.0, -1.0
        for corner in range(size):
            excess = p * corners[side, corner, 0] + q * corners[side, corner, 1] - limit
            corners[side, corner, 2] = excess
            lowest, highest = min(lowest, excess), max(highest, excess)
        if lowest > 0:
            return 0.0, 0.0
        if highest > 0:
            if size == _MAX_CORNERS:
                return 0.0, radius**2
            size, reach = _cut(corners, side, size)
            side = 1 - side
    area, last = 0.0, size - 1
    for corner in range(size):
        area += corners[side, last, 0] * corners[side, corner, 1]
        area -= corners[side, last, 1] * corners[side, corner, 0]
        last = corner
    return abs(area) / 2, reach + square / 4


@njit(fastmath=True, error_model="numpy", forceinline=True)
def _cut(corners: np.ndarray, side: int, size: int) -> tuple[int, float]:
    """Copy the polygon's part with no positive excess to the other side of `corners`."""
    kept, reach, last = 0, 0.0, size - 1
    u0, v0, before = corners[side, last, 0], corners[side, last, 1], corners[side, last, 2]
    for corner in range(size):
        u, v, excess = corners[side, corner, 0], corners[side, corner, 1], corners[side, corner, 2]
        if (excess > 0) != (before > 0) and kept < _MAX_CORNERS:
            share = before / (before - excess)
            s, t = u0 + share * (u - u0), v0 + share * (v - v0)
            corners[1 - side, kept, 0], corners[1 - side, kept, 1] = s, t
            kept, reach = kept + 1, max(reach, s * s + t * t)
        if excess <= 0 and kept < _MAX_CORNERS:
            corners[1 - side, kept, 0], corners[1 - side, kept, 1] = u, v
            kept, reach = kept + 1, max(reach, u * u + v * v)
        u0, v0, before = u, v, excess
    return kept, reach


@_kernel
def _sum_pairs(
    bonds: np.ndarray, areas: np.ndarray, count: int, scratch: np.ndarray, order: np.ndarray
) -> None:
    """Fill in one particle's C_l, by Bonnet's recursion over all pairs of faces at once."""
    faces, total, own, pairs = 0, 0.0, 0.0, 0
    cosines, earlier, later = scratch[0], scratch[1], scratch[2]
    for j in range(count):
        if areas[j] > 0:
            area, norm = areas[j], 1 / np.sqrt(bonds[j, 3])
            x, y, z = bonds[j, 0] * norm, bonds[j, 1] * norm, bonds[j, 2] * norm
            for k in range(faces):
                cosines[pairs] = x * bonds[k, 0] + y * bonds[k, 1] + z * bonds[k, 2]
                earlier[pairs], later[pairs] = 0.0, 2 * area * areas[k]
                pairs += 1
            bonds[faces, 0], bonds[faces, 1], bonds[faces, 2], areas[faces] = x, y, z, area
            faces, total, own = faces + 1, total + area, own + area**2
    order[0] = 1.0
    for degree in range(1, len(order)):
        square, a, b = own, (2 * degree - 1) / degree, (degree - 1) / degree
        for pair in range(pairs):
            value = a * cosines[pair] * later[pair] - b * earlier[pair]
            earlier[pair], later[pair] = later[pair], value
            square += value
        order[degree] = np.sqrt(max(square, 0.0)) / total
