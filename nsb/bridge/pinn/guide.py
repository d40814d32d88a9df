"""The grid's solution as labelled points, from which the PINN starts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from nsb.bridge.grid.solution import GridSolution
from nsb.bridge.pinn.coordinates import stretch_ends
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout

_TIMES = 1024


class Labels(NamedTuple):
    """Times (n,), states on the grid policy's paths (n, d), states near them, and u and ψ there."""

    t: np.ndarray
    visited: np.ndarray
    x: np.ndarray
    u: np.ndarray
    value: np.ndarray


@dataclass(frozen=True)
class Guide:
    rollout: Rollout
    labels: Labels

    @classmethod
    def from_grid(
        cls, problem: Problem, grid: GridSolution, rollout: Rollout, rng: np.random.Generator
    ) -> "Guide":
        """Label the paths of the grid's policy, and the states to which a real plant may stray."""
        paths, length, d = rollout.x.shape
        shares = stretch_ends((torch.arange(_TIMES) + 0.5) / _TIMES).numpy()
        indices = np.searchsorted(rollout.t, shares * problem.horizon).clip(1, length - 1)
        parts, count = [], max(paths // 16, 8)
        for share, index in zip(shares, indices, strict=True):
            # Labels are taken when the plant asks for a control, and the last ones at the end.
            index -= share < 0.998
            t, cloud = float(rollout.t[index]), rollout.x[:, index].astype(float)
            visited, kind = cloud[rng.integers(paths, size=count)], rng.random((count, 1))
            shift = (rng.normal(size=count) * length / 6).astype(int)
            early_or_late = rollout.x[
                rng.integers(paths, size=count), (index + shift).clip(0, length - 1)
            ]
            blur = np.where(
                kind < 0.3, 0.5 * cloud.std(0) + grid.mesh.spacing, grid.mesh.spacing / 2
            )
            x = np.where(kind > 0.9, early_or_late, visited) + blur * rng.normal(size=(count, d))
            x = problem.domain.reflect(x)
            parts.append((np.full(count, t), visited, x, grid.policy(t, x), grid.value(t, x)))
        return cls(rollout, Labels(*map(np.concatenate, zip(*parts, strict=True))))
