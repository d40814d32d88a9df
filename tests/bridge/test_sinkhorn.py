import numpy as np
import ot
import pytest
import torch

from nsb.bridge.sinkhorn import sinkhorn


@pytest.fixture
def clouds():
    rng = np.random.default_rng(0)
    a, b = rng.dirichlet(5 * np.ones(30)), rng.dirichlet(5 * np.ones(40))
    return a, 0.3 * rng.normal(size=(30, 2)), b, 0.2 * rng.normal(size=(40, 2)) + 0.5


def by_pot(a, x, b, y, epsilon):
    def cost(a, x, b, y):
        return ot.solve(ot.dist(x, y), a, b, reg=epsilon, tol=1e-12, max_iter=10**5).value

    return cost(a, x, b, y) - (cost(a, x, a, x) + cost(b, y, b, y)) / 2


@pytest.mark.parametrize("epsilon", [0.1, 0.5])
def test_the_divergence_equals_pots(clouds, epsilon):
    a, x, b, y = map(torch.tensor, clouds)
    found = float(sinkhorn(7 * a, x, b, y, epsilon, 0.99)[0])
    assert found == pytest.approx(by_pot(*clouds, epsilon), rel=2e-3)
    assert abs(sinkhorn(a, x, a, x, epsilon)[0]) < 1e-9


def test_its_gradients_equal_finite_differences_of_pots(clouds):
    a, x, b, y = (torch.tensor(part, requires_grad=True) for part in clouds)
    divergence, variation = sinkhorn(a, x, b.detach(), y.detach(), 0.1, 0.99)
    divergence.backward()
    moved, shifted = 1e-5 * clouds[1], 1e-5 * (clouds[1][:, 0] - clouds[1][:, 0].mean())
    base = by_pot(*clouds, 0.1)
    by_position = by_pot(clouds[0], clouds[1] + moved, *clouds[2:], 0.1) - base
    by_weight = by_pot(clouds[0] + shifted, *clouds[1:], 0.1) - base
    assert np.vdot(x.grad, moved) == pytest.approx(by_position, rel=0.03)
    assert [np.vdot(a.grad, shifted), np.vdot(variation, shifted)] == pytest.approx(
        [by_weight] * 2, rel=0.03
    )
