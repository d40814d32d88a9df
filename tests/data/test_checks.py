from dataclasses import replace

import numpy as np
import pytest

import nsb
from nsb.data.checks import level_warnings, timing_warnings, wrap_warnings
from support import ROOT, relaxation

RNG = np.random.default_rng(0)
WALK = np.cumsum(RNG.normal(0.05, 0.1, 2000))
SWING = np.pi + 0.5 * np.sin(np.arange(2000) / 7)


def table_of(x, u, **options):
    return nsb.read_trajectories((None, x[:, None], u[:, None]), period=0.1, **options)


@pytest.mark.parametrize(
    ("column", "period"),
    [
        ((WALK + np.pi) % (2 * np.pi) - np.pi, "2π"),
        (np.degrees(WALK) % 360, "360"),
        (WALK % 7.5, "7.5"),
        ((SWING + np.pi) % (2 * np.pi), "2π"),
    ],
)
def test_a_wrapped_column_is_named_with_its_period(column, period):
    table = table_of(column, WALK)
    (note,) = wrap_warnings(table)
    assert f"'x1' jumps by a whole period, {period}," in note
    assert not list(wrap_warnings(table, ["x1"]))


@pytest.mark.parametrize(
    "column",
    [WALK, RNG.uniform(-np.pi, np.pi, 2000), (WALK % 2 > 1) + 0.01 * RNG.normal(size=2000)],
    ids=["walk", "noise", "switch"],
)
def test_other_jumps_are_no_wraps(column):
    assert not list(wrap_warnings(table_of(column, np.repeat(RNG.uniform(0, 360, 200), 10))))


def test_a_control_with_few_values_suggests_levels():
    run = nsb.learn(table_of(WALK, np.repeat(RNG.random(200) < 0.5, 10)), config={"debug": "smoke"})
    assert "levels={'u1': [0, 1]}" in str(run)


def driven(hold, gain=0.0, dither=1.0):
    """dx = (u − x) dt + noise, with u = random steps − gain · x. u[k] acts from x[k] on."""
    steps, x, u = dither * np.repeat(RNG.uniform(-1, 1, 600 // hold), hold), [0.0], []
    for step in steps:
        u.append(step - gain * x[-1])
        x.append(x[-1] + 0.1 * (u[-1] - x[-1]) + 0.01 * RNG.normal())
    return np.array(x[:-1]), np.array(u)


@pytest.mark.parametrize("hold", [1, 10])
@pytest.mark.parametrize("written", ["next", "previous"])
def test_the_wrong_timing_is_warned_of_and_the_right_one_gives_the_controls(hold, written):
    x, u = driven(hold)
    logged = u if written == "next" else np.r_[np.nan_to_num(u[0]), u[:-1]]
    right = table_of(x, logged, control_timing=written)
    assert np.array_equal(right.u[0][:, 0], u[:-1])
    assert not list(timing_warnings(right))
    wrong = table_of(x, logged, control_timing="previous" if written == "next" else "next")
    (note,) = timing_warnings(wrong)
    assert f"control_timing={written!r}" in note


@pytest.mark.parametrize(("hold", "dither"), [(1, 0), (1, 0.02), (10, 0.1), (10, 1), (100, 1)])
def test_feedback_is_not_taken_for_a_late_log(hold, dither):
    assert not list(timing_warnings(table_of(*driven(hold, 2.0, dither))))


def test_a_late_log_may_lack_its_first_control_and_a_bad_timing_is_refused():
    x, u = np.arange(3.0), np.array([np.nan, 5, 6])
    assert table_of(x, u, control_timing="previous").u[0].tolist() == [[5], [6]]
    with pytest.raises(nsb.NsbError, match="must be 'next' or 'previous'"):
        table_of(x, u, control_timing="last")
    with pytest.raises(nsb.NsbError, match="Pass it to read_trajectories"):
        nsb.learn(relaxation(10, 20), control_timing="previous")


def test_the_shipped_logs_raise_no_alarm():
    heaters = nsb.read_trajectories(ROOT / "data/heaters.csv", 0, None, [3, 4], [1, 2])
    colloids = nsb.read_trajectories("shipped:bcc", state=["C6", "C10", "C12"])
    for table in heaters, colloids, replace(colloids, x=[x[:, 1:] for x in colloids.x]):
        assert not [*level_warnings(table), *timing_warnings(table)]
    assert not [*wrap_warnings(heaters), *wrap_warnings(colloids)]
