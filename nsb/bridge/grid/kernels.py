"""The compiled inner loops of the Markov chain. Positions are in units of the mesh's spacing.

A move is one row of numbers: its cost, its mean (d) and a root of its covariance (d × d). It
lands on the 2d points mean ± column, each reflected at the faces and shared multilinearly among
the corners of its cell. The weights are positive and sum to 1, so mass is conserved.

`moves` is (nodes · controls, 1 + d + d²), and `values` holds one number for every node of the
mesh, active or not. The kernels fill their last arguments, and index without slicing, which in
Numba would cost more than the arithmetic.
"""

import numpy as np
from numba import njit, uint32

Shape = tuple[int, ...]

_NEGLIGIBLE_MASS = 1e-18
_kernel = njit(cache=True, fastmath=True, nogil=True, error_model="numpy")
_inlined = njit(fastmath=True, error_model="numpy", forceinline=True)


@_inlined
def _locate(y: float, size: int) -> tuple[int, float]:
    """Return the cell that y lands in along one axis, and its position within the cell."""
    y = abs(y)
    y = min(max(min(y, 2.0 * (size - 1) - y), 0.0), size - 1.000001)
    cell = int(y)
    return cell, y - cell


@_inlined
def _along(values: np.ndarray, index: int, share: float) -> float:
    left = values[uint32(index)]
    return left + share * (values[uint32(index + 1)] - left)


@_inlined
def _interpolate(values: np.ndarray, shape: Shape, x: float, y: float, z: float) -> float:
    i, a = _locate(x, shape[0])
    if len(shape) == 1:
        return _along(values, i, a)
    k, c = _locate(z, shape[-1])
    if len(shape) == 2:
        row = i * shape[-1] + k
        return (1 - a) * _along(values, row, c) + a * _along(values, row + shape[-1], c)
    j, b = _locate(y, shape[-2])
    row = (i * shape[-2] + j) * shape[-1] + k
    near = (1 - b) * _along(values, row, c) + b * _along(values, row + shape[-1], c)
    row += shape[-2] * shape[-1]
    far = (1 - b) * _along(values, row, c) + b * _along(values, row + shape[-1], c)
    return (1 - a) * near + a * far


@_inlined
def _worth(values: np.ndarray, shape: Shape, moves: np.ndarray, row: int) -> float:
    """Return the mean of `values` over where a move lands, less its cost."""
    d, total = len(shape), 0.0
    middle = d // 2
    x, y, z = moves[row, 1], moves[row, 1 + middle], moves[row, d]
    for column in range(d):
        dx, dy = moves[row, 1 + d + column], moves[row, 1 + d + middle * d + column]
        dz = moves[row, 1 + d * d + column]
        total += _interpolate(values, shape, x + dx, y + dy, z + dz)
        total += _interpolate(values, shape, x - dx, y - dy, z - dz)
    return total / (2 * d) - moves[row, 0]


@_kernel
def step_back(
    values: np.ndarray,
    shape: Shape,
    levels: np.ndarray,
    moves: np.ndarray,
    earlier: np.ndarray,
    chosen: np.ndarray,
    controls: np.ndarray,
) -> None:
    """One Bellman step. Fill in each node's value, its best move and that move's control.

    Every combination of `levels` (m, count) is tried, so the maximum is global. The top of the
    parabola through the winner's neighbours is tried as well, on a move interpolated to match.
    """
    m, count = levels.shape
    combinations, width = count**m, moves.shape[1]
    worth, between = np.empty(combinations), np.empty(m)
    for node in range(len(earlier)):
        first, best = node * combinations, 0
        for control in range(combinations):
            worth[control] = _worth(values, shape, moves, uint32(first + control))
        for control in range(combinations):
            best = control if worth[control] > worth[best] else best
        for entry in range(width):
            chosen[node, entry] = moves[first + best, entry]
        for axis in range(m):
            stride = count ** (m - 1 - axis)
            index = best // stride % count
            middle = min(max(index, 1), count - 2)
            centre = best + (middle - index) * stride
            a, b, c = levels[axis, middle - 1], levels[axis, middle], levels[axis, middle + 1]
            left = (worth[centre] - worth[centre - stride]) / (b - a)
            right = (worth[centre + stride] - worth[centre]) / (c - b)
            u = controls[node, axis] = levels[axis, index]
            if left > right:
                u = min(max((a + b + (c - a) * left / (left - right)) / 2, a), c)
            between[axis] = u
            below, above = (
                (u - b) * (u - c) / (a - b) / (a - c),
                (u - a) * (u - b) / (c - a) / (c - b),
            )
            for entry in range(width):
                chosen[node, entry] += (
                    below * moves[first + centre - stride, entry]
                    + above * moves[first + centre + stride, entry]
                    + (1 - below - above) * moves[first + centre, entry]
                    - moves[first + best, entry]
                )
        earlier[node] = _worth(values, shape, chosen, node)
        if earlier[node] >= worth[best]:
            for axis in range(m):
                controls[node, axis] = between[axis]
        else:
            earlier[node] = worth[best]
            for entry in range(width):
                chosen[node, entry] = moves[first + best, entry]


@_kernel
def step_forward(shape: Shape, chosen: np.ndarray, masses: np.ndarray, arrived: np.ndarray) -> None:
    """The adjoint of `step_back`. Add each node's mass to the nodes that its move lands on."""
    d = len(shape)
    cells, shares = np.empty(d, np.int64), np.empty(d)
    for node in range(len(masses)):
        for point in range(2 * d if masses[node] > _NEGLIGIBLE_MASS else 0):
            for axis in range(d):
                offset = chosen[node, 1 + d + axis * d + point // 2]
                landing = chosen[node, 1 + axis] + (offset if point % 2 else -offset)
                cells[axis], shares[axis] = _locate(landing, shape[axis])
            for corner in range(1 << d):
                index, part = 0, masses[node] / (2 * d)
                for axis in range(d):
                    upper = (corner >> axis) & 1
                    index = index * shape[axis] + cells[axis] + upper
                    part *= shares[axis] if upper else 1 - shares[axis]
                arrived[uint32(index)] += part


@_kernel
def fit_roots(mean: np.ndarray, cov: np.ndarray, roots: np.ndarray) -> None:
    """Fill in roots (n, d, d), given as zeros, for moves of this mean and covariance.

    Sharing a point among corners adds variance of its own. The root is shrunk to make up for it,
    which matches each axis exactly unless the variance asked for is below that of the sharing.
    """
    count, d = mean.shape
    root = np.zeros((d, d))
    for row in range(count):
        for i in range(d):
            left = cov[row, i, i] - min(1 / 6, cov[row, i, i] / 2)
            for j in range(i):
                entry = cov[row, i, j]
                for k in range(j):
                    entry -= root[i, k] * root[j, k]
                limit = np.sqrt(max(left, 0.0))
                root[i, j] = min(max(entry / max(root[j, j], 1e-9), -limit), limit)
                left -= root[i, j] ** 2
            root[i, i] = np.sqrt(max(left, 0.0))
            low, high = 0.0, 1.5 * np.sqrt(d)
            for _ in range(12):
                stretch, variance = (low + high) / 2, 0.0
                for point in range(2 * d):
                    offset = stretch * root[i, point // 2] * (1 if point % 2 else -1)
                    share = mean[row, i] + offset - np.floor(mean[row, i] + offset)
                    variance += (offset**2 + share * (1 - share)) / (2 * d)
                low, high = (stretch, high) if variance < cov[row, i, i] else (low, stretch)
            for j in range(d):
                roots[row, i, j] = (low + high) / 2 * root[i, j]
