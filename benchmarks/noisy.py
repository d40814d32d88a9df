"""Problems in which the noise does the work, each against its true policy on the same noise.

The dynamics are dx = f dt + σ dw, and the cost is ∫ ½‖u‖² dt plus any running and terminal cost.
"""

import time
from dataclasses import dataclass, field

import numpy as np
import torch
from scipy import linalg, optimize, stats

import nsb
from known import remembered
from truths import Independent, Line, blobs, brownian_bridge, nodes

UPDATES, PATHS = 100, 20000


@dataclass(frozen=True)
class Noisy:
    """Paths start around any of the `starts`. `asked` holds further arguments of `nsb.solve`."""

    drift: object
    sigma: object
    horizon: float
    starts: list
    sd: float
    asked: dict = field(default_factory=dict)
    running: object = None
    terminal: object = None
    substeps: int = 1

    def line(self, axis, levels):
        return Line(self.drift, self.sigma, axis, levels, self.horizon, UPDATES, self.running)

    def solve(self, **options):
        sigma, asked = self.sigma, self.asked | options
        return nsb.solve(
            self.drift,
            (lambda *a: sigma(*a) / 2**0.5) if callable(sigma) else np.divide(sigma, 2**0.5),
            horizon=self.horizon,
            control_interval=self.horizon / UPDATES,
            initial=self.starts if len(self.starts) > 1 else self.starts[0],
            initial_sd=self.sd,
            running_cost=self.running,
            terminal_cost=self.terminal,
            **asked | {"config": self.asked.get("config", {}) | options.get("config", {})},
        )

    def run(self, policy, paths=PATHS):
        """Return the states at each update, (k + 1, n, d), and the paths' costs, by Heun's rule."""
        rng, h = np.random.default_rng(31415), self.horizon / UPDATES / self.substeps
        x = [torch.as_tensor(rng.normal(rng.choice(self.starts, paths), self.sd))]
        cost = torch.zeros(paths, dtype=torch.float64)
        for k in range(UPDATES):
            y, u = x[-1], torch.as_tensor(policy(k, x[-1].numpy())).double()
            t = y.new_full((paths,), k * h * self.substeps)
            for _ in range(self.substeps):
                sigma = self.sigma(t, y, u) if callable(self.sigma) else y.new_tensor(self.sigma)
                shaken = y + sigma * torch.as_tensor(rng.normal(0, h**0.5, y.shape))
                first, before = self.drift(t, y, u), y
                y = shaken + h * (first + self.drift(t + h, shaken + h * first, u)) / 2
                cost += h * u.square().sum(1) / 2
                if self.running:
                    cost += h * (self.running(t, before, u) + self.running(t + h, y, u)) / 2
                t = t + h
            x.append(y)
        return np.stack(x), (cost + (self.terminal(x[-1]) if self.terminal else 0)).numpy()

    def score(self, truth, features, seed, **options):
        """`features` maps the states of all paths to further figures, by name."""
        started = time.process_time()
        run = self.solve(seed=seed, **options)
        seconds, dt, rng = (
            time.process_time() - started,
            self.horizon / UPDATES,
            np.random.default_rng(0),
        )
        x, cost = self.run(lambda k, x: run.policy(k * dt, x))
        best_x, least = self.run(truth.policy)
        apart = []
        for k in 0, UPDATES // 2, UPDATES * 9 // 10:
            points, density = truth.draw(k, rng, 4096)
            apart.append(np.mean(np.maximum(1 - run.density(k * dt, points) / density, 0)))
        verdict = run.metrics["verdict"]
        return {
            "seconds": seconds,
            "excess": np.mean(cost - least) / truth.cost,
            **features(x),
            **{f"true_{name}": value for name, value in features(best_x).items()},
            "density_tv": max(apart),
            "gap": verdict["gap"] and verdict["gap"]["relative"],
            "reached": verdict["reached"],
        }


def pushed(t, x, u):
    return u


def tilted_wells(t, x, u, depth=1.0):
    """The potential is depth · (x² − 1)²."""
    return u - 4 * depth * x * (x * x - 1)


def to_the_right(paths):
    return {"landed": np.mean(paths[-1, :, 0] > 0)}


