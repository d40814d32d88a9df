"""Time and memory of the bridge against the number of states and of collocation points.

accuracy.py has the case of eight states.
"""

import numpy as np

import nsb
from harness import train
from nsb.bridge.gaussian import GaussianBridge
from nsb.problem.stored import read_problem


def overrides(d):
    lags = np.abs(np.subtract.outer(np.arange(d), np.arange(d)))
    keys = {
        "initial.mean": np.zeros(d),
        "initial.cov": 0.5 * 0.6**lags,
        "target.mean": np.cos(np.arange(d)),
        "target.cov": 0.2 * (-0.5) ** lags,
        "domain.low": np.full(d, -6),
        "domain.high": np.full(d, 6),
    }
    return [f"problem.{key}={value.round(6).tolist()}" for key, value in keys.items()]


if __name__ == "__main__":
    for states, oversampling in (1, 3), (2, 3), (4, 3), (2, 30):
        name, points = f"scaling-{states}-{oversampling}", f"solver.oversampling={oversampling}"
        keys = "+experiment=gaussian8", "stages=[bridge]", *overrides(states), points
        folder, seconds, memory = train(name, *keys)
        run, exact = nsb.load_run(folder), GaussianBridge(read_problem(folder / "problem.npz"), 0.1)
        bridge = run.metrics["bridge"]
        print(
            f"{states} states, oversampling {oversampling}: grid {bridge['grid_seconds']:.0f} s, "
            f"PINN {bridge['solver_seconds']:.0f} s, in all {seconds:.0f} s, {memory:.2f} GiB, "
            f"policy error {exact.policy_error(run.policy):.1e}",
            flush=True,
        )
