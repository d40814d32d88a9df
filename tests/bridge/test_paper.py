"""The paper's losses and their gradients, against plain nested autograd of its formulas."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import paper_figures
from nsb.bridge.base import Task
from nsb.bridge.collocation import Collocation, CollocationData
from nsb.bridge.paper import accuracy, coefficients
from nsb.bridge.paper.solver import Paper, PaperLearner, PaperNetwork
from nsb.bridge.survey import survey
from nsb.dynamics.closed_loop import roll_out
from nsb.dynamics.integrator import Integrator
from nsb.learning.neural import Architecture, NeuralSde
from nsb.problem.mixture import sobol
from nsb.problem.objective import Objective
from nsb.problem.sets import ControlSet, Domain
from nsb.problem.sinkhorn import sinkhorn
from nsb.report.figures.gallery import all_figures
from nsb.runs.folder import RunFolder
from nsb.runs.solved import Solved
from nsb.training.fit import Workspace
from nsb.training.module import Budget
from support import STORED, experiment

POINTS, POOL = 64, 2000
SETTINGS = Paper(
    torch.optim.Adam, (8, 8, 8), Budget(4, 1000), Collocation(POINTS, POINTS, POOL), 0.1, 32, 32
)


def box(m, high=1.0):
    return ControlSet(-np.linspace(0.3, 0.6, m), np.full(m, high), np.zeros(m), np.ones(m))


def make_learner(folder, m=2, dtype=torch.float64, **settings):
    """Random networks. G is full and depends on t, x and u, and the policy is partly clipped."""
    torch.manual_seed(0)
    problem, _ = experiment("gaussian")
    problem = replace(problem, control=box(m, 0.8), control_names=tuple("uvw"[:m]))
    dynamics = NeuralSde(2, m, Architecture((8, 8), (8,), 2, time_dependent=True)).double()
    dynamics.whitening.copy_(torch.eye(3 + m))
    network = PaperNetwork(problem, SETTINGS.hidden)
    for weight in dynamics.parameters():
        weight.data += 0.1 * torch.randn_like(weight)
    for weight in network.parameters():
        weight.data += 0.5 * torch.randn_like(weight)
    u = network(torch.rand(200), torch.rand(200, 2))[2].detach()
    network.body.head.bias.data[2:] += 0.8 - u.quantile(0.8, 0)
    dynamics.requires_grad_(False)
    shape = survey(problem, dynamics)
    task = Task(Objective(problem), dynamics, shape, roll_out, Workspace(folder), 0)
    return PaperLearner(network.to(dtype), replace(SETTINGS, **settings), task)


def points(step):
    return CollocationData(SETTINGS.collocation, 3, 1000, 0).batch(step).points


def derivative(outputs, inputs):
    return torch.autograd.grad(outputs.sum(), inputs, create_graph=True)[0]


def plain_losses(learner, step):
    """The domain is the unit square, and the horizon is 1."""
    network, dynamics, problem = learner.network, learner.task.dynamics, learner.task.problem
    t, x = (part.clone().requires_grad_() for part in (points(step)[:, 0], points(step)[:, 1:]))
    low, high = torch.tensor(problem.control.low), torch.tensor(problem.control.high)
    psi, rho, free = network(t, x)
    u, slope = free.clamp(low, high), derivative(psi, x)
    assert 0.05 < (u != free).double().mean() < 0.6
    f, diffusion = dynamics.drift(t, x, u), dynamics.diffusion(t, x, u)
    hamiltonian, fokker_planck = (slope * f).sum(1) - u.square().sum(1) / 2, derivative(rho, t)
    for i in range(2):
        hamiltonian = hamiltonian + (diffusion[:, i] * derivative(slope[:, i], x)).sum(1)
        flux = rho * f[:, i] - sum(derivative(rho * diffusion[:, i, j], x)[:, j] for j in range(2))
        fokker_planck = fokker_planck + derivative(flux, x)[:, i]
    policy = (
        u - (u + derivative(hamiltonian, u)).clamp(low, high) + (free - u) - (free - u).detach()
    )
    residuals = derivative(psi, t) + hamiltonian, fokker_planck, *policy.T
    losses = [residual.square().mean() for residual in residuals]
    nodes = torch.tensor(sobol(32, 2, np.random.default_rng([0, 2, step])))
    for time, end in (0.0, problem.initial), (1.0, problem.target):
        wanted = torch.tensor(end.mixture.log_density(nodes.numpy())).softmax(0) + 1e-12
        found = network(nodes.new_tensor([time]), nodes)[1] + 1e-12
        losses.append(sinkhorn(found, nodes, wanted, nodes, 0.1, 0.7))
    return losses


def assert_same(learner, reference, step, tolerance):
    """Each term by itself, so that a large one hides no error in a small one."""
    found = learner.losses(points(step), step).values()
    for ours, plain in zip(found, plain_losses(reference, step), strict=True):
        assert ours.item() == pytest.approx(plain.item(), rel=tolerance)
        mine, theirs = (
            torch.nn.utils.parameters_to_vector(
                torch.autograd.grad(
                    loss, [*owner.network.parameters()], retain_graph=True, materialize_grads=True
                )
            )
            for loss, owner in ((ours, learner), (plain, reference))
        )
        assert (mine - theirs).norm() < tolerance * theirs.norm()


def test_the_losses_and_gradients_on_the_model_itself_are_autograds(tmp_path, monkeypatch):
    monkeypatch.setattr("nsb.bridge.jet._ROWS", 25)
    learner = make_learner(tmp_path, exact_model=True)
    assert_same(learner, learner, 0, 1e-9)
    assert learner.equations.series is None


@pytest.mark.parametrize("m", [1, 2])
def test_the_series_gives_the_same_losses_and_gradients_in_single_precision(tmp_path, m):
    learner = make_learner(tmp_path, m, torch.float32)
    assert_same(learner, make_learner(tmp_path, m), 0, 1e-3)
    assert learner.equations.series is not None


def test_the_model_is_run_only_when_the_points_are_redrawn(tmp_path, monkeypatch):
    learner, reference = make_learner(tmp_path), make_learner(tmp_path)
    learner.losses(points(0), 0)
    with monkeypatch.context() as patch:
        patch.setattr(learner.task.dynamics, "drift", None)
        assert_same(learner, reference, POOL - 1, 1e-3)
    assert_same(learner, reference, POOL, 1e-3)


@pytest.mark.parametrize(
    "settings", [{"budget": Budget(2, 3)}, {"collocation": Collocation(2 * POINTS, POINTS, POOL)}]
)
def test_a_short_run_or_changing_batches_use_the_model_itself(tmp_path, settings):
    learner = make_learner(tmp_path, **settings)
    learner.losses(points(0), 0)
    assert learner.equations.series is None


def test_only_the_mass_term_objects_to_a_vanishing_density(tmp_path):
    learner = make_learner(tmp_path, exact_model=True, mass_weight=1.0)
    found = []
    for shift in -8.0, -3.0:
        learner.network.body.head.bias.data[1] += shift
        found.append({name: loss.item() for name, loss in learner.losses(points(0), 0).items()})
    faint, fainter = found
    assert fainter["fokker_planck"] == pytest.approx(np.exp(-6) * faint["fokker_planck"], rel=0.05)
    assert fainter["terminal_sinkhorn"] == pytest.approx(faint["terminal_sinkhorn"], rel=0.01)
    assert 1 > fainter["terminal_mass"] > faint["terminal_mass"] > 0.9


def test_the_mass_term_is_the_squared_error_of_the_integral(tmp_path):
    learner = make_learner(tmp_path, exact_model=True, mass_weight=1.0)
    wider = Domain(np.zeros(2), np.array([2.0, 3.0]))
    problem = replace(learner.task.problem, domain=wider)
    learner.task = replace(learner.task, objective=Objective(problem))
    learner.network.body.head.weight.data[1] = 0
    learner.network.body.head.bias.data[1] = np.log(np.expm1(0.5))
    assert learner.losses(points(0), 0)["initial_mass"].item() == pytest.approx((6 * 0.5 - 1) ** 2)


class JumpingLate(Integrator):
    def drift(self, t, x, u):
        return torch.where(t[:, None] > 0.9, u.sign(), u)


def test_no_series_is_offered_for_a_jump_or_an_open_box():
    t, x = torch.linspace(0, 1, 200).double(), torch.zeros(200, 1).double()
    assert coefficients.expand(Integrator(0.1), t, x, box(1), 1000) is not None
    assert coefficients.expand(Integrator(0.1), t, x, box(1, np.inf), 1000) is None
    for times in t, t.flip(0):
        assert coefficients.expand(JumpingLate(0.1), times, x, box(1), 1000) is None


def test_the_reported_residuals_are_shares_of_the_terms_by_finite_differences(tmp_path):
    problem, _ = experiment("wide_gaussian")
    dynamics = Integrator(0.1)
    shape = survey(problem, dynamics)
    task = Task(Objective(problem), dynamics, shape, roll_out, Workspace(tmp_path), 0)
    torch.manual_seed(0)
    network = PaperNetwork(problem, (8, 8)).double()
    for weight in network.parameters():
        weight.data += 0.5 * torch.randn_like(weight)
    found = accuracy(network, task, times=1, count=20000)
    t, x, dt = found.t[0], np.linspace(-2.5, 2.5, 2001)[:, None], 1e-6
    (psi, rho, u), (psi_later, rho_later, _) = network._at(t, x), network._at(t + dt, x)

    def slope(values):
        return np.gradient(values, x[:, 0], edge_order=2)

    u = u[:, 0]
    flow = (rho_later - rho) / dt, slope(rho * u), -0.1 * slope(slope(rho))
    hjb = rho * [(psi_later - psi) / dt, -(u**2) / 2, u * slope(psi), 0.1 * slope(slope(psi))]
    for terms, share in (flow, found.fokker_planck), (hjb, found.hjb):
        assert share[0] == pytest.approx(np.abs(sum(terms)).sum() / np.abs(terms).sum(), rel=0.03)
    assert found.policy[0] == pytest.approx(rho @ abs(u - slope(psi)) / (rho @ abs(u)), rel=0.03)


def test_a_run_of_the_papers_solver_has_its_residuals_and_the_papers_figure_of_them(monkeypatch):
    monkeypatch.setattr("nsb.report.figures.gallery.has_fields", lambda _: False)  # They are slow.
    run = Solved(RunFolder(STORED / "v1/paper_run"), trusted=False)
    titles = [axis.get_title() for axis in all_figures(run)["residuals"].axes]
    assert titles == ["HJB", "Fokker-Planck", "Policy"]

    losses, *_ = paper_figures.figure_5(run)
    ends = {line.get_label(): line.get_ydata()[-1] for line in losses.axes[1].lines}
    assert ends["terminal sinkhorn"] == run.outcome.histories["paper"][-1]["terminal_sinkhorn"]
