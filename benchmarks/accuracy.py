"""The default solver on every closed-form model, against the exact answer or the grid's."""

import nsb
from gaussian_bridge import GaussianBridge
from harness import options, train
from nsb.problem.stored import read_problem
from nsb.runs.folder import RunFolder

CASES = {
    "gaussian": ["+experiment=gaussian"],
    "tilted": [
        "+experiment=gaussian",
        "problem.initial.cov=[[0.005,0.003],[0.003,0.003]]",
        "problem.target.cov=[[0.001,-0.0012],[-0.0012,0.003]]",
        "problem.horizon=0.2",
    ],
    "hundreds": [
        "+experiment=gaussian",
        "dynamics.diffusion=3",
        "problem.horizon=40",
        "problem.initial={mean:[300,500],cov:[[900,500],[500,700]]}",
        "problem.target={mean:[600,350],cov:[[400,-250],[-250,500]]}",
        "problem.domain={low:[0,0],high:[900,900]}",
    ],
    "transport": ["+experiment=transport"],
    "gaussian8": ["+experiment=gaussian8"],
    "affine": ["+experiment=affine"],
    "two_peaks": ["+experiment=two_peaks"],
    "affine_grid": ["+experiment=affine", "solver=grid", "grid.sweeps=200"],
    "two_peaks_grid": ["+experiment=two_peaks", "solver=grid", "grid.sweeps=200"],
    "colloid1d": ["+experiment=colloid1d"],
    "colloid1d_to_3": ["+experiment=colloid1d", "problem.target.mean=[3.0]"],
    "colloid1d_to_4": ["+experiment=colloid1d", "problem.target.mean=[4.0]"],
    "colloid1d_wide": [
        "+experiment=colloid1d",
        "problem.target.mean=[4.0]",
        "problem.target.cov=[[0.04]]",
    ],
}


def report(case, seed):
    keys = *CASES[case], f"seed={seed}", "grid.judge=false"
    folder, seconds, memory = train(f"{case}-{seed}", *keys)
    run, dynamics = nsb.load_run(folder), RunFolder(folder).config()["dynamics"]
    loop, grid = run.metrics["closed_loop"], run.metrics["bridge"]["grid"]
    line = f"{case} seed {seed}: {seconds:.0f} s, {memory:.2f} GiB, effort {loop['effort']:.4g}"
    line += f" ± {loop['effort_error']:.1g}"
    line += f", W2 {loop['terminal_w2']:.3g}, miss {loop['miss']:.3f}"
    line += f", density gap {max(loop['density_gap']):.2f}"
    if grid:
        line += f", grid bound {grid['bound']:.4g} ± {grid['error']:.2g}"
        line += f" (effort {grid['effort']:.4g}, converged: {grid['converged']})"
    line += f", solver {run.metrics['bridge']['solver_seconds']:.0f} s"
    if "diffusion" in dynamics:
        exact = GaussianBridge(read_problem(folder / "problem.npz"), dynamics["diffusion"])
        line += f", exact {exact.effort():.4g}, policy error {exact.policy_error(run.policy):.1e}"
    print(line, flush=True)


if __name__ == "__main__":
    chosen = options(__doc__, CASES)
    for seed in chosen.seeds:
        for case in chosen.cases:
            report(case, seed)
