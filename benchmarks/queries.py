"""Rollouts and single queries of a finished run's policy. Usage: queries.py RUN"""

import runpy
import sys
import time
import timeit
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from nsb.api.run import load_run
from nsb.deploy.portable import make_portable
from nsb.deploy.python_file import python_source
from nsb.dynamics.closed_loop import roll_out
from nsb.runs.folder import RunFolder
from nsb.runs.solved import Solved

NODES = 10**6

if __name__ == "__main__":
    run, solved = load_run(sys.argv[1]), Solved(RunFolder(Path(sys.argv[1])), trusted=False)
    problem = replace(solved.problem, control_interval=run.horizon / 500)
    started = time.perf_counter()
    paths = roll_out(problem, solved.dynamics, solved.solution.policy, 10_000, seed=0)
    print(
        f"{len(paths.x)} paths of {paths.u.shape[1]} steps: {time.perf_counter() - started:.1f} s"
    )

    file = Path("outputs/benchmarks/policy.py")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(python_source(make_portable(problem, solved.solution)), "utf-8")
    policy = runpy.run_path(str(file))["policy"]
    queries = [(float(paths.t[k]), paths.x[k, k].astype(float)) for k in range(500)]
    error = max(np.abs(policy(t, x) - run.policy(t, x[None])).max() for t, x in queries)

    # The paper's lookup: a tree with leaves of two over a grid in (t, x), and a table of controls.
    # The grid is scaled to a cube, without which the tree would be far slower.
    low, high = np.append(0, problem.domain.low), np.append(run.horizon, problem.domain.high)
    axes = [np.linspace(0, 1, round(NODES ** (1 / len(low))))] * len(low)
    tree = KDTree(np.stack(np.meshgrid(*axes), -1).reshape(-1, len(low)), leafsize=2)
    table = np.zeros((tree.n, problem.controls))
    points = [(np.append(t, x) - low) / (high - low) for t, x in queries]
    timed = {
        "exported policy": lambda: [policy(t, x) for t, x in queries],
        f"k-d tree of {tree.n} nodes": lambda: [table[tree.query(point)[1]] for point in points],
    }
    for name, function in timed.items():
        print(f"{name}: {min(timeit.repeat(function, number=1, repeat=9)) / 500 * 1e6:.1f} µs")
    print(f"largest difference between the export and the run: {error:.1e}")
