"""Ends in other forms, waypoints, the user's own cost and open loops, against closed forms."""

from itertools import pairwise

import numpy as np
import torch
from scipy import optimize, stats

import nsb
from noisy import pushed

PATHS = 40000


def weighted_gamma(seed):
    """The target is given as uniform samples, each weighted by a gamma density."""
    law, points = stats.gamma(3, scale=0.5), np.random.default_rng(0).uniform(0, 8, 20000)
    ends = {"initial": stats.norm(0, 0.5), "target": points, "target_weights": law.pdf(points)}
    run = nsb.solve(pushed, 0.5, horizon=1, seed=seed, **ends)
    return {"kolmogorov": stats.kstest(run.sample(PATHS)[1][:, -1, 0], law.cdf).statistic}


def correlated(seed):
    cov = torch.tensor([[0.5, 0.35], [0.35, 0.4]])
    target = torch.distributions.MultivariateNormal(torch.tensor([2.0, -1.0]), cov)
    run = nsb.solve(
        pushed, 0.5, horizon=1, initial=[0, 0], initial_sd=0.5, target=target, seed=seed
    )
    return {"covariance_error": np.abs(np.cov(run.sample(PATHS)[1][:, -1].T) - cov.numpy()).max()}


def gaussian_effort(first, last, variance, duration):
    """The least effort between two (mean, sd), for Brownian noise of this variance in unit time."""
    (m0, s0), (m1, s1), spread = first, last, variance * duration
    shared = ((4 * s0**2 * s1**2 + spread**2) ** 0.5 - spread) / 2
    moved = (m1 - m0) ** 2 + s0**2 + s1**2 - 2 * shared
    return variance / 2 * (moved / spread - 1 - np.log((s1**2 - shared**2 / s0**2) / spread))


def waypoints(seed, noise=0.5, **options):
    """A bridge is Markov, so its least effort is the sum over its legs."""
    ways = {0: (0, 0.5), 0.3: (1, 0.25), 0.7: (-0.5, 0.7), 1: (0.5, 0.3)}
    laws = {t: stats.norm(*way) for t, way in ways.items()}
    ends = {"initial": laws.pop(0), "target": laws.pop(1), "waypoints": laws}
    run = nsb.solve(pushed, noise, horizon=1, seed=seed, **ends, **options)
    t, x, u = run.sample(PATHS)
    least = sum(gaussian_effort(ways[a], ways[b], 2 * noise**2, b - a) for a, b in pairwise(ways))
    distances = [
        stats.kstest(x[:, np.abs(t - when).argmin(), 0], "norm", way).statistic
        for when, way in ways.items()
    ]
    return {
        "excess": np.mean(u[..., 0] ** 2 @ np.diff(t)) / 2 / least - 1,
        "kolmogorov": max(distances),
        "reached": run.metrics["verdict"]["reached"],
    }


def moving_trap(seed, horizon=1.0, way=3.0, **options):
    """Schmiedl and Seifert's trap, in kT. The work is the heat plus the change of energy.

    The work of the policy's own protocol is exact, since the mean position obeys a linear equation.
    """
    run = nsb.solve(
        lambda t, x, u: u - x,
        1.0,
        horizon=horizon,
        initial=0,
        initial_sd=1,
        bounds=(-way, 2 * way),
        running_cost=lambda t, x, u: (x - u)[:, 0] ** 2 - 1,
        terminal_cost=lambda x: ((x[:, 0] - way) ** 2 - 1) / 2,
        effort_weight=0,
        feedback=False,
        seed=seed,
        **options,
    )
    t, _, u = run.sample(2)
    mean, trap, work = 0.0, 0.0, 0.0
    for place, dt in zip([*u[0, :, 0], way], [*np.diff(t), 0], strict=True):
        work += ((mean - place) ** 2 - (mean - trap) ** 2) / 2
        mean, trap = place + (mean - place) * np.exp(-dt), place
    jump = way / (horizon + 2)
    return {
        "excess": work / (way * jump) - 1,
        "first_jump": u[0, 0, 0] / jump,
        "last_jump": (way - u[0, -1, 0]) / jump,
    }


def least_fuel(seed, horizon=3.0, updates=100, slack=0.02, **options):
    """A double integrator with little noise moves by 1, and pays for |u| alone."""
    run = nsb.solve(
        lambda t, x, u: torch.cat([x[:, 1:], u], 1),
        [0, 0.002],
        horizon=horizon,
        control_interval=horizon / updates,
        initial=[0, 0],
        initial_sd=0.001,
        region=([1 - slack, -slack], [1 + slack, slack]),
        bounds=([-1], [1]),
        running_cost=lambda t, x, u: u[:, 0].abs(),
        effort_weight=0,
        seed=seed,
        **options,
    )
    dt = horizon / updates
    moves = dt * np.stack([horizon - dt * (np.arange(updates) + 0.5), np.ones(updates)])
    rows, room = np.block([[moves, -moves], [-moves, moves]]), slack + np.array([1, 0, -1, 0])
    least = optimize.linprog(np.full(2 * updates, dt), rows, room, bounds=(0, 1)).fun
    loop = run.metrics["closed_loop"]
    return {"excess": loop["cost"] / least - 1, "landed": loop["in_region"]}


CASES = {
    case.__name__: case for case in (weighted_gamma, correlated, waypoints, moving_trap, least_fuel)
}
