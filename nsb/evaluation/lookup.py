"""The paper's way to query a policy: the nearest node of a table, found by a k-d tree."""

import numpy as np
from scipy.spatial import KDTree

from nsb.errors import ConfigError
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy

MAX_NODES = 2**24
_LEAF_SIZE = 2


def check_lookup(problem: Problem, nodes: int) -> None:
    if nodes ** (1 + problem.states) > MAX_NODES:
        raise ConfigError(
            f"evaluate.lookup: {nodes}^{1 + problem.states} nodes exceed the limit of {MAX_NODES}."
        )


def tabulate(problem: Problem, policy: Policy, nodes: int) -> Policy:
    """Return the policy as it is at the nearest of `nodes` points along time and each state."""
    check_lookup(problem, nodes)
    domain, shares = problem.domain, np.linspace(0, 1, nodes)
    grid = np.stack(np.meshgrid(*[shares] * (1 + problem.states), indexing="ij"), -1)
    states = domain.low + domain.width * grid[0, ..., 1:].reshape(-1, problem.states)
    table = np.concatenate([policy(share * problem.horizon, states) for share in shares])
    tree = KDTree(grid.reshape(len(table), -1), _LEAF_SIZE)

    def nearest(t: float, x: np.ndarray) -> np.ndarray:
        points = np.column_stack(
            [np.full(len(x), t / problem.horizon), (x - domain.low) / domain.width]
        )
        return np.asarray(table[tree.query(points)[1]])

    return nearest
