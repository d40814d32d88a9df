"""A model that was fitted at one step, under controls that are held for another."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import linalg

import known
from nsb.config.objective import build_objective
from nsb.dynamics.closed_loop import roll_out
from nsb.dynamics.functions import Functions
from nsb.dynamics.posed import posed
from nsb.learning.diagnostics import coverage_warnings
from support import relaxation


class Chord(Functions):
    """What a perfect fit to samples one unit apart gives."""

    step = 1.0


def lag(matrix):
    """The fit to dx = A (x − u) dt + √2 · 0.1 dw, where A is normal."""
    chord, rate = linalg.expm(matrix) - np.eye(len(matrix)), matrix[0][0]
    noise = 0.1 * (np.expm1(2 * rate) / 2 / rate) ** 0.5
    return Chord(lambda t, x, u: (x - u) @ x.new_tensor(chord.T), noise, len(matrix))


def task(interval, updates, d=1):
    ends = known.peaks([0.0] * d, 0.01), known.peaks([1.0] * d, 0.1)
    return known.pose(*ends, interval * updates, updates, 1e3, 2.0)


def doubted(model, problem):
    x = torch.zeros(1, problem.states)
    return posed(model, problem).novelty(x[:, 0], x, x) is not None


@pytest.mark.parametrize("interval", [0.1, 0.4, 1.3])
@pytest.mark.parametrize("matrix", [[[-1.5]], [[-0.2, 1.0], [-1.0, -0.2]]])
def test_a_linear_system_moves_between_its_samples_as_it_does_in_truth(matrix, interval):
    problem, matrix, t = task(interval, 3, len(matrix)), np.array(matrix), 3 * interval
    ends = roll_out(problem, lag(matrix), lambda t, x: 0 * x + 1, 4000, 0).x[:, -1]
    assert ends.mean(0) == pytest.approx(1 - linalg.expm(matrix * t).sum(1), abs=0.012)
    variance = 0.01 * np.expm1(2 * matrix[0, 0] * t) / matrix[0, 0]
    assert ends.var(0) == pytest.approx(variance, rel=0.08)
    assert not doubted(lag(matrix), problem)


@pytest.mark.parametrize("interval", [1.0, 3.0])
def test_a_model_is_left_alone_at_whole_numbers_of_its_step(interval):
    assert posed(model := lag(np.array([[-1.5]])), task(interval, 3)) is model


@pytest.mark.parametrize(
    "model",
    [lag(np.array([[-6.0]])), Chord(lambda t, x, u: (u - x) * (0.1 + 0.8 * (u > 0)), 0.1, 1)],
)
def test_a_mode_that_the_samples_cannot_show_is_unsupported_but_costs_nothing(model):
    problem = task(0.1, 3)
    assert doubted(model, problem)
    assert not doubted(model, task(2.0, 3))
    with pytest.warns(UserWarning, match="the data cannot show the motion"):
        objective = build_objective({}, problem, model, {})
    assert set(objective.costs(roll_out(problem, model, lambda t, x: x, 4, 0))) == {"effort"}


def test_control_between_the_rows_of_a_log_is_remarked():
    table = relaxation(4, 50)
    names = {"state_names": table.state_names, "control_names": table.control_names}
    remarked = [
        "control_interval" in "".join(coverage_warnings(replace(task(step, 3), **names), table))
        for step in table.interval * np.array([0.1, 1, 2])
    ]
    assert remarked == [True, False, False]
