"""Problems whose optimum is known, and that no solver can see through.

Independent systems z are seen through a random rotation, x = zQ. The least effort is the sum of
theirs, and each of those is found here by dynamic programming on a line, without nsb's solvers.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import torch
from hydra import compose, initialize_config_module
from joblib import Memory
from scipy import optimize, sparse, special, stats

from harness import OUTPUT
from nsb.bridge.base import Task
from nsb.bridge.survey import survey
from nsb.cli.compose import plain_settings
from nsb.compat.retired import current_solver
from nsb.config.build import instantiate
from nsb.dynamics.base import Dynamics
from nsb.dynamics.closed_loop import roll_out
from nsb.problem.endpoint import Endpoint
from nsb.problem.mixture import Mixture
from nsb.problem.objective import Objective
from nsb.problem.problem import Problem
from nsb.problem.sets import ControlSet, Domain, Region
from nsb.training.fit import Workspace

remembered = Memory(OUTPUT / "optima", verbose=0).cache
"""Keeps a slow answer on disk. Delete that folder after changing a problem."""


def default_solver(*overrides, **changes):
    keys = ["+experiment=custom", *overrides]
    with initialize_config_module("nsb.conf", version_base="1.3"):
        node = plain_settings(compose("train", keys), keys)["solver"]
    return replace(instantiate(current_solver(node), "solver"), **changes)


def task(problem, model, folder, seed=0, running_cost=None):
    objective = Objective(problem, running_cost=running_cost)
    return Task(objective, model, survey(problem, model), roll_out, Workspace(folder), seed)


def solve(problem, model, folder, *overrides, seed=0, running_cost=None, **changes):
    """Return the task, and the default solver's solution of it."""
    posed = task(problem, model, folder, seed, running_cost)
    return posed, default_solver(*overrides, **changes).solve(posed).solution


class Rotated(Dynamics):
    """dz = (push − 4a·z(z² − 1) − k·z) dt + √(cold + hot·tanh²u) dw along each hidden axis.

    The push is u, or with a `response`, response(u)·(1.5 + 0.3 sin z).
    """

    def __init__(self, a, k=0.0, cold=0.1, hot=0.0, rotate=True, response=None):
        self.a, self.k, self.cold, self.hot, self.response = torch.tensor(a), k, cold, hot, response
        q = stats.ortho_group.rvs(len(a), random_state=len(a)) if rotate and len(a) > 1 else None
        self.rotation = torch.eye(len(a)) if q is None else torch.tensor(q)

    def drift(self, t, x, u):
        rotation = self.rotation.to(x)
        z = x @ rotation.T
        push = self.response(u) * (1.5 + 0.3 * z.sin()) if self.response else u
        return (push - z * (4 * self.a.to(x) * (z * z - 1) + self.k)) @ rotation

    def noise(self, t, x, u):
        if not self.hot:
            return ((self.cold / 2) ** 0.5 * self.rotation.T.to(x)).expand(len(x), -1, -1)
        return self.rotation.T.to(x) * ((self.cold + self.hot * u.tanh() ** 2) / 2).sqrt()[:, None]


def pose(initial, target, horizon, updates, wall, bound, region=None):
    d = initial.means.shape[1]
    domain = Domain(np.full(d, -wall), np.full(d, wall))
    if isinstance(target, np.ndarray):
        target = Endpoint(Mixture.fit(target), domain, target)
    elif target is not None:
        target = Endpoint(target, domain)
    control = ControlSet(np.full(d, -bound), np.full(d, bound), np.zeros(d), np.ones(d))
    names = [tuple(f"{letter}{i + 1}" for i in range(d)) for letter in "xu"]
    ends = Endpoint(initial, domain), target
    return Problem(horizon, horizon / updates, *ends, domain, control, *names, region=region)


def peaks(means, sd):
    means = np.atleast_2d(means)
    covs = np.tile(sd**2 * np.eye(means.shape[1]), (len(means), 1, 1))
    return Mixture(np.full(len(means), 1 / len(means)), means, covs)


SD, HORIZON, UPDATES, BOUND = 0.17, 4.0, 100, 4.0
FAMILIES = {
    "wells": lambda i: ((0.1, 0.15, 0.2, 0.25)[i % 4], -1.0, (1.0,)),
    "nonaffine": lambda i: ((0.05, 0.1)[i % 2], -1.0, (1.0,)),
    "peaks": lambda i: (0.1, 0.0, (-1.0, 1.0)) if i < 2 else (0.1, -1.0, (1.0,)),
}
"""For each hidden axis: the wells' depth a, the start, and the ends."""
FAMILIES["saturating"] = FAMILIES["nonaffine"]
FAMILIES["geared"] = lambda i: ((0.12, 0.2, 0.3)[i % 3], -1.0, (1.0,))


