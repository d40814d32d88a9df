"""Time to a given closed-loop cost: nsb, PPO, SAC and the paper's recipe on DeepXDE, in turn.

    python benchmarks/race.py wells-4 outputs/bcc/main

A case is FAMILY-STATES of known.py, or a run folder. A policy has arrived when it meets the target
at no more than 1.05 times nsb's final cost. Each of a peer's settings gets ten times as long as nsb
took to arrive. Nobody is charged for imports or for being judged. Needs the `benchmark` extra.
"""

import argparse
import copy
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from lightning.pytorch.callbacks import LambdaCallback

import known
import paper_on_deepxde
import reinforcement
from nsb.evaluation.verdict import enough
from nsb.problem.distance import miss
from nsb.runs.folder import RunFolder
from nsb.runs.solved import Solved
from nsb.training.fit import Workspace

PATHS, ALLOWANCE, LOOKS, TOLERANCE = 2000, 10, 10, 0.25
PEERS = reinforcement.PEERS | paper_on_deepxde.PEERS


@dataclass(frozen=True)
class Standing:
    """`short` is how far the policy is from meeting the target, and 0 once it does."""

    seconds: float
    cost: float
    short: float
    text: str

    def __str__(self):
        return f"after {self.seconds:.1f} s, cost {self.cost:.4g}, {self.text}"


def judge(task, policy, seconds):
    problem, rng = task.problem, np.random.default_rng(0)
    paths = task.simulate(policy, PATHS, task.seed + 1000)
    cost = sum(task.objective.costs(paths).values())
    ends = paths.x[:, -1].astype(float)
    if problem.region is None:
        missed = miss(ends, problem.target, rng)
        return Standing(seconds, cost, max(missed - TOLERANCE, 0), f"miss {missed:.2f}")
    share = problem.region.contains(ends).mean()
    short = enough(problem.region.probability, PATHS) - share
    return Standing(seconds, cost, max(short, 0), f"{share:.1%} in the region")


def with_nsb(task):
    """Solve at default settings. Return copies of the network on the way, and the last module."""
    solver = known.default_solver()
    copies, modules, started = [], [], time.perf_counter()

    def keep(_, module, *__):
        seconds, modules[:] = time.perf_counter() - started, [module]
        if not copies or seconds > 1.1 * copies[-1][0]:
            copies.append((seconds, copy.deepcopy(module.network)))

    def arguments(_):
        return {"callbacks": [LambdaCallback(on_train_batch_end=keep)], "logger": False}

    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Path(folder), arguments=arguments)
        last = solver.solve(replace(task, workspace=workspace)).solution
    return [*copies, (time.perf_counter() - started, last)], modules[0]


def race(case, peers, seed):
    if Path(case).is_dir():
        task = replace(Solved(RunFolder(Path(case)), trusted=False).task(), seed=seed)
    else:
        family, states = case.split("-")
        task = known.task(*known.rotated(family, int(states)), Path(), seed)
    copies, module = with_nsb(task)
    final = judge(task, copies[-1][1].policy, copies[-1][0])

    def arrived(standing):
        return not standing.short and standing.cost <= 1.05 * final.cost

    first = next(filter(arrived, (judge(task, net.policy, at) for at, net in copies)), final)
    print(f"{case}: nsb ends {final}\n{case}: nsb arrives {first}", flush=True)
    torch.set_flush_denormal(True)  # As nsb does while it trains.
    for name in peers:
        seen, allowed = [], ALLOWANCE * first.seconds
        for spent, policy in PEERS[name](task, module, allowed):
            if spent >= allowed * (len(seen) + 1) / LOOKS:
                seen.append(judge(task, policy, spent))
                if arrived(seen[-1]) or len(seen) == LOOKS:
                    break
        best = min(seen, key=lambda standing: (standing.short, standing.cost))
        print(f"{case}: {name} {'arrives' if arrived(best) else 'is best'} {best}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    parser.add_argument("--seed", type=int, default=0)
    chosen = parser.parse_args()
    torch.set_num_threads(1)
    for case in chosen.cases:
        race(case, chosen.peers, chosen.seed)
