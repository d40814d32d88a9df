"""Each optimality condition, against finite differences of plain values and an exact solution."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.func import hessian, jacrev, vmap

from gaussian_bridge import GaussianBridge
from nsb.bridge.jet import Jet
from nsb.bridge.paper.residuals import Equations
from nsb.bridge.paper.solver import PaperNetwork
from nsb.learning.neural import Architecture, NeuralSde
from nsb.problem.caution import Caution
from nsb.problem.objective import Objective
from nsb.problem.sets import ControlSet
from support import experiment

H = 1e-4
CONTROL = ControlSet(*np.array([[-0.4, -9], [0.3, 9], [0.1, -0.2], [0.7, 2]]))
CAUTION = Caution(disagreement=0.03, haste=0.02)


def slope(function, x, i):
    step = H * torch.eye(x.shape[1], dtype=x.dtype)[i]
    return (function(x + step) - function(x - step)) / (2 * H)


def bend(function, x, i, j):
    return slope(lambda y: slope(function, y, i), x, j)


@pytest.fixture
def case():
    """Random networks on a random neural SDE, whose G is full and depends on t, x and u."""
    torch.manual_seed(0)
    problem, _ = experiment("two_peaks")
    network = PaperNetwork(problem, (8, 8)).double()
    dynamics = NeuralSde(2, 2, Architecture((8,), (8,), 2, time_dependent=True)).double()
    dynamics.whitening.copy_(torch.eye(5))
    for weight in *network.parameters(), *dynamics.parameters():
        weight.data += 0.15 * torch.randn_like(weight)
    t, x = 0.3 + 2.4 * torch.rand(40).double(), 0.3 * torch.randn(40, 2).double()
    objective = Objective(replace(problem, control=CONTROL), CAUTION, dynamics.uncertainty)
    found = Equations(dynamics, objective).residuals(t, x, *network.jets(t, x))
    return dynamics, network, t, x, found


def applied(fields, t, x):
    return fields(t, x)[2].clamp(torch.tensor(CONTROL.low), torch.tensor(CONTROL.high))


def hamiltonian(dynamics, fields, t, x, u):
    def psi(y):
        return fields(t, y)[0]

    f, diffusion = dynamics.drift(t, x, u), dynamics.diffusion(t, x, u)
    gain = sum(f[:, i] * slope(psi, x, i) for i in range(2))
    gain += sum(diffusion[:, i, j] * bend(psi, x, i, j) for i, j in np.ndindex(2, 2))
    signs, highest = dynamics.uncertainty(t, x, u).log1p(), CONTROL.effort_rate(np.array([-0.4, 9]))
    caution = float(highest) * (0.03 * signs[:, 0] + 0.02 * signs[:, 1])
    return gain - torch.tensor(CONTROL.effort_rate(u.numpy())) - caution


def rate(fields, index, t, x):
    return slope(lambda s: fields(s[:, 0], x)[index], t[:, None], 0)


@torch.no_grad()
def test_hjb_matches_finite_differences(case):
    dynamics, fields, t, x, found = case
    expected = rate(fields, 0, t, x) + hamiltonian(dynamics, fields, t, x, applied(fields, t, x))
    torch.testing.assert_close(found.hjb, expected, rtol=1e-4, atol=1e-5)


@torch.no_grad()
def test_fokker_planck_matches_finite_differences_through_the_policy(case):
    dynamics, fields, t, x, found = case

    def flux(y):
        return fields(t, y)[1][:, None] * dynamics.drift(t, y, applied(fields, t, y))

    def spread(y):
        return fields(t, y)[1][:, None, None] * dynamics.diffusion(t, y, applied(fields, t, y))

    expected = rate(fields, 1, t, x) + sum(slope(flux, x, i)[:, i] for i in range(2))
    expected -= sum(bend(spread, x, i, j)[:, i, j] for i, j in np.ndindex(2, 2))
    torch.testing.assert_close(found.fokker_planck, expected, rtol=1e-3, atol=1e-4)


@torch.no_grad()
def test_the_policy_equation_matches_finite_differences(case):
    dynamics, fields, t, x, found = case
    u = applied(fields, t, x)
    slopes = [slope(lambda v: hamiltonian(dynamics, fields, t, x, v), u, j) for j in range(2)]
    aimed = u.numpy() + CONTROL.scale**2 * torch.stack(slopes, 1).numpy()
    expected = u - torch.tensor(aimed.clip(CONTROL.low, CONTROL.high))
    torch.testing.assert_close(found.policy, expected, rtol=1e-4, atol=1e-4)


def autograd_jet(function, t, x):
    parts = function, jacrev(function, 0), jacrev(function, 1), hessian(function, 1)
    return Jet(*(vmap(part)(t, x) for part in parts))


def test_every_residual_vanishes_on_schroedingers_solution_and_not_beside_it():
    """ρ = φ·φ̂ and ψ = 2G·log φ, where φ and φ̂ are heat kernels that run opposite ways."""
    problem, dynamics = experiment("gaussian", "dynamics.diffusion=0.2")

    def log_kernel(age, offset):
        return -(offset**2).sum() / (4 * 0.2 * age) - age.log()

    def psi(t, x):
        return 2 * 0.2 * log_kernel(1.5 - t, x - 0.7)

    def rho(t, x):
        return (log_kernel(1.5 - t, x - 0.7) + log_kernel(0.3 + t, x - 0.2)).exp()

    points = torch.rand(50, 3, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    t, x = points[:, 0], points[:, 1:]
    jets = [autograd_jet(function, t, x) for function in (psi, rho, jacrev(psi, 1))]
    exact = Equations(dynamics, Objective(problem)).residuals(t, x, *jets)
    beside = Equations(dynamics, Objective(problem)).residuals(
        t, x, *jets[:2], Jet(*(1.2 * part for part in jets[2]))
    )
    for right, wrong in zip(exact[:3], beside[:3], strict=True):
        assert right.abs().max() < 1e-10 < 1e-3 < wrong.abs().max()


def test_the_gaussian_reference_is_a_gradient_flow_between_its_endpoints():
    problem, _ = experiment("gaussian8")
    bridge = GaussianBridge(replace(problem, horizon=2.0), 0.1)
    assert bridge.moments(0)[1] == pytest.approx(problem.initial.mixture.covs[0])
    assert bridge.moments(2)[1] == pytest.approx(problem.target.mixture.covs[0])
    gain, cov = bridge.gain(0.7), bridge.moments(0.7)[1]
    cov_rate = (bridge.moments(0.7 + H)[1] - bridge.moments(0.7 - H)[1]) / (2 * H)
    gain_rate = (bridge.gain(0.7 + H) - bridge.gain(0.7 - H)) / (2 * H)
    assert gain == pytest.approx(gain.T, abs=1e-9)
    assert cov_rate == pytest.approx(gain @ cov + cov @ gain + 0.2 * np.eye(8), abs=1e-7)
    assert gain_rate == pytest.approx(-gain @ gain, abs=1e-6)