def end_tv(wanted, extent):
    """Return the feature that compares the ends with these samples, in 40 bins a side."""

    def feature(paths):
        bins = [np.linspace(-extent, extent, 41)] * wanted.shape[1]
        found, asked = (np.histogramdd(x, bins)[0] / len(x) for x in (paths[-1], wanted))
        return {"end_tv": 1 - np.minimum(found, asked).sum()}

    return feature


def choice(seed, states=4, **options):
    """Kappen's delayed choice on each axis: any corner of a cube will do."""

    def terminal(x):
        return (12.5 * (x * x + 1) - torch.logaddexp(25 * x, -25 * x)).sum(1)

    case = Noisy(pushed, 1.0, 1.0, [[0.0] * states], 0.1, terminal=terminal)
    axis = np.linspace(-4, 4, 401)
    line = case.line(axis, np.sinh(np.linspace(-4.2, 4.2, 169)))
    line = line.best(terminal(torch.as_tensor(axis)[:, None]).numpy(), blobs([axis], [0], 0.1))

    def corners(paths):
        counts = np.unique(paths[-1] > 0, axis=0, return_counts=True)[1]
        return {"corners": np.sum(counts > PATHS / 100)}

    return case.score(Independent([line] * states, np.eye(states)), corners, seed, **options)


def heating(seed, **options):
    """A barrier of 10 kT, and the temperature as the only control."""
    case = Noisy(
        lambda t, x, u: tilted_wells(t, x, 0),
        lambda t, x, u: (0.2 + 2 * u).sqrt(),
        *(4.0, [[-1.0]], 0.11, {"bounds": (0, 3)}),
        terminal=lambda x: (x[:, 0] - 1).square(),
        substeps=8,
    )
    axis = np.linspace(-2.6, 2.6, 260)
    truth = case.line(axis, np.linspace(0, 3, 61)).best((axis - 1) ** 2, blobs([axis], [-1], 0.11))
    return case.score(truth, to_the_right, seed, **options)


def erasure(seed, starts=((-1.0,), (1.0,)), share=0.99, **options):
    """A bit in a double well of 4 kT is set to one."""
    asked = {"region": (0, None), "probability": share}
    case = Noisy(tilted_wells, 0.5**0.5, 2.0, [*map(list, starts)], 0.18, asked, substeps=4)
    axis = np.linspace(-2.2, 2.2, 240)
    line = case.line(axis, np.sinh(np.linspace(-1, 4, 76)))
    truth = line.landing(axis > 0, share, blobs([axis], starts, 0.18))
    return case.score(truth, to_the_right, seed, **options)


def crossing(seed, **options):
    return erasure(seed, [[-1.0]], 0.98, **options)


def ten_wells(seed, **options):
    """Nüsken and Richter's metastable problem, with three deep wells and seven shallow ones."""
    depths, pulls = np.repeat([5.0, 1.0], [3, 7]), np.repeat([3.0, 1.0], [3, 7])
    case = Noisy(
        lambda t, x, u: tilted_wells(t, x, u, x.new_tensor(depths)),
        *(1.0, 1.0, [[-1.0] * 10], 0.03),
        terminal=lambda x: (x - 1).square() @ x.new_tensor(pulls),
        substeps=2,
    )
    axis, levels = np.linspace(-2, 2, 200), np.linspace(-3, 17, 81)
    deep, shallow = (
        Line(lambda *a, i=i: tilted_wells(*a, depths[i]), 1.0, axis, levels, 1.0, UPDATES).best(
            pulls[i] * (axis - 1) ** 2, blobs([axis], [-1], 0.03)
        )
        for i in (0, -1)
    )
    truth = Independent([deep] * 3 + [shallow] * 7, np.eye(10))
    return case.score(truth, lambda x: {"crossed": np.mean(x[-1, :, :3] > 0)}, seed, **options)


