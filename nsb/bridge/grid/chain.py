"""The controlled Markov chain that stands in for the SDE on a mesh."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from nsb.bridge.grid import kernels
from nsb.bridge.grid.mesh import Mesh
from nsb.dynamics.base import Dynamics
from nsb.errors import DivergenceError
from nsb.problem.objective import Objective

_BATCH = 4096
_MAX_SUBSTEPS = 8
_WORTH_THREADS = 30_000


@dataclass(frozen=True)
class Discretisation:
    """A mesh, the levels that each control may take (m, count), and the number of time steps."""

    mesh: Mesh
    levels: np.ndarray
    steps: int

    @cached_property
    def controls(self) -> np.ndarray:
        """Every combination of levels, (c, m)."""
        return np.stack(np.meshgrid(*self.levels, indexing="ij"), -1).reshape(-1, len(self.levels))


@dataclass(frozen=True)
class Sweep:
    """ψ and the masses, (steps + 1, k), the controls, (steps, k, m), and their effort."""

    values: np.ndarray
    controls: np.ndarray
    masses: np.ndarray
    effort: float


class Chain:
    """Each move matches the mean and covariance of the SDE over one step of held control."""

    def __init__(
        self, objective: Objective, dynamics: Dynamics, layout: Discretisation, autonomous: bool
    ) -> None:
        self.objective, self.problem = objective, objective.problem
        self.layout, self.mesh = layout, layout.mesh
        self.dt = self.problem.horizon / layout.steps
        self._owner, self._shape = self.mesh.owner.ravel().astype(np.intp), self.mesh.active.shape
        starts = [0.0] if autonomous else np.arange(layout.steps) * self.dt
        moves = [self._tabulate(dynamics, t) for t in starts]
        self._moves = moves * layout.steps if autonomous else moves

    def sweep(self, initial: np.ndarray, terminal: np.ndarray) -> Sweep:
        """Solve for the best policy backwards from ψ(T, ·), then carry the masses forwards."""
        steps, count, levels = self.layout.steps, len(initial), self.layout.levels
        values, masses = np.tile(terminal, (steps + 1, 1)), np.tile(initial, (steps + 1, 1))
        chosen = np.empty((steps, count, self._moves[0].shape[1]), np.float32)
        controls = np.empty((steps, count, len(levels)))
        threads = torch.get_num_threads() if len(self._moves[0]) > _WORTH_THREADS else 1
        cuts = np.linspace(0, count, threads + 1).astype(int).tolist()
        parts, combinations = list(pairwise(cuts)), len(self.layout.controls)

        def step_back(step: int, later: np.ndarray, part: tuple[int, int]) -> None:
            nodes = slice(*part)
            moves = self._moves[step][part[0] * combinations :]
            outputs = values[step, nodes], chosen[step, nodes], controls[step, nodes]
            kernels.step_back(later, self._shape, levels, moves, *outputs)

        with ThreadPoolExecutor(threads) as pool:
            for step in reversed(range(steps)):
                task = partial(step_back, step, values[step + 1][self._owner])
                list(pool.map(task, parts) if threads > 1 else map(task, parts))
        for step in range(steps):
            arrived = np.zeros(len(self._owner))
            kernels.step_forward(self._shape, chosen[step], masses[step], arrived)
            masses[step + 1] = np.bincount(self._owner, arrived, count)
        effort = np.vdot(masses[:-1], self.problem.control.effort_rate(controls)) * self.dt
        return Sweep(values, controls, masses, float(effort))

    @torch.no_grad()
    def _tabulate(self, dynamics: Dynamics, t: float) -> np.ndarray:
        nodes, controls = self.mesh.nodes, self.layout.controls
        low, spacing = self.mesh.low, self.mesh.spacing
        parts, per_batch = [], max(_BATCH // len(controls), 1)
        for first in range(0, len(nodes), per_batch):
            batch = nodes[first : first + per_batch]
            x, u = np.repeat(batch, len(controls), 0), np.tile(controls, (len(batch), 1))
            mean, cov, cost = self._hold(dynamics, t, torch.as_tensor(x), torch.as_tensor(u))
            broken = ~np.isfinite(cost + mean.sum(1) + cov.sum((1, 2)))
            if broken.any():
                where = f"t = {t:g}, x = {x[broken][0]}, u = {u[broken][0]}"
                raise DivergenceError(f"The dynamics are not finite near {where}.")
            mean, roots = (mean - low) / spacing, np.zeros_like(cov)
            kernels.fit_roots(mean, cov / np.outer(spacing, spacing), roots)
            parts.append(
                np.column_stack([cost, mean, roots.reshape(len(x), -1)]).astype(np.float32)
            )
        return np.concatenate(parts)

    def _hold(
        self, dynamics: Dynamics, t: float, x: Tensor, u: Tensor
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the mean and covariance after one step, and the step's cost."""
        substeps = min(math.ceil(self.dt / (dynamics.step or self.dt / 2) - 1e-6), _MAX_SUBSTEPS)
        dt, now = self.dt / substeps, x.new_full((len(x),), t)
        cost = self.dt * self.objective.rate(now, x, u)
        identity = torch.eye(x.shape[1], dtype=x.dtype)
        gain, diffusions = identity, []
        for substep in range(substeps):
            middle = now + (substep + 0.5) * dt
            f = dynamics.drift(middle, x, u)
            diffusions.append(dynamics.diffusion(middle, x, u))
            if substep == substeps // 2:
                nudges = torch.as_tensor(0.1 * self.mesh.spacing)
                changes = [dynamics.drift(middle, x + nudge, u) - f for nudge in nudges.diag()]
                gain = identity + dt * torch.stack(changes, -1) / nudges
            x = x + dt * f
        cov = 2 * dt * diffusions[0]
        for diffusion in diffusions[1:]:
            cov = gain @ cov @ gain.mT + 2 * dt * diffusion
        return x.numpy(), cov.numpy(), cost.numpy()
