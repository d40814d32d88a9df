"""Running costs and limits, against answers found without nsb's solvers."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from scipy import integrate, interpolate, optimize, special

import known
from nsb.dynamics.base import Dynamics
from nsb.problem.sets import Region

PATHS = 40000


class Linear(Dynamics):
    """dx = (A x + u + push · cos πt) dt + √variance dw."""

    def __init__(self, a, variance, push=0.0):
        self.a, self.variance, self.push = torch.tensor(a), variance, push

    def drift(self, t, x, u):
        return x @ self.a.T.to(x) + u + self.push * (torch.pi * t[:, None]).cos()

    def noise(self, t, x, u):
        root = (self.variance / 2) ** 0.5 * torch.eye(x.shape[1]).to(x)
        return root.expand(len(x), -1, -1)


def solve(problem, model, seed, *overrides, **changes):
    with tempfile.TemporaryDirectory() as folder:
        task, solution = known.solve(problem, model, Path(folder), *overrides, seed=seed, **changes)
    return task.simulate(solution.policy, PATHS, seed + 1000)


def riccati(seed):
    """An unstable spiral with the cost xᵀQx/2 and a free end."""
    a, q = np.array([[0.3, 1.0], [-2.0, 0.1]]), np.array([[4.0, 1.0], [1.0, 2.0]])
    start, sd, variance = np.array([2.0, -1.0]), 0.3, 0.2

    def backwards(_, y):
        p = y[:4].reshape(2, 2)
        return np.r_[(a.T @ p + p @ a - p @ p + q).ravel(), variance * p.trace() / 2]

    *p, level = integrate.solve_ivp(backwards, (0, 2), np.zeros(5), rtol=1e-9).y[:, -1]
    least = (np.reshape(p, (2, 2)) * (np.outer(start, start) + sd**2 * np.eye(2))).sum() / 2 + level
    problem = known.pose(
        known.peaks(start, sd), known.peaks([0.0, 0.0], 1.0), 2.0, 200, 8.0, np.inf
    )
    problem = replace(problem, miss_price=1e-6)

    def cost(t, x, u):
        return (x @ x.new_tensor(q) * x).sum(1) / 2

    paths = solve(problem, Linear(a, variance), seed, running_cost=cost)
    running = integrate.trapezoid((paths.x @ q * paths.x).sum(2) / 2, paths.t)
    found = (problem.effort(paths.t, paths.u) + running).mean()
    return {"excess": found / least - 1}


CEILING, HALF_WIDTH, SHARE, UPDATES = 0.5, 0.4, 0.95, 100


def bulge():
    """Left alone, paths rise to 0.95 and come back. They must stay below the ceiling."""
    region = Region(np.array([-HALF_WIDTH]), np.array([HALF_WIDTH]), SHARE)
    problem = known.pose(known.peaks([0.0], 0.05), None, 1.0, UPDATES, 3.0, 8.0, region)
    limits = Region(np.array([-np.inf]), np.array([CEILING]), SHARE)
    return replace(problem, limits=limits), Linear([[0.0]], 0.1, push=3.0)


@known.remembered
def least_bulge_effort(within=SHARE, inside=SHARE):
    """Maximise the dual on a grid, whose state includes whether the limit has been broken.

    That policy can give up on a run that has broken it, which flatters the grid.
    """
    step, dt, sd = 0.0125, 1 / UPDATES, (0.1 / UPDATES) ** 0.5
    z, u = np.arange(-2 + step / 2, 2, step), np.linspace(-8, 8, 161)
    blur = special.softmax(-((z[:, None] - z) ** 2) / 2 / sd**2, 1)
    fine = np.arange(z[0], z[-1], step / 8)
    first = special.softmax(-(z**2) / 2 / 0.05**2)

    def back(value, k):
        push = 3 * np.cos(np.pi * (k + 0.5) * dt)
        mean = interpolate.CubicSpline(z, blur @ value)(fine)
        return (np.interp(z[:, None] + dt * (u + push), fine, mean) + dt * u**2 / 2).min(1)

    def negative_dual(logs):
        missing, breaking = np.exp(logs)
        kept = broken = missing * (np.abs(z) > HALF_WIDTH)
        for k in reversed(range(UPDATES)):
            kept, broken = back(np.where(z > CEILING, broken + breaking, kept), k), back(broken, k)
        return missing * (1 - inside) + breaking * (1 - within) - first @ kept

    tolerances = {"xatol": 0.03, "fatol": 1e-4, "initial_simplex": [[-1, -1], [0, -1], [-1, 0]]}
    return -optimize.minimize(negative_dual, [0, 0], method="Nelder-Mead", options=tolerances).fun


def limit(seed):
    (problem, model), least = bulge(), least_bulge_effort()
    paths = solve(problem, model, seed)
    effort = problem.effort(paths.t, paths.u).mean()
    kept = problem.limits.contains(paths.x).all(1).mean()
    landed = problem.region.contains(paths.x[:, -1]).mean()
    return {"excess": effort / least - 1, "kept": kept, "landed": landed}


CASES = {"riccati": riccati, "limit": limit}
