"""No unit of a state, a control or time may change a verdict."""

from functools import cache

import numpy as np
import pytest
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st

import known
import nsb
from nsb.bridge.survey import survey
from nsb.dynamics.functions import Functions
from nsb.problem.sets import ControlSet

SHORT = {"solver.budget.epochs": 1, "solver.budget.steps": 1, "evaluate.paths": 256}
SHORT |= {"callbacks": "none", "logger": "none"}
POWERS = st.integers(-15, 15)


@cache
def verdict(powers, offsets, tick):
    """Lift a pendulum. A unit is 10^power, and an offset is in that unit: x, speed, control."""
    unit = 10.0 ** np.array(powers)
    zero, tick = unit * offsets, 10.0**tick

    def drift(t, x, u):
        angle, speed, push = ((torch.cat([x, u], 1) - x.new_tensor(zero)) / x.new_tensor(unit)).T
        return torch.stack([speed, push - angle.sin() - speed], 1) * x.new_tensor(unit[:2] / tick)

    low, high = zero + unit * np.array([[0.9, 0, -5], [1.1, 0, 5]])
    control = {
        "problem.control.rest": zero[2:].tolist(),
        "problem.control.scale": unit[2:].tolist(),
    }
    metrics = nsb.solve(
        drift, unit[:2] * [0.02, 0.1] / tick**0.5, controls=["u"], bounds=(low[2], high[2]),
        horizon=2 * tick, control_interval=0.2 * tick, initial=zero[:2], initial_sd=0.1 * unit[:2],
        region={"x1": (low[0], high[0])}, config=SHORT | control,
    ).metrics  # fmt: skip
    loop = metrics["closed_loop"]
    return metrics["verdict"]["reached"], loop["in_region"], loop["effort"] / tick


@settings(max_examples=2)
@given(
    st.tuples(*[POWERS] * 3), st.tuples(*[st.sampled_from([0, -3, 1e7])] * 3), st.integers(-9, 9)
)
@example((-15, 12, -9), (1e7, 0, 1e7), -9)
def test_an_affine_change_of_any_unit_leaves_the_verdict(powers, offsets, tick):
    reached, share, effort = verdict((0, 0, 0), (0, 0, 0), 0)
    assert share > 0.8
    assert verdict(powers, offsets, tick) == (
        reached,
        pytest.approx(share, abs=0.02),
        pytest.approx(effort, rel=0.02),
    )


@pytest.mark.parametrize("unit", [1e-15, 1e-9, 1e9, 1e15])
def test_the_size_of_a_control_is_found_without_its_scale(unit):
    problem = known.pose(known.peaks([0.0], 0.1), known.peaks([1.0], 0.1), 2.0, 20, 10.0, np.inf)
    usual, found = (
        survey(problem, Functions(lambda t, x, u, a=a: (u / a).tanh() - x, 0.1, 1))
        for a in (1, unit)
    )
    assert found.control_size / unit == pytest.approx(usual.control_size, rel=0.01)
    assert found.amplitudes[1] < found.control_size < found.amplitudes[-2]


def test_each_controls_levels_keep_its_rate_limit_in_its_own_unit():
    levels = np.array([[0, 1e9, 2e9], [0, 1e-3, 2e-3], [1e7, 1e7 + 1, 1e7 + 2]])
    low, middle, high = levels.T
    control = ControlSet(low, high, low, np.ones(3), 1.7 * (middle - low), levels)
    assert (control.admit(high[None], low[None], 1.0) == middle).all()
