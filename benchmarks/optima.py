"""The default solver alone, in closed loop, on the problems of known.py.

A case is FAMILY-STATES. With `--without`, one ingredient of the method is left out. Each case has
a process of its own, so its memory is its own too.
"""

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import known
from nsb.bridge.pinn.gap import improvement
from nsb.bridge.pinn.learner import Ingredients
from nsb.problem.distance import sliced_distance

PATHS = 10000
CASES = [
    f"{family}-{states}" for family in ("wells", "nonaffine", "peaks") for states in (2, 4, 16)
]
CASES += ["wells-32", "wells-64", "five-2", "five-16", "region-4", "saturating-4"]


def policy_error(task, policy, exact):
    """The relative L2 error along the optimal paths."""
    paths, error, size = task.simulate(exact, 1000, 1), 0.0, 0.0
    for t, x in zip(paths.t[:-1], paths.x.swapaxes(0, 1).astype(float), strict=False):
        error += ((policy(t, x) - exact(t, x)) ** 2).sum()
        size += (exact(t, x) ** 2).sum()
    return (error / size) ** 0.5


def measure(case, seed, without, overrides):
    family, states = case.split("-")
    pose = {"five": known.five_peaks, "region": known.region}.get(family)
    problem, model, *answer = pose(int(states)) if pose else known.rotated(family, int(states))
    ingredients, started = Ingredients(**dict.fromkeys(without, False)), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        task, solution = known.solve(
            problem, model, Path(folder), *overrides, seed=seed, ingredients=ingredients
        )
    seconds = time.perf_counter() - started
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20

    paths = task.simulate(solution.policy, PATHS, seed + 1000)
    effort, ends = problem.effort(paths.t, paths.u).mean(), paths.x[:, -1].astype(float)
    line = f"{seconds:.0f} s, {memory:.2f} GiB, effort {effort:.4g}"
    if family == "five":
        line += f", policy error {policy_error(task, solution.policy, *answer):.1%}"
    else:
        (least,) = answer or [known.rotated_effort(family, int(states))]
        line += f" ({effort / least - 1:+.1%} from {least:.4g})" if least else " (least unknown)"
    if problem.region is not None:
        line += f", in the region {problem.region.contains(ends).mean():.1%}"
    else:
        wanted = problem.target.sample(4 * PATHS, np.random.default_rng(0))
        line += f", miss {sliced_distance(ends, wanted, problem.target.mixture.peak_cov):.3f}"
    return line + f", estimated gap {improvement(solution, task, PATHS, seed) / effort:.1%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=CASES)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--without", nargs="+", choices=vars(Ingredients()), default=[])
    parser.add_argument("--set", nargs="+", default=[], metavar="solver.KEY=VALUE")
    chosen = parser.parse_args()
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for seed in chosen.seeds:
            for case in chosen.cases:
                line = pool.submit(measure, case, seed, chosen.without, chosen.set).result()
                print(f"{case} seed {seed}: {line}", flush=True)
