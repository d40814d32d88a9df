from dataclasses import replace

import numpy as np
import pytest

import known
from nsb.bridge.pinn.hidden_parameters import with_corners
from nsb.problem.objective import Objective
from nsb.problem.parameters import Parameters
from nsb.problem.sets import Region

ABOVE = Region(np.array([0.9]), np.array([np.inf]), 0.9)
PROBLEM = known.pose(known.peaks([-1.1], 0.01), None, 1.0, 10, 5.0, 1.0, ABOVE)


@pytest.mark.parametrize("hidden", [True, False])
def test_only_a_hidden_parameter_sends_half_of_the_solvers_runs_to_the_corners(tmp_path, hidden):
    low, high = np.array([0.0, 1.0]), np.array([1.0, 3.0])
    ranges = Parameters(("a", "b"), low, high, np.array([False, hidden]), np.zeros(0, int))
    task = known.task(PROBLEM, known.Rotated([0.0]), tmp_path)
    problem = with_corners(
        replace(task, objective=Objective(replace(PROBLEM, parameters=ranges)))
    ).problem
    drawn = problem.parameters.sample(4096, np.random.default_rng(0))
    for corner in low, high, [0.0, 3.0]:
        assert (drawn == corner).all(1).mean() == pytest.approx(hidden / 8, abs=0.02)
    assert problem.region.probability == pytest.approx(0.95 if hidden else 0.9)
