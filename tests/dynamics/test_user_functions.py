"""A user's own drift: integrated accurately, called only where it is defined, and left alone."""

import copy

import numpy as np
import pytest
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import linalg, special
from torch import nn

import known
import nsb
from nsb.dynamics.closed_loop import roll_out
from nsb.dynamics.functions import Functions
from nsb.errors import ConfigError
from support import QUICK

LINE = {"horizon": 2, "control_interval": 0.1, "initial": [0], "initial_sd": 0.1}
LINE |= {"noise": 0.05, "region": (0.5, 1)}
LOG_RATES = st.floats(-1, 3)


@settings(max_examples=8)
@given(LOG_RATES, LOG_RATES, st.booleans(), st.floats(-1.5, 1.5))
@example(0.7, 3.0, False, 0.0)
@example(0.3, 2.3, True, 1.0)
def test_the_share_in_a_region_is_the_exact_one_at_any_rates(first, second, ringing, edge):
    """A lag behind a lag, or a damped oscillation, with rates from 0.1 to 1000 per horizon."""
    a, b = 10**first, 10**second
    matrix = np.array([[-a, b], [-b, -a]] if ringing else [[-a, a], [0, -b]])
    root, flow = np.diag([0.02 * a**0.5, 0.1 * (a if ringing else b) ** 0.5]), linalg.expm(matrix)
    steady = linalg.solve_continuous_lyapunov(matrix, -2 * root @ root.T)
    mean, cov = flow @ [1, 0], steady + flow @ (0.05**2 * np.eye(2) - steady) @ flow.T
    problem = known.pose(
        known.peaks([1.0, 0.0], 0.05), known.peaks([0.0, 0.0], 1.0), 1.0, 20, 50.0, 1.0
    )
    model = Functions(lambda t, x, u: x @ x.new_tensor(matrix.T) + u, root, 2)
    ends = roll_out(problem, model, lambda t, x: 0 * x, 6000, 0).x[:, -1]
    shares = (ends < mean + edge * np.sqrt(cov.diagonal())).mean(0)
    assert shares == pytest.approx(special.ndtr(edge), abs=0.02)


def test_the_few_paths_that_blow_up_count_as_misses_and_stop_nothing():
    """dx = x² dt has no solution beyond t = 1/x(0), which is within the horizon for x(0) > 1."""
    problem = known.pose(known.peaks([0.0], 0.6), known.peaks([0.0], 1.0), 1.0, 20, 1e30, 1.0)
    paths = roll_out(
        problem, Functions(lambda t, x, u: x * x + u, 0.0, 1), lambda t, x: 0 * x, 2000, 0
    )
    start, end = paths.x[:, 0, 0], paths.x[:, -1, 0]
    assert (paths.lost | (np.abs(end) > 100))[start > 1.05].all()
    assert end[start < 0.8] == pytest.approx((start / (1 - start))[start < 0.8], rel=0.01)


@pytest.mark.parametrize("domain", [(0, 2), None])
def test_a_tank_fills_from_the_edge_of_where_its_outflow_is_defined(domain):
    lowest = []

    def tank(t, x, u):
        lowest.append(float(x.detach().min()))
        return u - x.sqrt()

    posed = LINE | {"initial": [0.02], "initial_sd": 0.01, "domain": domain, "bounds": (0, 2)}
    run = nsb.solve(tank, **posed, config={"evaluate.paths": 500})
    assert run.metrics["verdict"]["reached"]
    assert domain is None or min(lowest) >= 0


@pytest.mark.parametrize(
    ("drift", "message"),
    [
        (lambda t, x, u: u - x * torch.norm(x), "other rows"),
        (lambda t, x, u: u - x if x[0, 0] > 0 else u + 1 + 0 * x, "other rows"),
        (lambda t, x, u: u - x + x.mean(), "other rows"),
        (lambda t, x, u: u + torch.randn_like(x), "random"),
    ],
)
def test_a_drift_that_mixes_rows_or_is_random_is_refused(drift, message):
    with pytest.raises(ConfigError, match=message):
        nsb.solve(drift, **LINE, config=QUICK)


class Net(nn.Module):
    def __init__(self, middle):
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(1, 4), middle, nn.Tanh(), nn.Linear(4, 1))

    def forward(self, t, x, u):
        return u + self.layers(x)


@pytest.mark.parametrize("middle", [nn.Identity(), nn.Dropout(0.5), nn.BatchNorm1d(4)])
def test_a_users_module_is_left_as_it_was(middle):
    module = Net(middle)
    before = copy.deepcopy(module.state_dict())
    if isinstance(middle, nn.Identity):
        nsb.solve(module, **LINE, config=QUICK)
    else:
        with pytest.raises(ConfigError, match=r"random|other rows"):
            nsb.solve(module, **LINE, config=QUICK)
    torch.testing.assert_close(module.state_dict(), before, rtol=0, atol=0)
    assert module.training
    assert all(weight.grad is None and weight.requires_grad for weight in module.parameters())


def test_an_operation_in_place_that_breaks_the_gradient_is_named():
    with pytest.raises(ConfigError, match="in-place"):
        nsb.solve(lambda t, x, u: x.exp().mul_(-1) + u, **LINE, config=QUICK)
