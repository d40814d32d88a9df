"""nsb beside the paper's recipe on DeepXDE, one after the other on the same cores.

Needs the `benchmark` extra. Neither side is charged for imports, or for being measured.
"""

import numpy as np

from harness import options, train
from nsb.bridge.gaussian import GaussianBridge
from nsb.control.model_plant import roll_out
from nsb.folder import RunFolder
from nsb.problem.distance import wasserstein
from nsb.problem.stored import read_problem
from nsb.run import load_run, open_dynamics
from paper_on_deepxde import Baseline

ALLOWANCE = {"gaussian": 20, "colloid1d": 1}
"""The baseline's time, as a multiple of nsb's."""
ALONE = "stages=[bridge]", "grid.judge=false"


def compare(case, seed):
    path, _, _ = train(f"race-{case}", f"+experiment={case}", f"seed={seed}", *ALONE)
    run, folder, problem = load_run(path), RunFolder(path), read_problem(path / "problem.npz")
    dynamics, bridge = open_dynamics(folder, trusted=False), run.metrics["bridge"]
    seconds = bridge["solver_seconds"]

    def judge(policy):
        if case == "gaussian":
            error = GaussianBridge(problem, folder.config()["dynamics"]["diffusion"]).policy_error
            return {"policy error": error(policy)}
        paths = roll_out(problem, dynamics, policy, 1000, seed)
        wanted = problem.target.sample(1000, np.random.default_rng(seed))
        effort = problem.effort(paths.t, paths.u).mean()
        return {"W2": wasserstein(paths.x[:, -1], wanted), "effort": effort}

    def show(who, spent, figures):
        text = ", ".join(f"{name} {value:.3g}" for name, value in figures.items())
        print(f"{case} seed {seed}: {who} after {spent:.1f} s: {text}", flush=True)

    show("nsb", seconds, judge(run.policy))
    baseline, allowed, seen = Baseline(problem, dynamics, seed), ALLOWANCE[case] * seconds, []
    for optimizer, spent in baseline.train(allowed):
        if spent >= allowed * (len(seen) + 1) / 10:
            seen.append((f"DeepXDE's best, with {optimizer},", spent, judge(baseline.policy)))
    show(*min(seen, key=lambda entry: list(entry[2].values())))
    show("DeepXDE's last", *seen[-1][1:])


if __name__ == "__main__":
    chosen = options(__doc__, ALLOWANCE)
    for case in chosen.cases:
        for seed in chosen.seeds:
            compare(case, seed)
