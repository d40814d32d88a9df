"""Free-run test errors on measured benchmarks of system identification, with `memory=True`.

    python benchmarks/measured.py tanks dataBenchmark.csv
    python benchmarks/measured.py silverbox SNLS80mV.csv

The data is from nonlinearbenchmark.org. For Silverbox the path may also be a folder with the files
X_train.txt, Y_train.txt, X_test.txt and Y_test.txt, which hold the multisine in order. A forecast
starts from the test's first 50 samples, and the mean of its paths is scored on the rest.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import nsb

PAST = 50


def tanks(path):
    table = pd.read_csv(path)
    return [table[[name]].to_numpy() for name in ("yEst", "uEst", "yVal", "uVal")], 4.0


def silverbox(path):
    """The multisine has 86,750 samples, of which the last quarter is the test. Units are mV."""
    if path.is_dir():
        parts = [[path / f"{k}_{part}.txt" for part in ("train", "test")] for k in "YX"]
        y, u = (np.vstack([pd.read_csv(file) for file in files])[:86750] for files in parts)
    else:
        y, u = (pd.read_csv(path)[[name]].to_numpy()[40650:127400] for name in ("V2", "V1"))
    return [1e3 * part for part in (y[:65062], u[:65062], y[65062:], u[65062:])], 1 / 610.35


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["tanks", "silverbox"])
    parser.add_argument("path", type=Path)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    chosen = parser.parse_args()
    (y, u, test_y, test_u), period = {"tanks": tanks, "silverbox": silverbox}[chosen.case](
        chosen.path
    )
    for seed in chosen.seeds:
        started = time.process_time()
        quiet = {"callbacks": "none"}
        run = nsb.learn((None, y, u), period=period, memory=True, seed=seed, config=quiet)
        seconds = time.process_time() - started
        paths = run.forecast(test_y[:PAST], test_u[:-1])[:, PAST:]
        low, high = np.quantile(paths, [0.05, 0.95], axis=0)
        error = np.sqrt(np.mean((paths.mean(0) - test_y[PAST:]) ** 2))
        inside = np.mean((low <= test_y[PAST:]) & (test_y[PAST:] <= high))
        print(
            f"seed {seed}: RMSE {error:.3g}, {inside:.0%} in the 90% interval, {seconds:.0f} s of "
            f"CPU, filters {run.metrics['dynamics']['filters']}",
            flush=True,
        )


if __name__ == "__main__":
    main()
