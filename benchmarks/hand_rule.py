"""Tune the hand rule's numbers on a bcc run's model. Usage: hand_rule.py RUN

The rule cools, anneals once C6 passes a level, and quenches at a set time. The winner has the least
effort that ends in the region as often as the problem asks. conf/protocol/tuned_rule.yaml holds it.
"""

import sys
from pathlib import Path

import numpy as np

from nsb.dynamics.closed_loop import roll_out
from nsb.runs.folder import RunFolder
from nsb.runs.solved import Solved

NAMES = "cool", "level", "anneal", "quench at", "quench"
FIRST, SPREAD = [0.47, 0.428, 0.74, 184, 0.05], [0.03, 0.006, 0.03, 2, 0.0]
"""Where the search starts: near the best of a coarse search over the whole range."""
CANDIDATES, PATHS, ROUNDS = 16, 512, 6


def try_out(problem, dynamics, rules, paths, seed):
    """Return each rule's mean effort, and its share of ends in the region."""
    cool, level, anneal, when, quench = np.repeat(rules, paths, 0).T
    seeded = np.zeros(len(cool), bool)

    def policy(t, x):
        seeded[x[:, 0] > level] = True
        temperature = np.where(t >= when, quench, np.where(seeded, anneal, cool))
        return np.column_stack([temperature, np.full(len(x), 100.0)])

    found = roll_out(problem, dynamics, policy, len(cool), seed)
    figures = problem.effort(found.t, found.u), problem.region.contains(found.x[:, -1])
    return (figure.reshape(-1, paths).mean(1) for figure in figures)


def tune(problem, dynamics):
    rng = np.random.default_rng(0)
    rules = rng.normal(FIRST, SPREAD, (CANDIDATES, len(NAMES)))
    for done in range(ROUNDS):
        efforts, shares = try_out(problem, dynamics, rules, PATHS, done)
        short = (problem.region.probability - shares).clip(0)
        elite = rules[np.argsort(efforts * (1 + 8 * short))[: CANDIDATES // 4]]
        rules = rng.normal(elite.mean(0), 1.4 * elite.std(0), rules.shape)
    best = elite.mean(0)
    (effort,), (share,) = try_out(problem, dynamics, best[None], 4096, ROUNDS)
    print(dict(zip(NAMES, best.round(3).tolist(), strict=True)), f"{effort:.1f}, {share:.1%}")


if __name__ == "__main__":
    solved = Solved(RunFolder(Path(sys.argv[1])), trusted=False)
    tune(solved.problem, solved.dynamics)
