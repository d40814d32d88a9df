"""The default solver in closed loop on the problems of known.py. A case is FAMILY-STATES."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import known
from nsb.problem.distance import sliced_distance

PATHS = 10000


def policy_error(task, policy, exact):
    """The relative L2 error along the optimal paths."""
    paths, error, size = task.simulate(exact, 1000, 1), 0.0, 0.0
    for t, x in zip(paths.t[:-1], paths.x.swapaxes(0, 1).astype(float), strict=False):
        error += ((policy(t, x) - exact(t, x)) ** 2).sum()
        size += (exact(t, x) ** 2).sum()
    return (error / size) ** 0.5


def score(family, states, seed):
    pose = {"five": known.five_peaks, "region": known.region}.get(family)
    problem, model, *answer = pose(states) if pose else known.rotated(family, states)
    started = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        task, solution = known.solve(problem, model, Path(folder), seed=seed)
    found = {"seconds": time.process_time() - started}

    paths = task.simulate(solution.policy, PATHS, seed + 1000)
    effort, ends = problem.effort(paths.t, paths.u).mean(), paths.x[:, -1].astype(float)
    if family == "five":
        found |= {"effort": effort, "policy_error": policy_error(task, solution.policy, *answer)}
    else:
        (least,) = answer or [known.rotated_effort(family, states)]
        found |= {"excess": effort / least - 1} if least else {"effort": effort}
    if problem.region is not None:
        return found | {"landed": problem.region.contains(ends).mean()}
    wanted = problem.target.sample(4 * PATHS, np.random.default_rng(0))
    return found | {"miss": sliced_distance(ends, wanted, problem.target.mixture.peak_cov)}


_STATES = {"wells": (2, 4, 16, 32, 64), "nonaffine": (2, 4, 16, 64), "peaks": (2, 4, 16)}
_STATES |= {"five": (2, 16), "region": (4,), "saturating": (4,), "geared": (64,)}
CASES = {f"{name}-{d}": partial(score, name, d) for name, sizes in _STATES.items() for d in sizes}
