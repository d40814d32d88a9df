"""Reading a CSV file of interleaved runs, up to ten million rows, beside `pandas.read_csv`.

Each reading has a process of its own. The time is that of the call, the best of `REPEATS`.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

BLOCK, RUNS, REPEATS = 100_000, 100, 2
READERS = {
    "nsb": ("from nsb import read_trajectories as read", "'t', 'run', ['a', 'b'], ['v']"),
    "pandas": ("from pandas import read_csv as read", ""),
}
SCRIPT = """
import resource, sys, time
{}
started = time.perf_counter()
read(sys.argv[1], {})
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
"""


def read(reader, path):
    """Return the seconds and the peak memory in GiB."""
    command = [sys.executable, "-c", SCRIPT.format(*READERS[reader]), path]
    return min(tuple(map(float, subprocess.check_output(command).split())) for _ in range(REPEATS))


if __name__ == "__main__":
    values = np.random.default_rng(0).normal(size=(BLOCK, 3))
    tails = [f",{i % RUNS},{a:.6f},{b:.6f},{v:.6f}\n" for i, (a, b, v) in enumerate(values)]
    with tempfile.TemporaryDirectory() as folder:
        path, written = Path(folder, "log.csv"), 0
        path.write_text("t,run,a,b,v\n")
        for rows in 10**5, 10**6, 3 * 10**6, 10**7:
            with path.open("a") as stream:
                stream.writelines(f"{i // RUNS}{tails[i % BLOCK]}" for i in range(written, rows))
            written = rows
            results = (
                "{} {:.2f} s, {:.2f} GiB".format(name, *read(name, path)) for name in READERS
            )
            print(
                f"{rows} rows, {path.stat().st_size / 2**20:.0f} MiB:",
                *results,
                sep="  ",
                flush=True,
            )
