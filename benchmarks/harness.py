"""Running a job as a user does, with its wall time and peak memory."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

OUTPUT = Path("outputs/benchmarks")


def options(description, cases):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--cases", nargs="+", choices=list(cases), default=list(cases))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    return parser.parse_args()


def cpu_seconds():
    """Return the CPU time of this process and of its finished children."""
    return sum(os.times()[:4])


def measure(*arguments):
    """Run Python with these arguments. Return the seconds and the peak memory in GiB."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(arguments)}")
    return time.perf_counter() - started, usage.ru_maxrss / 2**20


def train(name, *overrides):
    """Train from nothing. Return the run folder, the seconds and the peak memory in GiB."""
    folder = OUTPUT / name
    place = f"hydra.run.dir={folder}", "overwrite=true"
    return folder, *measure("-m", "nsb.train", *overrides, *place)


def run_cases(description, cases):
    """Print what each chosen function of a seed returns, and its CPU time."""
    chosen = options(description, cases)
    for seed in chosen.seeds:
        for name in chosen.cases:
            started = time.process_time()
            found = cases[name](seed)
            print(f"{name} seed {seed}: {time.process_time() - started:.0f} s, {found}", flush=True)