def crowd(seed, **options):
    """The best crowd passes a round obstacle on both sides."""

    def obstacle(t, x, u):
        return 40 * (4 - 4 * x.square().sum(-1)).sigmoid()

    asked = {"target": [3, 0], "target_sd": 0.5}
    case = Noisy(pushed, 0.7, 2.0, [[-3.0, 0.0]], 0.5, asked, obstacle, substeps=2)
    axes = np.linspace(-6, 6, 151), np.linspace(-4, 4, 101)
    ends = (blobs(axes, [side, 0], 0.5) for side in (-3, 3))
    potential = obstacle(0, torch.as_tensor(nodes(axes)), 0).numpy()
    truth = remembered(brownian_bridge)(axes, *ends, 0.7, 2.0, UPDATES, potential)

    def features(paths):
        turns = np.linspace(0, np.pi, 36, endpoint=False)
        shadows = np.sort((paths[-1] - [3, 0]) @ [np.cos(turns), np.sin(turns)] / 0.5, 0)
        quantiles = stats.norm.ppf((np.arange(PATHS) + 0.5) / PATHS)[:, None]
        above = np.mean(paths[UPDATES // 2, :, 1] > 0)
        return {"above": above, "w1_in_sd": np.abs(shadows - quantiles).mean(0).max()}

    return case.score(truth, features, seed, **options)


def onto_curve(seed, curve, blur, sd, sigma, **options):
    """From N(0, sd²) onto points (k, 2) blurred by a Gaussian, which nsb is given as samples."""
    rng, axes = np.random.default_rng(0), (np.linspace(-5, 5, 201),) * 2
    given, other = rng.normal(rng.choice(curve, (2, PATHS)), blur)
    case = Noisy(pushed, sigma, 1.0, [[0.0, 0.0]], sd, {"target": given})
    ends = blobs(axes, [0, 0], sd), blobs(axes, curve, blur)
    truth = remembered(brownian_bridge)(axes, *ends, sigma, 1.0, UPDATES)
    return case.score(truth, end_tv(other, 4), seed, **options)


def moons(seed, **options):
    upper = 2 * np.exp(1j * np.linspace(0, np.pi, 401)[1::2]) - (1 + 0.5j)
    both = np.r_[upper, -upper]
    return onto_curve(seed, np.c_[both.real, both.imag], 0.15, 1.0, 0.5, **options)


class Regulator:
    """The best policy of x′ = A x + B u + noise, from N(0, I), for the terminal cost xᵀ P x / 2."""

    def __init__(self, a, b, noise, last, dt):
        self.gains, self.covs = [], [np.eye(len(a))]
        for _ in range(UPDATES):
            gain = -np.linalg.solve(dt * np.eye(b.shape[1]) + b.T @ last @ b, b.T @ last @ a)
            self.gains, last = [gain, *self.gains], a.T @ last @ (a + b @ gain)
        for gain in self.gains:
            self.covs.append((a + b @ gain) @ self.covs[-1] @ (a + b @ gain).T + noise)
        self.cost = dt / 2 * np.einsum("kmi,kij,kmj", self.gains, self.covs[:-1], self.gains)

    def policy(self, k, x):
        return x @ self.gains[k].T

    def draw(self, k, rng, count):
        law = stats.multivariate_normal(cov=self.covs[k])
        return (x := law.rvs(count, rng)), law.pdf(x)


def steering(seed, **options):
    """A double integrator's covariance is steered, against noise on its position too."""
    wanted, dt = 0.09 * np.array([[1, -0.5], [-0.5, 1]]), 2.0 / UPDATES
    asked = {"target": [0, 0], "controls": ["u"], "config": {"problem.target.cov": wanted.tolist()}}
    case = Noisy(
        lambda t, x, u: torch.cat([x[:, 1:], u], 1),
        [0.3, 0.5],
        2.0,
        [[0.0, 0.0]],
        1.0,
        asked,
        substeps=4,
    )
    a, b = np.array([[1, dt], [0, 1]]), np.array([[dt**2 / 2], [dt]])
    noise = np.diag([0.09 * dt, 0]) + 0.25 * dt * np.array([[dt**2 / 3, dt / 2], [dt / 2, 1]])

    def regulator(p):
        return Regulator(a, b, noise, np.array([p[:2], p[1:]]), dt)

    found = optimize.root(lambda p: (regulator(p).covs[-1] - wanted).ravel()[[0, 1, 3]], [20, 5, 5])
    assert found.success

    def features(paths):
        return {"variance_error": np.abs(linalg.eigvalsh(np.cov(paths[-1].T), wanted) - 1).max()}

    return case.score(regulator(found.x), features, seed, **options)


CASES = {
    case.__name__: case
    for case in (choice, heating, erasure, crossing, ten_wells, crowd, moons, steering)
}
