"""Terminal costs, parameters, obstacles, rate limits and levels, against independent answers."""

from dataclasses import replace
from functools import partial
from itertools import product
from math import pi

import numpy as np
import torch

import nsb
from classics import CLASSICS, Classic, car, cart_pole


def total_cost(run):
    return sum(run.metrics["closed_loop"]["costs"].values())


def luus(seed):
    """A stirred tank with a local minimum at 0.24425 (Luus, Iterative Dynamic Programming)."""

    def drift(t, x, u):
        rate = (x[:, 1] + 0.5) * (25 * x[:, 0] / (x[:, 0] + 2)).exp()
        return torch.stack([rate - (2 + u[:, 0]) * (x[:, 0] + 0.25), 0.5 - x[:, 1] - rate], 1)

    run = nsb.solve(
        drift,
        noise=1e-4,
        controls=["u"],
        horizon=0.78,
        initial=[0.09, 0.09],
        initial_sd=1e-4,
        running_cost=lambda t, x, u: x.square().sum(1),
        config={"problem.control.scale": [5**0.5]},
        seed=seed,
    )
    return {"excess": total_cost(run) / 0.133094 - 1}


def bryson_denham(seed):
    run = nsb.solve(
        lambda t, x, u: torch.stack([x[:, 1], u[:, 0]], 1),
        noise=1e-4,
        controls=["u"],
        horizon=1,
        initial=[0, 1],
        initial_sd=1e-4,
        region=([-1e-3, -1.002], [1e-3, -0.998]),
        limits=([None, None], [1 / 9, None]),
        seed=seed,
    )
    loop = run.metrics["closed_loop"]
    return {
        "excess": loop["effort"] / 4 - 1,
        "landed": loop["in_region"],
        "kept": loop["in_limits"],
    }


def cart_pole_to_goals(seed, **options):
    """The goal is the first parameter, and the pole's mass the second, if it is one."""
    case = CLASSICS["cart_pole"]

    def drift(t, x, u):
        mass = x[:, 5] if x.shape[1] > 5 else 0.3
        return torch.stack(cart_pole(x.unbind(1), u.unbind(1), torch, mass), 1)

    def region(x):
        errors = torch.stack([x[:, 0] - x[:, 4], x[:, 1] - pi, x[:, 2], x[:, 3]], 1)
        return torch.cat([errors, -errors], 1) - x.new_tensor(case.tolerance * 2)

    return nsb.solve(
        drift,
        noise=case.each(case.sigma) / 2**0.5,
        horizon=case.horizon,
        control_interval=case.interval,
        initial=case.start,
        initial_sd=case.start_sd,
        region=region,
        bounds=case.bounds,
        seed=seed,
        **options,
    )


def judge_at(run, goal, mass=0.3):
    drift = partial(cart_pole, mass=mass)
    case = replace(CLASSICS["cart_pole"], drift=drift, goal=[goal, pi, 0, 0])
    return case.judge(lambda t, x: run.policy(t, np.c_[x, np.full(len(x), goal)]), 1000)


def hidden_mass(seed):
    ranges = {"goal": (-1, 1), "mass": (0.24, 0.36)}
    run = cart_pole_to_goals(seed, parameters=ranges, hidden=["mass"])
    corners = [judge_at(run, goal, mass)[1] for goal in ranges["goal"] for mass in ranges["mass"]]
    loop = run.metrics["closed_loop"]
    return {"effort": loop["effort"], "landed": loop["in_region"], "worst_corner": min(corners)}


def goals(seed):
    run, ratios = cart_pole_to_goals(seed, parameters={"goal": (-1, 1)}), []
    for goal in -0.8, 0.0, 0.8:
        alone = replace(CLASSICS["cart_pole"], goal=[goal, pi, 0, 0]).solve(seed=seed)
        ratios.append(judge_at(run, goal)[0] / alone.metrics["closed_loop"]["effort"])
    return {"excess": max(ratios) - 1, "landed": run.metrics["closed_loop"]["in_region"]}


OBSTACLES = (3.0, 0.3, 1.0), (7.0, -0.4, 1.0)
"""The centre and the radius of each."""


