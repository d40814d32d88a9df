"""What is found out about a user's functions before they are solved with."""

import numpy as np
import pytest
import torch

import known
from nsb.config.domain import defined_domain
from nsb.config.objective import build_objective
from nsb.config.probes import check_dynamics, check_functions, gradient_warnings
from nsb.dynamics.closed_loop import roll_out
from nsb.dynamics.functions import Functions
from nsb.errors import ConfigError


def task(start=0.0, sd=0.1, aim=1.0, bound=100.0, d=1):
    ends = known.peaks([start] * d, sd), known.peaks([aim] * d, sd)
    return known.pose(*ends, 2.0, 20, np.inf, bound)


def by_numpy(x):
    return torch.as_tensor(np.sin(x.detach().numpy()))


@pytest.mark.parametrize(
    ("drift", "lacks"),
    [
        (lambda t, x, u: u - by_numpy(x), True),
        (lambda t, x, u: u - x + by_numpy(u), True),
        (lambda t, x, u: u - torch.cat([x[:, :1].detach(), 1e9 * x[:, 1:]], 1), True),
        (lambda t, x, u: u.clamp(-0.5, 0.5) - x.abs() - x.sign() + by_numpy(t)[:, None], False),
        (lambda t, x, u: u - (300 * x).sin() + (7 * x).floor(), False),
        (lambda t, x, u: (u.float() - x.float() + 300).double(), False),
    ],
)
def test_a_gradient_that_is_not_the_functions_own_is_named(drift, lacks):
    assert bool(gradient_warnings({"drift": drift}, task(d=3))) == lacks


def test_noise_and_costs_without_a_gradient_are_warned_of():
    with pytest.warns(UserWarning, match="noise: its gradient"):
        check_dynamics(Functions(lambda t, x, u: u, lambda t, x, u: by_numpy(x), 1), task(), True)
    with pytest.warns(UserWarning, match="terminal_cost: its gradient"):
        check_functions({"terminal_cost": lambda x: (x[:, 0] < 0.5).double()}, task())
    assert not gradient_warnings({"running_cost": lambda t, x, u: t}, task())


@pytest.mark.parametrize("bound", [100.0, np.inf])
def test_a_control_in_a_dead_band_or_saturated_counts_and_an_unused_one_does_not(bound):
    def model(*effects):
        return Functions(lambda t, x, u: torch.stack([f(u) for f in effects], 1) - x, 0.1, 2)

    dead, saturated = lambda u: (u[:, 0] - 60).relu(), lambda u: (1e9 * u[:, 1]).tanh()
    check_dynamics(model(dead, saturated), task(bound=bound, d=2), False)
    with pytest.raises(ConfigError, match="u2 has no effect"):
        check_dynamics(model(dead, dead), task(bound=bound, d=2), False)


@pytest.mark.parametrize(
    ("drift", "noise", "walls"),
    [
        (lambda t, x, u: 0 * u, lambda t, x, u: x.sqrt(), (0, np.inf)),
        (lambda t, x, u: u - (3 - x).log(), 0.0, (-np.inf, 3)),
        (lambda t, x, u: 100 * u - x.exp() / (1 + x.exp()), 0.1, (-np.inf, np.inf)),
    ],
)
def test_a_wall_far_from_a_narrow_start_is_found_and_an_overflow_is_none(drift, noise, walls):
    domain = defined_domain(task(0.5, 1e-3, 0.5), Functions(drift, noise, 1))
    assert (*domain.low, *domain.high) == pytest.approx(walls, abs=1e-6)


def test_chatter_has_its_price_on_known_dynamics():
    problem, model = task(bound=2.0), Functions(lambda t, x, u: u, 0.0, 1)
    paths = roll_out(problem, model, lambda t, x: 0 * x + round(10 * t) % 2, 2, 0)
    costs = build_objective({"chatter": 3.0, "delay": 1.0}, problem, model, {}).costs(paths)
    # The highest effort rate is 2, an interval is 0.1, and there are 19 unit changes.
    assert costs == pytest.approx({"effort": 0.5, "chatter": 3 * 2 * 0.1 * 19})
