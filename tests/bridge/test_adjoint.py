"""Training's paths, and the gradient through them."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.nn.functional import pad

import known
from nsb.bridge.pinn.adjoint import backward, forward
from nsb.bridge.pinn.chain import Chain
from nsb.dynamics.integrator import Integrator
from nsb.dynamics.stepper import Stepper
from nsb.training.fit import Hardware


def test_without_a_handover_the_adjoint_is_the_costs_derivative(tmp_path):
    task = known.task(*known.rotated("nonaffine", 2), tmp_path)
    task = replace(task, workspace=replace(task.workspace, hardware=Hardware(precision=64)))
    solver = known.default_solver()
    start = solver.planner.within(1).start(task, 64)
    network = solver.prepare(task, start)[0].network.double()
    chain = replace(Chain.around(task, start.plan.states), times=task.problem.times[::10])
    x = torch.as_tensor(task.problem.initial.sample(16, np.random.default_rng(0)))

    def costs():
        generator = torch.Generator().manual_seed(0)
        paths = forward(network, chain, x, lambda *shape: torch.randn(shape, generator=generator))
        return paths, pad(chain.costs(0, torch.stack(paths.x), paths.u), (0, 0, 0, 1))

    network.cost_unit.fill_(1e3)  # So that no adjoint counts as an outlier.
    found = backward(network, torch.as_tensor(chain.times), *costs(), 0.5, 0.0)
    gain, totals = network.tracker.stiffening.weight, []
    for step in 1e-5, -2e-5:
        gain.data[0] += step
        totals.append(costs()[1].sum().item())
    assert found.gradients[-1][0].item() == pytest.approx((totals[0] - totals[1]) / 2e-5, rel=0.01)


def test_a_path_that_runs_away_stops_while_its_square_is_still_finite(tmp_path):
    problem = known.pose(known.peaks([0.0], 1.0), known.peaks([0.0], 1.0), 1.0, 20, 1e30, 1.0)
    chain = Chain.around(known.task(problem, known.Rotated([-0.25]), tmp_path), np.zeros((1, 1)))
    x = torch.tensor([[0.1], [3.0]])
    for k in range(len(chain)):
        x, _ = chain.hold(k, x, 0 * x, 0 * x)
    assert x[0].item() < 0.1
    assert 3 < x[1].item() < 1e4


class Rotor(Integrator):
    """A point turns at the rate x₃, as if fitted at a step of 0.01."""

    step = 0.01

    def drift(self, t, x, u):
        return torch.stack([-x[:, 2] * x[:, 1], x[:, 2] * x[:, 0], u[:, 0]], 1)


def test_the_steps_follow_a_rotation_that_only_the_paths_have(tmp_path):
    ends = known.peaks([0.0, 0.0, 0.0], 0.1), known.peaks([1.0, 0.0, 0.0], 0.1)
    task = known.task(known.pose(*ends, 1.0, 20, 100.0, 1.0), Rotor(0.0), tmp_path)
    x = torch.tensor([[1.0, 0.0, 6.0]])
    chain = Chain.around(task, np.zeros((1, 3))).resolving(np.zeros(1), x[None], 0 * x[None])
    wanted, _ = Stepper(task.dynamics, "fitted", 0.01).hold(x[:, 1], x, 0 * x, 1.0)
    for k in range(len(chain)):
        x, _ = chain.hold(k, x, 0 * x, 0 * x)
    assert (x - wanted).norm() < 0.2
