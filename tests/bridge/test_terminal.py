"""Multipliers that have wound up must not lead the policy astray."""

import copy

import numpy as np
import pytest
import torch

import known
from nsb.bridge.pinn.chance import ChanceMultiplier, Margin
from nsb.bridge.pinn.plan.start import Scales
from nsb.bridge.pinn.terminal import TerminalCost
from nsb.problem.objective import Objective

PROBLEM = known.pose(known.peaks([-5.0, 0.0], 0.1), known.peaks([0.0, 0.0], 1.0), 1, 10, 50, 9)
WHITE = torch.tensor(np.random.default_rng(0).normal(size=(128, 2)))
WHITE = torch.stack([WHITE, -WHITE], 1).flatten(0, 1)


@pytest.fixture(scope="module")
def wound_up():
    """The ends have long been too narrow, and short of tails."""
    cost = TerminalCost(Objective(PROBLEM), Scales(cost=50, move=0.3, noise=0.1))
    for _ in range(150):
        cost(0.3 * WHITE.sign(), WHITE, 1.0, 0.5)
    return cost


def slope(cost, ends):
    return copy.deepcopy(cost)(ends, WHITE, 0.1, 0.95).gradient


@pytest.mark.parametrize("offset", [0.5, 3.0, 10.0, 30.0])
def test_ends_that_slide_off_together_are_pulled_back(wound_up, offset):
    assert slope(wound_up, 0.3 * WHITE + torch.tensor([offset, 0.0]))[:, 0].mean() > 0


@pytest.mark.parametrize(("width", "widened"), [(0.3, True), (3.0, False), (10.0, False)])
def test_ends_are_widened_only_while_they_are_too_narrow(wound_up, width, widened):
    assert ((slope(wound_up, width * WHITE) * WHITE).mean() < 0) == widened


def test_a_crowded_peak_is_dearer_and_far_more_so_late_in_training():
    target = known.peaks([[-9.0, 0.0], [9.0, 0.0]], 1.0)
    problem = known.pose(known.peaks([0.0, 0.0], 0.1), target, 1, 10, 50, 9)
    crowded = torch.arange(len(WHITE)) // 2 % 8 < 5
    ends = WHITE + torch.where(crowded, 9.0, -9.0)[:, None] * torch.tensor([1.0, 0.0])

    def surcharge(progress):
        cost = TerminalCost(Objective(problem), Scales(cost=50, move=0.3, noise=0.1))
        jump = cost(ends, WHITE, 0.1, progress).jump
        return jump[crowded].mean() - jump[~crowded].mean()

    assert 0 < 4 * surcharge(0.6) < surcharge(1.0)


def test_a_regions_price_rises_while_paths_miss_and_unwinds_once_none_does():
    multiplier, prices = ChanceMultiplier(np.ones(1), 2.0), []
    for beyond in 5.0, -5.0:
        for _ in range(130):
            multiplier.adapt(beyond + WHITE[:, :1], 0.7, 260)
        prices.append(float(multiplier.log_price - multiplier.first))
    assert prices[0] > 2
    assert prices[1] < -1


def test_a_regions_price_keeps_a_tenth_of_its_first_value_however_easily_the_paths_land():
    multiplier = ChanceMultiplier(np.ones(1), price=3.0)
    for _ in range(400):
        multiplier.adapt(WHITE[:, :1] - 50, 1.0, 400)
    lost, landed = multiplier.cost(torch.tensor([[50.0], [-50.0]]), 1.0)
    assert float(lost - landed) == pytest.approx(3.0 / 10)


@pytest.mark.parametrize(("width", "price"), [(0.5, 6.0), (0.05, 3.0 * np.exp(4))])
def test_only_misses_of_the_box_itself_raise_the_price_above_the_margins(width, price):
    multiplier, excess = ChanceMultiplier(np.ones(1), 3.0), torch.linspace(-0.7, 0.3, 200)[:, None]
    for _ in range(400):
        multiplier.adapt(excess, 0.3, 100, Margin(torch.tensor([width]), 6.0))
    assert float(multiplier.log_price.exp()) == pytest.approx(price, rel=0.1)


def test_the_price_rises_slowly_while_no_path_lands():
    def rise(missing):
        multiplier = ChanceMultiplier(np.ones(1), 1.0)
        multiplier.outside.fill_(missing)
        multiplier.adapt(torch.linspace(missing - 0.999, missing + 0.001, 1000)[:, None], 1.0, 400)
        return float(multiplier.log_price)

    assert 0 < 4 * rise(1.0) < rise(0.3)


def test_a_closed_loop_that_misses_about_as_often_as_training_ends_any_allowance_at_once():
    chance = ChanceMultiplier(np.ones(1), 1.0)
    chance.outside.fill_(0.08)
    for _ in range(10):
        chance.calibrate(0.04, 10**6)
    assert chance.bias < 0.6
    chance.calibrate(0.075, 2048)
    assert chance.bias == pytest.approx(1)
