"""The closed loop and its costs against exact solutions, on systems that defeat a fixed step."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st

import known
from nsb.bridge.pinn.plan.transcription import Transcription
from nsb.dynamics import schemes
from nsb.dynamics.closed_loop import ModelPlant, roll_out
from nsb.dynamics.functions import Functions
from nsb.dynamics.posed import posed
from nsb.dynamics.stepper import ErrorControl, Stepper, jacobian
from nsb.errors import DivergenceError
from nsb.problem.objective import Objective
from nsb.problem.parameters import Parameters


def line(updates, horizon=1.0, start=0.0, d=1):
    ends = known.peaks([start] * d, 0.1), known.peaks([1.0] * d, 0.1)
    return known.pose(*ends, horizon, updates, 1e6, 1e3)


def idle(t, x):
    return 0 * x


def box(t, begin, width):
    return ((t > begin) & (t < begin + width)).to(t)[:, None] / width


def bell(t, centre, width):
    return (-(((t[:, None] - centre) / width) ** 2)).exp() / width / np.pi**0.5


@settings(max_examples=4)
@example(bell, 0.5, -3.25, 0.0)
@given(st.sampled_from([box, bell]), st.floats(0.1, 0.9), st.floats(-4, -2.5), st.floats(-6, 6))
def test_a_short_pulse_delivers_its_dose_in_any_unit_of_time(pulse, when, brevity, unit):
    horizon = 10**unit
    model = Functions(lambda t, x, u: u + pulse(t, when * horizon, 10**brevity * horizon), 0, 1)
    x = roll_out(line(20, horizon), model, idle, 8, 0).x
    assert x[:, -1] - x[:, 0] == pytest.approx(1, abs=0.01)


def test_a_pulse_of_noise_or_of_the_controls_gain_is_seen():
    model = Functions(
        lambda t, x, u: u * box(t, 0.31, 1e-3), lambda t, x, u: box(t, 0.6, 1e-3) ** 0.5, 1
    )
    x = roll_out(line(10), model, lambda t, x: 0 * x + 3, 4000, 0).x
    assert (x[:, 4] - x[:, 0]).mean() == pytest.approx(3, abs=0.01)
    assert (x[:, -1] - x[:, 4]).var() == pytest.approx(2, rel=0.07)


@pytest.mark.parametrize("scheme", ["midpoint", "runge_kutta", "exponential"])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_rows_at_different_times_each_stop_at_their_own_jumps(scheme, dtype):
    model = posed(Functions(lambda t, x, u: u * box(t, 0.5, 0.01), 0, 1), line(10))
    t, u = torch.tensor([0.0, 0.3, 0.4, 0.505], dtype=dtype), torch.ones(4, 1, dtype=dtype)
    moved, _ = Stepper(model, scheme, 1.0).hold(t, 0 * u, u.requires_grad_(), 0.2)
    for found in moved, torch.autograd.grad(moved.sum(), u)[0]:
        assert found[:, 0].tolist() == pytest.approx([0, 0, 1, 0.5], abs=1e-4)


@pytest.mark.parametrize("force", [lambda t: 0, lambda t: (20 * t[:, None]).sin()])
def test_smooth_dynamics_get_no_cuts(force):
    assert not len(posed(Functions(lambda t, x, u: u - x + force(t), 0.1, 1), line(10)).cuts)


def test_one_stiff_interval_among_many_is_found():
    """Under dx = (u − 10⁴ x|x|) dt, one interval of u = 1 takes x to 0.01."""
    model = Functions(lambda t, x, u: u - 1e4 * x * x.abs(), 0, 1)
    paths = roll_out(line(100, 10), model, lambda t, x: 0 * x + (abs(t - 4.2) < 0.01), 1, 0, [[0]])
    assert paths.x[0, [43, 44], 0] == pytest.approx([0.01, 0.01 / 11], rel=0.01)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_step_for_one_states_noise_does_not_depend_on_anothers_unit(unit):
    def chosen(unit):
        model = Functions(
            lambda t, x, u: u - x, lambda t, x, u: torch.stack([2 * x[:, 0], unit + 0 * t], 1), 2
        )
        problem, control = line(20, start=1.0, d=2), ErrorControl()
        x = 1 + 0.1 * torch.randn(4, 16, 2, generator=torch.Generator().manual_seed(0))
        x, first = x * torch.tensor([1, unit]), control.first(model, problem)
        return control.refine(first, problem, torch.zeros(4), x, 0 * x).longest

    assert chosen(unit) == chosen(1.0) < 0.01


@pytest.mark.parametrize("unit", [1e-15, 1.0, 1e15])
def test_the_exponential_of_coupled_states_is_exact_in_any_units(unit):
    matrix, units = torch.tensor([[-1.0, 30], [-30, -2]]).double(), torch.tensor([1, unit]).double()
    model = Functions(lambda t, x, u: x / units @ matrix.T * units, 0, 2)
    moved, _ = Stepper(model, "exponential", 1.0).hold(units[:1], units[None], units[None], 1.0)
    torch.testing.assert_close(moved[0] / units, matrix.matrix_exp().sum(1), rtol=1e-5, atol=0)


@pytest.fixture
def exponentials(monkeypatch):
    """The shape of each batch of matrices whose exponentials are taken."""
    shapes, take = [], schemes.exponential

    def noted(f, x, h, slope, *noise):
        shapes.append(slope.shape)
        return take(f, x, h, slope, *noise)

    monkeypatch.setattr(schemes, "exponential", noted)
    return shapes


def test_parameters_stay_out_of_the_exponential_and_keep_their_digits(exponentials):
    low = np.full(30, 1e7)
    parameters = Parameters(tuple(map(str, range(30))), low, low + 1, low < 0, np.arange(31))
    problem = replace(line(10), parameters=parameters)
    model = Functions(lambda t, x, u: 1e3 * (x[:, 1:2] - 1e7 - x[:, :1]), 0, 1)
    paths = roll_out(problem, model, lambda t, x: 0 * x[:, :1], 16, 0)
    assert paths.x[:, -1, 0] == pytest.approx(paths.parameters[:, 0] - 1e7, abs=1e-6)
    assert {shape[1] for shape in exponentials} == {1}
    x = torch.as_tensor(paths.extended[:1, 0])
    slope = jacobian(posed(model, problem), x[:, 0], x, x[:, :1])[0]
    assert slope.shape == (31, 31)
    assert slope[slope != 0].tolist() == [-1e3, 1e3]


def test_many_stiff_states_share_one_exponential(exponentials):
    rates = torch.logspace(0, 6, 32).double()
    model = Functions(lambda t, x, u: rates * (1 - x) + 0.1 * (1 - x) ** 2 * (rates > 10), 0, 32)
    x = roll_out(line(20, d=32), model, idle, 64, 0).x
    assert x[:, -1, 0] == pytest.approx(1 + (x[:, 0, 0] - 1) / np.e, abs=1e-3)
    assert x[:, -1, 16:] == pytest.approx(1, abs=1e-3)
    assert {shape[0] for shape in exponentials} == {1}


def test_paths_that_blow_up_in_many_states_get_few_exponentials(exponentials):
    problem, start = line(10, d=64), np.full((400, 64), 0.1)
    start[100:250, 0] = np.linspace(2, 20, 150)
    stepper = Stepper(Functions(lambda t, x, u: x * x + u, 0, 64), "runge_kutta", 0.1)
    plant = ModelPlant(problem, stepper, start, 0)
    plant.advance(0.0, 0 * start, 1.0)
    assert plant.truth()[:100] == pytest.approx(1 / 9, rel=1e-4)
    assert sum(shape[0] for shape in exponentials) <= 256


@settings(max_examples=5)
@example(4.0, 4)
@given(st.floats(-1, 4), st.sampled_from([1, 4, 50]))
def test_the_work_of_dragging_a_trap_is_exact_at_any_rate(speed, updates):
    rate, problem = 10**speed, line(updates)
    model = Functions(lambda t, x, u: rate * (u - x), 0, 1)
    paths = roll_out(problem, model, lambda t, x: 0 * x + 1 + t, 4, 0)
    objective = Objective(problem, running_cost=lambda t, x, u: (u - x)[:, 0] ** 2)
    gaps = ((paths.u - paths.x[:, :-1]) ** 2).sum((1, 2))
    exact = -gaps * np.expm1(-2 * rate / updates) / 2 / rate
    assert objective.path_costs(paths)["running_cost"] == pytest.approx(exact, rel=0.005)


def test_the_cost_of_noise_between_updates_is_counted():
    """From a point, the variance is 1 − exp(−20 t), which two updates alone would not show."""
    problem, model = line(1), Functions(lambda t, x, u: u - 10 * x, 10**0.5, 1)
    paths = roll_out(problem, model, idle, 0, 0, np.zeros((4000, 1)))
    costs = Objective(problem, running_cost=lambda t, x, u: x[:, 0] ** 2).costs(paths)
    assert costs["running_cost"] == pytest.approx(0.95, rel=0.05)


def test_a_short_pulse_in_a_cost_is_counted():
    problem, model = line(10), Functions(lambda t, x, u: u, 0, 1)
    paths = roll_out(problem, model, lambda t, x: 0 * x + 1, 0, 0, [[0.0], [1.0]])
    objective = Objective(problem, running_cost=lambda t, x, u: (x * box(t, 0.42, 1e-3))[:, 0])
    assert objective.path_costs(paths)["running_cost"] == pytest.approx([0.4205, 1.4205], rel=1e-4)


@pytest.mark.parametrize("name", ["running_cost", "terminal_cost"])
def test_a_cost_that_is_not_finite_on_a_path_is_named(name):
    problem = line(10)
    paths = roll_out(problem, Functions(lambda t, x, u: u, 0, 1), idle, 0, 0, [[1.0], [-1.0]])
    objective = Objective(problem, **{name: lambda *at: at[len(at) // 2][:, 0].sqrt()})
    with pytest.raises(DivergenceError, match=rf"{name} is nan at .*x = \[-1"):
        objective.costs(paths)


def test_the_plan_counts_the_running_cost_within_its_steps(tmp_path):
    """Schmiedl and Seifert's work of dragging a trap, which a left-endpoint sum puts 27% high."""
    problem, model = line(4), Functions(lambda t, x, u: u - x, 0, 1)
    objective = Objective(problem, running_cost=lambda t, x, u: (u - x)[:, 0] ** 2)
    task = replace(known.task(problem, model, tmp_path, 0), objective=objective)
    plan = Transcription(
        task, problem.times, Stepper(model, "runge_kutta", 1), np.ones(2), np.ones(1)
    )
    costs = plan.costs(np.tile([-1.0, 0.0], (5, 1)))
    assert costs[:-1] == pytest.approx(-np.expm1(-0.5) / 2, rel=1e-3)
