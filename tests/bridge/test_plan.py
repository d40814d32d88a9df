"""The plan and its gains, against closed forms and SciPy."""

import numpy as np
import pytest
import torch
from scipy import linalg

import known
from nsb.bridge.pinn.plan import Planner
from nsb.bridge.pinn.plan.regulator import propagate, riccati
from nsb.dynamics.integrator import Integrator


def test_a_long_recursion_ends_at_the_algebraic_riccati_and_lyapunov_solutions():
    rng = np.random.default_rng(0)
    a, b, root = rng.normal(size=(3, 3)), rng.normal(size=(3, 2)), rng.normal(size=(5, 5))
    stage = root @ root.T + np.eye(5)
    found = riccati(np.tile(np.c_[a, b], (200, 1, 1)), np.tile(stage, (201, 1, 1)))
    least = linalg.solve_discrete_are(a, b, stage[:3, :3], stage[3:, 3:], s=stage[:3, 3:])
    assert found.curvatures[0] == pytest.approx(least)
    closed = a + b @ found.gains[0]
    covs = propagate(np.tile(closed, (200, 1, 1)), 0 * a, np.tile(np.eye(3), (200, 1, 1)))
    assert covs[-1] == pytest.approx(linalg.solve_discrete_lyapunov(closed, np.eye(3)))


class Mass(Integrator):
    def drift(self, t, x, u):
        return torch.stack([x[:, 1], u[:, 0]], 1)


def test_shooting_moves_a_mass_from_rest_to_rest_with_a_force_that_falls_linearly(tmp_path):
    ends = known.peaks([0.0, 0.0], 1e-3), known.peaks([1.0, 0.0], 1e-3)
    task = known.task(known.pose(*ends, 1.0, 50, 10.0, 100.0), Mass(0.0), tmp_path)
    start = Planner().start(task, 64)
    middles = start.plan.times[:-1] + 0.01
    assert start.plan.controls[:-1, 0] == pytest.approx(6 - 12 * middles, abs=0.05)
    assert start.plan.cost(task.objective) == pytest.approx(6, rel=0.005)
