"""The multipliers, against policies whose best answer to them is known."""

import numpy as np
import pytest
import torch
from scipy.special import expit, logit

import known
from nsb.bridge.performance import MARGIN_PRICE, measure
from nsb.bridge.pinn.multipliers import AIM, Price
from nsb.bridge.pinn.potential import Features, Potential, Scales
from nsb.problem.caution import Caution
from nsb.problem.objective import Objective
from nsb.problem.rollout import Rollout
from nsb.problem.sets import Region

WHITE = torch.tensor(np.random.default_rng(0).normal(size=(512, 2)))
SCALES = Scales(cost=1.0, move=1.0, noise=1.0)


def potential(target):
    problem = known.pose(known.peaks([0.0, 0.0], 1.0), target, 1, 10, 50, 9)
    return Potential([Features(Objective(problem), 0.1, np.zeros(2))])


def test_the_ascent_on_a_density_finds_the_price_of_a_shift():
    """Ends that pay ½‖shift‖² reach a mean m only under a multiplier whose mean slope is −m."""
    wanted = torch.tensor([3.0, -1.0], dtype=torch.float64)
    multiplier, shift = potential(known.peaks(wanted.numpy(), 1.0)), 0 * wanted
    for step in range(600):
        white = torch.randn(256, 2, generator=torch.Generator().manual_seed(step))
        ends = (shift + white).requires_grad_()
        cost, *_ = multiplier.ascend(1, ends, SCALES, 1.0)
        shift = shift - 0.1 * (shift + torch.autograd.grad(cost.sum(), ends)[0].mean(0))
    assert shift == pytest.approx(wanted, abs=0.1)
    ends = (wanted + WHITE).requires_grad_()
    (slope,) = torch.autograd.grad(multiplier.cost(1, ends).sum(), ends)
    assert slope.mean(0) == pytest.approx(-wanted, abs=0.2)


def test_a_crowded_peak_is_the_dearer_one():
    crowded = torch.arange(len(WHITE)) % 8 < 5
    ends = WHITE + torch.where(crowded, 9.0, -9.0)[:, None] * torch.tensor([1.0, 0.0])
    cost, *_ = potential(known.peaks([[-9.0, 0.0], [9.0, 0.0]], 1.0)).ascend(1, ends, SCALES, 1.0)
    assert cost[crowded].mean() > cost[~crowded].mean() + 1


def settle(caution, landing):
    """Return the price and the last trial, where `landing(price)` paths end at 2, 1.05 and 0."""
    region = Region(np.ones(1), np.full(1, np.inf), 0.95)
    problem = known.pose(known.peaks([0.0], 0.1), None, 1.0, 1, 5.0, 2.0, region)
    objective = Objective(problem, caution)
    price = Price(objective, "region", 1.0, 0.1, WHITE[:, :1], 0.1)
    for _ in range(30):
        ends = np.repeat(
            [2.0, 1.05, 0.0], np.round(4000 * np.array(landing(float(price.price)))).astype(int)
        )
        x = np.stack([0 * ends, ends], 1)[..., None]
        trial = measure(objective, Rollout(problem.times, x, np.ones((len(x), 1, 1))), 0)
        price.move(trial)
    return float(price.price), trial


def test_a_regions_price_settles_where_the_allowed_share_fails():
    """In a bridge, the log odds of landing rise in step with the price."""

    def landing(price):
        return expit(4 * price), 0, expit(-4 * price)

    price, _ = settle(Caution(), landing)
    assert price == pytest.approx(logit(1 - AIM * 0.05) / 4, rel=0.02)


def test_the_price_of_a_share_that_is_out_of_reach_stops_rising():
    price, trial = settle(Caution(), lambda _: (0.75, 0, 0.25))
    assert price * 0.75 * 0.25 == pytest.approx(MARGIN_PRICE * trial.size, rel=0.02)


def test_a_margin_has_a_highest_price_and_a_path_within_it_is_no_failure():
    price, trial = settle(Caution(margin=0.1), lambda _: (0.75, 0.25, 0))
    assert price == pytest.approx(2 * trial.size, rel=0.02)
    assert (trial.usable, trial.met) == (True, False)
    assert trial.cost > 1.1 * trial.size
