"""One time step of the SDE under a held control. Plants, solvers and forecasts all take it."""

import numpy as np
import torch
from torch import Tensor

from nsb.dynamics.base import Dynamics
from nsb.problem.endpoint import Endpoint
from nsb.problem.sets import Domain


def mean_step(dynamics: Dynamics, t: Tensor, x: Tensor, u: Tensor, dt: float | Tensor) -> Tensor:
    """Return where the drift alone takes x (n, d) from t (n,).

    A learned model is the Euler step at which it was fitted, and so are the data's own steps,
    given as a tensor (n, 1). Any other step is the midpoint rule, of order 2.
    """
    f = dynamics.drift(t, x, u)
    if isinstance(dt, Tensor):
        return torch.addcmul(x, f, dt)
    if dynamics.step is None or dt > 1.5 * dynamics.step:
        # Less the fitted step, this also follows a learned model's own Euler error.
        lead = (dt - (dynamics.step or 0.0)) / 2
        f = dynamics.drift(t + lead, torch.add(x, f, alpha=lead), u)
    return torch.add(x, f, alpha=dt)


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


def working_dtype(start: Endpoint) -> torch.dtype:
    """Single precision is much faster, but cannot resolve a narrow density far from zero."""
    return torch.float32 if (np.abs(start.mean) < 2000 * start.sd).all() else torch.float64
