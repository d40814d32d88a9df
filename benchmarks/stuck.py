"""`nsb.solve` from no data on three plants that get stuck, each in its own way.

For each fit it prints the real yield, from 2,000 other runs, beside the range that nsb gives: that
of the model alone for a round, and that of the closing runs for the final policy.
"""

import shutil

import numpy as np

import nsb
from harness import OUTPUT, cpu_seconds, options

HORIZON, INTERVAL, GOAL, RUNS = 4.0, 0.2, 0.8, 2000


class Growth:
    """A share x grows towards 1 under the drive u, and dissolves without it. It holds n runs."""

    state_names, control_names, control_low, control_high = ("share",), ("drive",), [0.0], [1.0]
    STEP = 0.02

    def reset(self, seed, n=1):
        self.rng = np.random.default_rng(seed)
        self.x, self.hidden = self.rng.normal(0.05, 0.01, n), self.first(n)

    def observe(self):
        return self.x.copy()

    def hold(self, u, duration):
        u = np.asarray(u)
        for _ in range(round(duration / self.STEP)):
            rate = 4 * self.pace(u) * (1 - self.x) - 0.3 * (1 - u) * self.x
            self.x += rate * self.STEP + self.rng.normal(0, 0.03 * self.STEP**0.5, len(self.x))


class Sluggish(Growth):
    """Each run has a rate of its own, and one in eight is four times slower."""

    def first(self, n):
        return self.rng.lognormal(0, 0.15, n) / np.where(self.rng.random(n) < 1 / 8, 4, 1)

    def pace(self, u):
        return self.hidden * u


class Jamming(Growth):
    """Fast growth freezes a defect in, which stops it. Only a weak drive lets that melt."""

    def first(self, n):
        return np.zeros(n, bool)

    def pace(self, u):
        rates = np.where(self.hidden, 5 * (u < 0.25), 1.5 * u**2 * (1 - self.x))
        self.hidden ^= self.rng.random(len(self.x)) < rates * self.STEP
        return u * ~self.hidden


class Nucleating(Growth):
    """Nothing grows until a nucleus forms, after a wait that is shorter under a strong drive."""

    def first(self, n):
        return self.rng.exponential(1, n)

    def pace(self, u):
        self.hidden -= 3 * u**2 * self.STEP
        return u * (self.hidden < 0)


def real_yield(kind, run):
    (plant := kind()).reset(10**6, RUNS)
    effort = 0.0
    for t in np.arange(round(HORIZON / INTERVAL)) * INTERVAL:
        plant.hold(u := run.policy(t, plant.observe()[:, None])[:, 0], INTERVAL)
        effort += INTERVAL * np.mean(u**2) / 2
    return np.mean(plant.x >= GOAL), effort


def improve(kind, seed):
    folder, started = OUTPUT / f"{kind.__name__.lower()}-{seed}", cpu_seconds()
    shutil.rmtree(folder, ignore_errors=True)
    firsts = {"simulate.first_seed": 10**4 * seed, "improve.first_seed": 10**4 * seed + 2000}
    task = {"horizon": HORIZON, "control_interval": INTERVAL, "region": (GOAL, None)}
    final = nsb.solve(kind(), **task, seed=seed, folder=folder, config=firsts)
    seconds, plant = cpu_seconds() - started, final.metrics["verdict"]["plant"]
    for fit in [*sorted(folder.glob("round-*")), folder / "final"]:
        run = nsb.load_run(fit)
        low, high = run.metrics["closed_loop"]["in_region_range"]
        share, effort = real_yield(kind, run)
        yield f"{fit.name}: {share:.1%} at an effort of {effort:.3f}, range {low:.1%} to {high:.1%}"
    yield f"confirmed: {plant['confirmed']}, in {seconds:.0f} s"


if __name__ == "__main__":
    cases = {kind.__name__.lower(): kind for kind in (Sluggish, Jamming, Nucleating)}
    chosen = options(__doc__, cases)
    for seed in chosen.seeds:
        for case in chosen.cases:
            for line in improve(cases[case], seed):
                print(f"{case}, seed {seed}, {line}", flush=True)
