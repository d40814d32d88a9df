"""The figures of docs/paper.md, from finished runs. Usage: paper_study.py [--time] RUN...

`--time` measures one step of `solver=paper` on a learned model, with and without its series, and
compares their losses and gradients at the run's weights.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from gaussian_bridge import GaussianBridge
from nsb.bridge.collocation import CollocationData
from nsb.bridge.paper.solver import PaperLearner, PaperNetwork
from nsb.config.build import instantiate
from nsb.problem.mixture import sobol
from nsb.runs.folder import RunFolder
from nsb.runs.solved import Solved
from nsb.training.checkpoint import read_checkpoint


def masses(network):
    """Return ∫ρ dx at the start, halfway and at the deadline."""
    problem, domain = network.problem, network.problem.domain
    x = domain.low + domain.width * sobol(4096, problem.states, np.random.default_rng(0))
    times = torch.tensor([[0.0], [0.5], [1.0]]).double() * problem.horizon
    return [network(t, torch.tensor(x))[1].mean().item() * domain.width.prod() for t in times]


def last_network(run):
    checkpoint = read_checkpoint(run.folder / "bridge_paper.ckpt")
    network = PaperNetwork(run.problem, run.folder.config()["solver"]["hidden"])
    weights = checkpoint["state_dict"].items()
    network.load_state_dict({name.removeprefix("network."): value for name, value in weights})
    return network, checkpoint["history"]


def describe(run):
    metrics, dynamics = run.folder.metrics(), run.folder.config()["dynamics"]
    loop = metrics["closed_loop"]
    print(run.folder.path, *(f"{k} {loop[k]}" for k in ("effort", "miss", "terminal_mean")))
    print("  sd", loop["terminal_sd"], "density gap", max(loop["density_gap"]))
    if "diffusion" in dynamics:
        exact = GaussianBridge(run.problem, dynamics["diffusion"])
        error = exact.policy_error(run.solution.policy)
        print(f"  policy error {error:.3f}, least effort {exact.effort():.4f}")
    for engine, plant in metrics.get("plants", {}).items():
        print(f"  {engine}:", plant["results"]["policy"])
    if isinstance(run.solution, PaperNetwork):
        last, history = last_network(run)
        for row in history:
            print(" ", *(f"{name} {value:.3g}" for name, value in row.items()))
        print(
            "  ρ's mass with the kept weights", masses(run.solution), "and the last", masses(last)
        )


def time_steps(run, count=None):
    """`count` takes only the first of the collocation points."""
    solver, task = instantiate(run.folder.config()["solver"], "solver"), run.task()
    data = CollocationData(solver.collocation, 1 + run.problem.states, 1, task.seed)
    (network, _), points, found = last_network(run), data.batch(0).points[:count], []
    torch.set_flush_denormal(True)
    for exact in True, False:
        learner, seconds = PaperLearner(network, replace(solver, exact_model=exact), task), []
        for _ in range(3):
            started = time.process_time()
            losses = torch.stack(list(learner.losses(points, 0).values()))
            gradient = torch.autograd.grad(losses.sum(), list(network.parameters()))
            seconds.append(time.process_time() - started)
        print(f"  exact_model={exact}: first step {seconds[0]:.3g} s, then {min(seconds):.3g} s")
        found.append((losses.detach(), torch.cat([part.flatten() for part in gradient])))
    (losses, gradient), (by_series, its_gradient) = found
    print("  relative differences of the losses", (by_series / losses - 1).tolist())
    print(f"  and of the gradient {(its_gradient - gradient).norm() / gradient.norm():.1e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path)
    parser.add_argument("--time", action="store_true")
    parser.add_argument("--points", type=int, help="time only this many collocation points")
    chosen = parser.parse_args()
    for path in chosen.runs:
        run = Solved(RunFolder(path), trusted=False)
        describe(run)
        if chosen.time:
            time_steps(run, chosen.points)
