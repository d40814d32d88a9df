import numpy as np
import pytest

from gaussian_bridge import GaussianBridge
from nsb.dynamics.closed_loop import roll_out
from nsb.evaluation.lookup import tabulate
from nsb.evaluation.on_plant import results
from nsb.problem.objective import Objective
from nsb.problem.rollout import Rollout
from support import experiment


@pytest.fixture(scope="module")
def bridge():
    problem, dynamics = experiment("gaussian")
    return problem, dynamics, GaussianBridge(problem, 0.005)


def test_the_exact_policy_arrives_at_its_exact_effort(bridge):
    problem, dynamics, exact = bridge
    rollout = roll_out(problem, dynamics, exact.policy, 4000, seed=0)
    assert rollout.x[:, -1].mean(0) == pytest.approx([0.7, 0.6], abs=0.002)
    assert rollout.x[:, -1].std(0) == pytest.approx([0.04, 0.04], rel=0.04)
    assert problem.effort(rollout.t, rollout.u).mean() == pytest.approx(exact.effort(), rel=0.02)


def test_walls_hold_every_path(bridge):
    problem, dynamics, _ = bridge
    rollout = roll_out(problem, dynamics, lambda t, x: np.full_like(x, 50.0), 100, seed=0)
    assert problem.domain.contains(rollout.x).all()


def test_the_k_d_tree_answers_with_the_nearest_node(bridge):
    problem, _, exact = bridge
    lookup, x = tabulate(problem, exact.policy, 11), np.random.default_rng(0).random((50, 2))
    assert lookup(0.43, x) == pytest.approx(exact.policy(0.4, x.round(1)))


def test_outcomes_carry_textbook_intervals(bridge):
    u = np.array([[[k**0.5, 0]] for k in range(1, 11)])
    rollout = Rollout(np.array([0.0, 2.0]), np.zeros((10, 2, 2)), u)
    outcomes = results(Objective(bridge[0]), rollout, [k >= 3 for k in range(1, 11)])
    assert outcomes.successes == 8
    assert outcomes.success_interval == pytest.approx([0.490, 0.943], abs=1e-3)
    assert outcomes.effort_interval == pytest.approx([3.334, 7.666], abs=1e-3)


def test_each_given_start_has_its_own_path_and_cost(bridge):
    problem, dynamics, _ = bridge
    start = np.array([[0.2, 0.3], [0.6, 0.5]])
    paths = roll_out(problem, dynamics, lambda t, x: 0.1 * start, 100, 0, start)
    assert paths.x[:, 0] == pytest.approx(start)
    effort = 0.5 * problem.horizon * ((0.1 * start / problem.control.scale) ** 2).sum(1)
    assert Objective(problem).path_costs(paths)["effort"] == pytest.approx(effort, rel=1e-5)