def wells(family, a):
    if family == "geared":  # A weak control slips, and a strong one shakes.
        return Rotated(a, cold=0.08, hot=0.05, response=lambda u: u - 0.4 * u.tanh())
    if family not in ("nonaffine", "saturating"):
        return Rotated(a)
    response = torch.tanh if family == "saturating" else torch.asinh
    return Rotated(a, cold=0.05, hot=0.1, response=response)


def rotated(family, states):
    """Return the problem and the model."""
    axes = [FAMILIES[family](i) for i in range(states)]
    a, start, ends = zip(*axes, strict=True)
    model = wells(family, a)
    rotation = model.rotation.numpy()
    initial, target = peaks(start @ rotation, SD), peaks(list(product(*ends)) @ rotation, SD)
    problem = pose(initial, target, HORIZON, UPDATES, 3.0 + states**0.5, BOUND)
    return problem, model


def rotated_effort(family, states):
    """Return the least effort, or None if its dual has not converged."""
    efforts = [least_effort(family, *FAMILIES[family](i)) for i in range(states)]
    return None if None in efforts else sum(efforts)


@remembered
def least_effort(family, a, start, ends):
    """Maximise the dual of one hidden axis, whose moves are Gaussian on a fine mesh."""
    model, dt = wells(family, [a]), HORIZON / UPDATES
    z, levels = np.linspace(-2.1, 2.1, 169), BOUND * np.sinh(np.linspace(-2, 2, 101)) / np.sinh(2)
    x, u = (torch.tensor(axis.reshape(-1, 1)) for axis in np.meshgrid(z, levels, indexing="ij"))
    mean, variance = x, 0.0
    for _ in range(5):
        f = model.drift(None, mean, u)
        gain = 1 + (model.drift(None, mean + 1e-6, u) - f) / 1e-6 * dt / 5
        variance = gain**2 * variance + 2 * model.noise(None, mean, u)[..., 0] ** 2 * dt / 5
        mean = mean + dt / 5 * model.drift(None, mean + dt / 10 * f, u)
    moves = special.softmax(-((z - mean.numpy()) ** 2) / 2 / variance.numpy(), 1)
    first, last = (
        special.softmax(peaks(np.reshape(at, (-1, 1)), SD).log_density(z[:, None]))
        for at in (start, ends)
    )
    moves, weight = sparse.csr_array(moves * (moves > 1e-9)), (last + 1e-4) ** -0.5

    def negative_dual(scaled):
        value, chosen = weight * scaled, []
        for _ in range(UPDATES):
            costs = (moves @ value).reshape(len(z), -1) + dt * levels**2 / 2
            value = costs.min(1)
            chosen.append(np.arange(len(z)) * len(levels) + costs.argmin(1))
        mass = first
        for rows in reversed(chosen):
            mass = mass @ moves[rows]
        return last @ (weight * scaled) - first @ value, weight * (last - mass)

    guess = 3 * np.abs(z[:, None] - ends).min(1) ** 2 / 2 / weight
    found = optimize.minimize(
        negative_dual, guess, jac=True, method="L-BFGS-B", options={"maxfun": 150}
    )
    misplaced = np.abs(found.jac / weight).sum() / 2
    return -found.fun if misplaced < 0.005 else None


def five_peaks(states, samples=20000):
    """Gushchin et al.'s bridge with a mixture as its potential: the problem, model and policy."""
    rng, variance = np.random.default_rng(states), 1 / 16
    means = rng.normal(size=(5, states))
    means *= 5 / np.linalg.norm(means, axis=1, keepdims=True)

    def shares(t, x):
        return special.softmax(-((x[:, None] - means) ** 2).sum(-1) / 2 / (variance + 1 - t), 1)

    def policy(t, x):
        return (shares(t, x) @ means - x) / (variance + 1 - t)

    start = rng.normal(0, 0.5, (samples, states))
    chosen = (shares(0, start).cumsum(1) < rng.random((samples, 1))).sum(1)
    ends = (means[chosen] + variance * start) / (1 + variance)
    ends += rng.normal(0, (variance / (1 + variance)) ** 0.5, ends.shape)
    problem = pose(peaks(np.zeros(states), 0.5), ends, 1.0, 200, 10.0, np.inf)
    return problem, Rotated([0.0] * states, cold=1.0, rotate=False), policy


def region(states, probability=0.95):
    """Brownian motion from a point into a box: the problem, the model and the least effort."""
    low, high = np.full(states, -np.inf), np.full(states, np.inf)
    low[:2], high[1:3] = (1.0, -0.5)[:states], (1.0, 0.0)[: states - 1]
    free = np.prod(special.ndtr(high) - special.ndtr(low))
    least = special.rel_entr([probability, 1 - probability], [free, 1 - free]).sum()
    box = Region(low, high, probability)
    problem = pose(peaks(np.zeros(states), 1e-3), None, 1.0, 200, 8.0, np.inf, box)
    return problem, Rotated([0.0] * states, cold=1.0, rotate=False), least
