"""Time and peak memory of reading a CSV file of interleaved runs, up to ten million rows."""

import tempfile
from pathlib import Path

import numpy as np

from harness import measure

BLOCK, RUNS = 100_000, 100
READ = "import nsb; nsb.read_trajectories({!r}, 't', 'run', ['a', 'b'], ['v'])"

if __name__ == "__main__":
    values = np.random.default_rng(0).normal(size=(BLOCK, 3))
    tails = [f",{i % RUNS},{a:.6f},{b:.6f},{v:.6f}\n" for i, (a, b, v) in enumerate(values)]
    with tempfile.TemporaryDirectory() as folder:
        path, written = Path(folder, "log.csv"), 0
        path.write_text("t,run,a,b,v\n")
        for rows in 10**5, 10**6, 3 * 10**6, 10**7:
            with path.open("a") as stream:
                stream.writelines(f"{i // RUNS}{tails[i % BLOCK]}" for i in range(written, rows))
            written, (seconds, memory) = rows, measure("-c", READ.format(str(path)))
            size = path.stat().st_size / 2**20
            print(f"{rows} rows, {size:.0f} MiB: {seconds:.1f} s, {memory:.2f} GiB", flush=True)
