"""The grid solver: dynamic programming inside a dual ascent, on three meshes in turn."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nsb.bridge.grid import refine
from nsb.bridge.grid.basis import TargetBasis
from nsb.bridge.grid.chain import Chain, Discretisation, Sweep
from nsb.bridge.grid.dual import Dual, Iterate
from nsb.bridge.grid.solution import Certificate, GridSolution
from nsb.bridge.survey import Survey
from nsb.dynamics.base import Dynamics
from nsb.errors import ConfigError
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy, Rollout

MAX_STATES = 3
MAX_ENTRIES = 2**28
"""The most numbers that the table of moves, or the solution, may hold."""

_CELLS = {1: 400, 2: 2500, 3: 24000}
_LEVELS = {1: 49, 2: 9, 3: 5}
_LOOKUPS = 1e10
_FIRM_MISS = 0.02
_BLUR = 0.3
_JUMP = 0.15
_TRIAL_PATHS, _DEFECT, _CORRECTIONS = 4096, 0.1, 15

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Resolution:
    """The finest grid. None chooses from the problem.

    Attributes:
        cells: Active nodes in all.
        levels: Of each control.
        sweeps: The most passes over the chain on each mesh.
    """

    cells: int | None = None
    levels: int | None = None
    steps: int | None = None
    sweeps: int | None = None

    def __post_init__(self) -> None:
        for name, least in {"cells": 27, "levels": 3, "steps": 1, "sweeps": 1}.items():
            if (value := getattr(self, name)) is not None and value < least:
                raise ConfigError(f"{name} must be at least {least}, not {value}.")


def plan(problem: Problem, survey: Survey, resolution: Resolution) -> tuple[int, int, int]:
    """Return cells, levels and steps, or refuse a grid that is too large."""
    d, m = problem.states, problem.controls
    if d > MAX_STATES:
        raise ConfigError(f"solver: the grid takes up to {MAX_STATES} states, not {d}.")
    levels = resolution.levels or _LEVELS.get(m, 3)
    steps = resolution.steps or refine.time_steps(problem, survey)
    per_cell = levels**m * (1 + d + d * d) * (1 if survey.autonomous else steps)
    per_cell = max(per_cell, steps * (m + 3 + d + d * d))
    cells = resolution.cells or max(min(_CELLS[d], MAX_ENTRIES // 2 // per_cell), 27)
    if cells * per_cell > MAX_ENTRIES:
        raise ConfigError(
            f"grid: {cells} cells, {levels}^{m} controls and {steps} steps need "
            f"{cells * per_cell:.3g} numbers, past the limit of {MAX_ENTRIES:.3g}. "
            "Lower grid.cells, grid.levels or grid.steps."
        )
    return cells, levels, steps


def solve_on_grid(
    problem: Problem,
    dynamics: Dynamics,
    survey: Survey,
    resolution: Resolution,
    simulate: Callable[[Policy, int, int], Rollout],
) -> GridSolution:
    """Scout the whole domain, then solve on a coarse and a fine mesh around the mass.

    The chain is only first order in time. So its policy is tried on the SDE by `simulate`, and
    aimed off to make up for the difference. The certificate is that of the chain before this.
    """
    cells, levels, steps = plan(problem, survey, resolution)
    coarse_cells = max(round(cells * 0.6**problem.states), 27)
    coarse_levels = max(round(0.7 * levels), 3)
    coarse_steps = max(round(0.6 * steps), 1)

    def solve(layout: Discretisation, earlier: _Stage | None) -> _Stage:
        return _Stage(
            Chain(problem, dynamics, layout, survey.autonomous), survey, resolution, earlier
        )

    mesh = refine.first_mesh(problem, coarse_cells)
    for doubling in range(6):
        reach = 3 * survey.control_size * 2**doubling
        even = refine.even_levels(problem.control, reach, coarse_levels)
        stage = solve(Discretisation(mesh, even, coarse_steps), None)
        if refine.open_edge_usage(problem.control, stage.layout.levels, stage.sweep) < 0.1:
            break

    def follow(earlier: _Stage, size: int, count: int, length: int) -> _Stage:
        firm, old = problem.miss_price is None and earlier.within_reach, earlier.layout
        mesh = refine.next_mesh(problem, old.mesh, earlier.sweep, dynamics.landmarks, size, firm)
        chosen = refine.next_levels(problem.control, old.levels, earlier.sweep, count)
        return solve(Discretisation(mesh, chosen, length), earlier)

    coarse = follow(stage, coarse_cells, coarse_levels, coarse_steps)
    if problem.miss_price is None and coarse.firm != coarse.within_reach:
        # The scout misjudged the target's reach, and bounds at two prices would not compare.
        coarse = follow(coarse, coarse_cells, coarse_levels, coarse_steps)
    stage = follow(coarse, cells, levels, steps)
    bounds = [each.dual.bound(each.sweep) for each in (coarse, stage)]

    certificate = Certificate(
        bound=bounds[1],
        error=abs(bounds[1] - bounds[0]),
        effort=stage.sweep.effort,
        price=stage.price,
        reached=stage.reached,
        converged=stage.best.converged,
        cells=len(stage.layout.mesh.nodes),
        controls=len(stage.layout.controls),
        steps=steps,
    )
    solution = _tables(problem, survey, stage, certificate)
    if stage.firm and stage.reached:
        ends = simulate(solution.policy, _TRIAL_PATHS, 0).x[:, -1].astype(float)
        if stage.dual.allow_for(stage.sweep, ends) > _DEFECT:
            sweeps = stage.dual.sweeps + (resolution.sweeps or _CORRECTIONS)
            corrected, _ = stage.dual.ascend(stage.best.coefficients, stage.curvature, sweeps)
            stage.sweep = corrected.sweep
            return _tables(problem, survey, stage, certificate)
    return solution


def _tables(
    problem: Problem, survey: Survey, stage: "_Stage", certificate: Certificate
) -> GridSolution:
    sweep, mesh, steps = stage.sweep, stage.layout.mesh, stage.layout.steps
    # A control is right at the start of its step. Through the last one, the trend goes on.
    trend = sweep.controls[-1] - sweep.controls[max(steps - 2, 0)]
    jump = np.ptp(stage.layout.levels, axis=1) * (2 if survey.affine else _JUMP)
    trend *= (np.abs(trend) <= jump).all(-1, keepdims=True)
    final = (sweep.controls[-1] + trend).clip(problem.control.low, problem.control.high)
    controls = np.concatenate([sweep.controls, final[None]])
    values = sweep.values - sweep.values[0] @ stage.dual.initial
    controls, values, masses = (
        table.astype(np.float32) for table in (controls, values, sweep.masses)
    )
    return GridSolution(mesh, problem.horizon, controls, values, masses, jump, certificate)


class _Stage:
    """One dual ascent, started from the one on an earlier mesh."""

    best: Iterate
    sweep: Sweep
    curvature: np.ndarray
    within_reach: bool

    def __init__(
        self, chain: Chain, survey: Survey, resolution: Resolution, earlier: "_Stage | None"
    ) -> None:
        problem, self.layout, nodes = chain.problem, chain.layout, chain.mesh.nodes
        effort = 0.5 * survey.control_size**2 * problem.horizon
        if earlier is not None:
            effort = max(earlier.sweep.effort, 1e-3 * effort)
        self.firm: bool = problem.miss_price is None and (earlier is None or earlier.within_reach)
        target = problem.target
        distance = 1 + float(np.linalg.norm((target.mean - problem.initial.mean) / target.sd))
        # Effort grows as the squared distance, so this price leaves a miss of about _FIRM_MISS.
        # A higher one would buy the target's far tails, with a policy that rides on cliffs.
        self.price: float = problem.miss_price or effort * max(self.firm / distance / _FIRM_MISS, 2)
        basis = TargetBasis(target)
        self.dual = Dual(chain, basis, self.price, 0.0 if self.firm else _BLUR)

        if earlier is not None and earlier.firm == self.firm:
            start, curvature = earlier.best.coefficients, earlier.curvature
        else:
            size = 2 * (effort / distance**2 if self.firm else self.price)
            start, curvature = np.zeros(basis.size), size * np.eye(basis.size)
        lookups = len(nodes) * len(self.layout.controls) * self.layout.steps
        lookups *= 2 * problem.states * 2**problem.states
        sweeps = resolution.sweeps or int(np.clip(_LOOKUPS / lookups, 8, 60))
        self.best, self.curvature = self.dual.ascend(start, curvature, sweeps)
        self.sweep = self.best.sweep

        end = self.sweep.masses[-1]
        mean = end @ nodes
        miss = np.hypot(mean - target.mean, np.sqrt(end @ (nodes - mean) ** 2) - target.sd)
        self.reached = bool((miss < 0.25 * np.maximum(target.sd, chain.mesh.spacing)).all())
        self.within_reach = bool((miss < np.maximum(target.sd, chain.mesh.spacing)).all())
        log.info(
            "grid: %d cells, %d controls, %d steps, %d sweeps: effort %.4g, mismatch %.2g",
            *(len(nodes), len(self.layout.controls), self.layout.steps),
            *(self.dual.sweeps, self.sweep.effort, self.best.mismatch),
        )
