"""What every time step needs: the noise's kick, the walls, the precision and a batch's size."""

import numpy as np
import torch
from torch import Tensor

from nsb.problem.problem import Problem
from nsb.problem.sets import Domain

_ENTRIES = 2**22


def kick(root: Tensor, white: Tensor) -> Tensor:
    """Map standard normal numbers (n, p) to vectors (n, d) with covariances of root (n, d, p)."""
    if root.stride(0) == 0:  # One matrix, expanded: copying it out would cost d times more.
        return torch.nn.functional.linear(white, root[0])
    return (root * white[:, None]).sum(-1)


def reflect(x: Tensor, low: Tensor, high: Tensor) -> Tensor:
    """Mirror states (..., d) in the walls (d,). One that would cross the whole domain stops."""
    inside = x.detach().clamp(low, high)
    if torch.equal(inside, x):
        return x
    mirrored = 2 * inside - x
    return torch.where(inside == x, x, mirrored.clamp(low, high))


def walls(domain: Domain, like: Tensor) -> tuple[Tensor, Tensor]:
    return like.new_tensor(domain.low), like.new_tensor(domain.high)


def problem_dtype(problem: Problem) -> torch.dtype:
    """Return the precision that resolves the start, the aim, the parameters and the controls."""
    start, aim, control = problem.extended.initial, problem.extended.aim, problem.control
    # Only the states are aimed at. What follows them there is a filter at rest, or a constant.
    d, room = problem.states, np.minimum(control.scale, control.high - control.low)
    return _dtype(np.r_[start.mean, aim.mean[:d], control.idle], np.r_[start.sd, aim.sd[:d], room])


def _dtype(centres: np.ndarray, widths: np.ndarray) -> torch.dtype:
    """The square of a width, and of a ratio of two, must be within the precision's range too."""
    resolved = (np.abs(centres) < 2000 * widths) & (widths > 1e-8) & (widths < 1e8)
    return torch.float32 if resolved.all() else torch.float64


def batch_rows(entries: int) -> int:
    """Return how many rows to take at a time, if each needs a matrix with so many entries."""
    return max(_ENTRIES // entries, 1)
