"""A run's squared one-step error on fresh trajectories, beside a plain regressor's.

    python benchmarks/one_step.py FRESH RUN [RUN ...]

`nsb.simulate +experiment=bcc simulate.batches=[jumps]` makes fresh runs, given a new
`particles.batches.jumps.first_seed` and `simulate.output=FRESH`.

The regressor learns from all of the shipped `bcc` data, and again from only the 70% on which a run
of that seed trains before its last stage.
Errors are in each state's spread, as a share of the error of no change.
"""

import sys

import numpy as np
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import nsb
from nsb.data.windows import split_trajectories

COLUMNS = {"state": ["C6", "C10", "C12"], "control": ["temperature", "pressure"]}


def transitions(table):
    x, u = np.concatenate([x[:-1] for x in table.x]), np.concatenate(table.u)
    return x, u, np.concatenate([np.diff(x, axis=0) for x in table.x])


def regress(table, inputs, seed):
    x, u, steps = transitions(table)
    layers = MLPRegressor(hidden_layer_sizes=(64, 64), early_stopping=True, random_state=seed)
    regressor = make_pipeline(StandardScaler(), layers)
    return regressor.fit(np.hstack([x, u]), steps / steps.std(0)).predict(inputs) * steps.std(0)


def main(fresh, *folders):
    fresh, known = (nsb.read_trajectories(path, **COLUMNS) for path in (fresh, "shipped:bcc"))
    (x, u, steps), spread = transitions(fresh), transitions(known)[0].std(0)

    def error(predicted):
        return (((predicted - steps) / spread) ** 2).mean() / ((steps / spread) ** 2).mean()

    for seed in range(3):
        for name, table in {"all": known, "70%": split_trajectories(known, seed).train}.items():
            found = error(regress(table, np.hstack([x, u]), seed))
            print(f"Regressor on {name}, seed {seed}: {found:.3f}")
    for folder in folders:
        print(f"{folder}: {error(fresh.interval * nsb.load_run(folder).drift(0.0, x, u)):.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
