"""Compare a policy with constant controls and the open-loop schedule, on the same seeds.

Usage: holds.py RUN PLANT RUNS CONTROL [CONTROL ...]

PLANT is a simulation script, lammps or hoomd, on which nsb.evaluate has run the policy. Each rival
gets the first RUNS of those seeds. Each CONTROL is one value for each of the plant's knobs, with
commas between them. The results join the run's metrics.
"""

import sys
from functools import partial
from pathlib import Path

from nsb.jobs.evaluate import evaluate
from nsb.jobs.plants import as_plant
from nsb.plants.base import Series
from nsb.plants.exploration import Hold
from nsb.report.plant_text import on_plants
from nsb.runs.folder import RunFolder
from nsb.runs.solved import Solved

if __name__ == "__main__":
    run, name, runs, *controls = sys.argv[1:]
    folder = RunFolder(Path(run))
    plant = as_plant(name, folder.config(), trusted=False)
    holds = {text: tuple(map(float, text.split(","))) for text in controls}
    seeds = folder.metrics()["plants"][plant.name]["results"]["policy"]["seeds"]
    plant.baselines = {"no_control": Series(None, 1), "open_loop": Series(None, int(runs))} | {
        f"constant_{text}": Series(partial(Hold, u), int(runs)) for text, u in holds.items()
    }
    solved = Solved(folder, trusted=False)
    evaluate(solved, plant, runs=len(seeds), first_seed=seeds[0], baselines=True)
    print(*on_plants(folder.metrics()), sep="\n")