def obstacles(seed):
    from against_ipopt import Rival

    noise, tolerance = [0.005, 0.005, 0.002, 0.02], [0.2, 0.2, 0.1, 0.15]
    case = Classic(car, 10, [0] * 4, 0.02, noise, [10, 0, 0, 0], tolerance, ([-2, -0.6], [2, 0.6]))

    def clearances(x, margin=0.0):
        return [
            (x[0, :] - a) ** 2 + (x[1, :] - b) ** 2 - (r + margin / 5) ** 2 for a, b, r in OBSTACLES
        ]

    def judge(policy, *more):
        clear = []

        def watched(t, x):
            clear.append(np.min(clearances(x.T), 0) >= 0)
            return policy(t, x)

        return *case.judge(watched, *more)[:2], np.all(clear, 0).mean()

    run = case.solve(limits=lambda t, x: -torch.stack(clearances(x.T), 1), seed=seed)
    # The rival is shown each side of each obstacle, and has finer margins than usual.
    along, detours = np.linspace(0, 1, case.updates + 1), []
    for sides in product((-1.2, 1.2), repeat=2):
        aside = np.interp(along, [0, 0.35, 0.65, 1], [0, *sides, 0])
        detours.append(np.stack([0 * along, aside, 0 * along, 1 + 0 * along]))
    tracker = Rival(case, clearances).solve(judge, detours, (0.01, 0.15, 0.3, 0.45, 0.6, 0.75))
    effort, landed, kept = judge(run.policy)
    return {"excess": effort / judge(tracker)[0] - 1, "landed": landed, "kept": kept}


STEP, UPDATES, SIGMA, PULL, RATE, LEVELS = 0.05, 40, 0.3, 10.0, 1.0, (-1.0, 0.0, 1.0)


def line(seed, **options):
    """dx = u dt + σ dw from x = −1, with the terminal cost PULL · x². Return the cost and all u."""
    run = nsb.solve(
        lambda t, x, u: u,
        noise=SIGMA / 2**0.5,
        controls=["u"],
        horizon=STEP * UPDATES,
        control_interval=STEP,
        initial=[-1],
        initial_sd=0.1,
        terminal_cost=lambda x: PULL * x[:, 0] ** 2,
        bounds=(-1.5, 1.5),
        seed=seed,
        **options,
    )
    rng, controller, held = np.random.default_rng(0), run.controller(), []
    x = rng.normal(-1, 0.1, (20000, 1))
    for k in range(UPDATES):
        held.append(controller(k * STEP, x))
        x = x + rng.normal(STEP * held[-1], SIGMA * STEP**0.5)
    u = np.hstack(held)
    return (STEP * (u**2).sum(1) / 2 + PULL * x[:, 0] ** 2).mean(), u


def least_line_cost(controls, reach):
    """Dynamic programming on x and the last control, which may change by `reach`."""
    x, (nodes, weights) = np.linspace(-3, 3, 601), np.polynomial.hermite_e.hermegauss(9)
    controls, weights = np.array(controls), weights / weights.sum()
    barred = np.where(np.abs(controls[:, None] - controls) > reach + 1e-9, np.inf, 0)
    value = np.tile(PULL * x**2, (len(controls), 1))
    for _ in range(UPDATES):
        ahead = x[:, None] + SIGMA * STEP**0.5 * nodes
        costs = [
            STEP * u**2 / 2 + np.interp(ahead + STEP * u, x, row) @ weights
            for u, row in zip(controls, value, strict=True)
        ]
        value = (np.array(costs) + barred[..., None]).min(1)
    return np.interp(0.1 * nodes - 1, x, value[np.abs(controls).argmin()]) @ weights


def rate(seed):
    cost, u = line(seed, rate=RATE)
    least = least_line_cost(np.linspace(-1.5, 1.5, 181), RATE * STEP)
    fastest = np.abs(np.diff(u, prepend=0)).max() / STEP
    return {"excess": cost / least - 1, "fastest_change": fastest}


def levels(seed):
    cost, u = line(seed, levels={"u": LEVELS})
    return {"excess": cost / least_line_cost(LEVELS, np.inf) - 1, "levels": len(np.unique(u))}


CASES = {
    case.__name__: case
    for case in (luus, bryson_denham, hidden_mass, goals, obstacles, rate, levels)
}
