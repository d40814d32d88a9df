"""The grid solver: dynamic programming inside a dual ascent, on three meshes in turn."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nsb.bridge.grid import refine
from nsb.bridge.grid.ascent import Ascent
from nsb.bridge.grid.chain import Chain, Discretisation
from nsb.bridge.grid.solution import Certificate, GridSolution
from nsb.bridge.resolution import MAX_STATES, Resolution
from nsb.bridge.survey import Survey
from nsb.dynamics.base import Dynamics
from nsb.errors import ConfigError
from nsb.problem.distance import wasserstein
from nsb.problem.objective import Objective
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy, Rollout

MAX_ENTRIES = 2**28
"""The most numbers that the table of moves, or the solution, may hold."""

_CELLS = {1: 400, 2: 2500, 3: 24000}
_LEVELS = {1: 49, 2: 9, 3: 5}
_JUMP = 0.15
_RESTARTS = 2
_REGION_CORRECTIONS, _REGION_DEFECT, _REGION_PATHS = 2, 0.01, 16384
_CHECKED_PATHS, _DEFECT, _CORRECTIONS = 4096, 0.06, 15


def plan(problem: Problem, survey: Survey, resolution: Resolution) -> tuple[int, int, int]:
    """Return cells, levels and steps, or refuse a grid that is too large."""
    d, m = problem.states, problem.controls
    if d > MAX_STATES:
        raise ConfigError(f"solver=grid and grid.judge take up to {MAX_STATES} states, not {d}.")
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
    objective: Objective,
    dynamics: Dynamics,
    survey: Survey,
    resolution: Resolution,
    simulate: Callable[[Policy, int, int], Rollout],
) -> GridSolution:
    """Solve on the whole domain, and then on a coarse and a fine mesh around the mass.

    The chain is only first order in time. So its policy is tried on the SDE by `simulate`, and
    corrected if that brings it nearer. The certificate is that of the chain before this.
    """
    problem = objective.problem
    cells, levels, steps = plan(problem, survey, resolution)
    coarse_cells = max(round(cells * 0.6**problem.states), 27)
    coarse_levels = max(round(0.7 * levels), 3)
    coarse_steps = max(round(0.6 * steps), 1)

    def chain(layout: Discretisation) -> Chain:
        return Chain(objective, dynamics, layout, survey.autonomous)

    def first_ascent(effort: float) -> Ascent:
        mesh, size = refine.first_mesh(problem, coarse_cells), (2 * effort / problem.horizon) ** 0.5
        for doubling in range(6):
            even = refine.even_levels(problem.control, 3 * size * 2**doubling, coarse_levels)
            layout = Discretisation(mesh, even, coarse_steps)
            ascent = Ascent(chain(layout), effort, resolution.sweeps)
            if refine.open_edge_usage(problem.control, even, ascent.sweep) < 0.1:
                break
        return ascent

    def follow(earlier: Ascent, size: int, count: int, length: int, price: float = 0.0) -> Ascent:
        constrained, old = earlier.stays_constrained, earlier.layout
        mesh = refine.next_mesh(
            problem, old.mesh, earlier.sweep, dynamics.landmarks, size, constrained
        )
        chosen = refine.next_levels(problem.control, old.levels, earlier.sweep, count)
        layout, effort = Discretisation(mesh, chosen, length), max(earlier.sweep.effort, least)
        return Ascent(chain(layout), effort, resolution.sweeps, earlier, price)

    guess = 0.5 * survey.control_size**2 * problem.horizon
    ascent, least = first_ascent(guess), 1e-3 * guess
    if ascent.constrained and not ascent.within_reach:
        # The survey is linear, and may have set the price too low to make the trip worth while.
        needed = ascent.effort_to_approach()
        if needed > 2 * guess:
            ascent = first_ascent(needed)

    coarse = follow(ascent, coarse_cells, coarse_levels, coarse_steps)
    if coarse.constrained != coarse.stays_constrained:
        # The first ascent misjudged the target's reach, and bounds at two prices would not compare.
        coarse = follow(coarse, coarse_cells, coarse_levels, coarse_steps)
    price = coarse.better_price()
    if price:
        coarse = follow(coarse, coarse_cells, coarse_levels, coarse_steps, price)
    ascent = follow(coarse, cells, levels, steps, price)
    for _ in range(_RESTARTS):
        if ascent.constrained and coarse.reached and not ascent.reached:
            # The coarse mesh shows that the target can be met, so this ascent stopped too soon.
            ascent.restart()
    bounds = [each.dual.bound(each.sweep) for each in (coarse, ascent)]

    certificate = Certificate(
        bound=bounds[1],
        error=abs(bounds[1] - bounds[0]),
        effort=ascent.sweep.effort,
        price=ascent.price,
        reached=ascent.reached,
        converged=ascent.best.converged,
        cells=len(ascent.layout.mesh.nodes),
        controls=len(ascent.layout.controls),
        steps=steps,
    )
    solution = _tables(problem, survey, ascent, certificate)
    if (region := objective.region) is not None and ascent.reached:
        asked = region.probability
        noise = min((asked * (1 - asked) / _REGION_PATHS) ** 0.5 / 2, _REGION_DEFECT)
        for _ in range(_REGION_CORRECTIONS):
            ends = simulate(solution.policy, _REGION_PATHS, 0).x[:, -1]
            if (short := asked - float(region.contains(ends).mean())) <= noise:
                break
            margin = short - ascent.dual.shortfall(ascent.sweep)
            if short > _REGION_DEFECT:
                # A chain that lands far more paths than the SDE does is too coarse to judge by.
                certificate = replace(certificate, converged=False)
            ascent.sweep = ascent.dual.price_region(
                ascent.best.coefficients, certificate.effort or least, margin
            )
            solution = _tables(problem, survey, ascent, certificate)
    if not (ascent.constrained and ascent.reached):
        return solution

    def try_out(candidate: GridSolution) -> tuple[np.ndarray, float]:
        ends, target = simulate(candidate.policy, _CHECKED_PATHS, 0).x[:, -1], problem.aim
        wanted = target.sample(_CHECKED_PATHS, np.random.default_rng(0))
        return ends.astype(float), wasserstein(ends / target.sd, wanted / target.sd)

    ends, miss = try_out(solution)
    if ascent.dual.allow_for(ascent.sweep, ends) <= _DEFECT:
        return solution
    sweeps = ascent.dual.sweeps + (resolution.sweeps or _CORRECTIONS)
    ascent.sweep = ascent.dual.ascend(ascent.best.coefficients, ascent.curvature, sweeps)[0].sweep
    corrected = _tables(problem, survey, ascent, certificate)
    return corrected if try_out(corrected)[1] < miss else solution


def _tables(
    problem: Problem, survey: Survey, ascent: Ascent, certificate: Certificate
) -> GridSolution:
    sweep, mesh, steps = ascent.sweep, ascent.layout.mesh, ascent.layout.steps
    # A control is right at the start of its step. Through the last one, the trend goes on.
    trend = sweep.controls[-1] - sweep.controls[max(steps - 2, 0)]
    jump = np.ptp(ascent.layout.levels, axis=1) * (2 if survey.affine else _JUMP)
    trend *= (np.abs(trend) <= jump).all(-1, keepdims=True)
    final = (sweep.controls[-1] + trend).clip(problem.control.low, problem.control.high)
    controls = np.concatenate([sweep.controls, final[None]])
    values = sweep.values - sweep.values[0] @ ascent.dual.initial
    controls, values, masses = (
        table.astype(np.float32) for table in (controls, values, sweep.masses)
    )
    return GridSolution(mesh, problem.horizon, controls, values, masses, jump, certificate)
