"""What a user sets arrives as it was set, has an effect, and has a size that can be held."""

import re
import warnings

import hypothesis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nsb
from nsb.cli.compose import compose_settings
from nsb.config.sizes import MOST
from nsb.config.tree import lookup
from nsb.errors import ConfigError
from support import ROOT, SMOKE, relaxation, settings

TASK = {"horizon": 1, "initial": 0, "initial_sd": 0.1, "region": (1, 2)}
LOG = np.arange(30.0), *np.random.default_rng(0).normal(size=(2, 6, 30, 1))


def pose(config=None, **changes):
    return nsb.solve(
        lambda t, x, u: u, 0.1, **TASK | changes, config={"stages": []} | (config or {})
    )


@hypothesis.settings(max_examples=15)
@given(st.lists(st.sampled_from([*"$\\{}?.[]'a\0 ", "???", "${", "${seed}"])).map("".join))
def test_any_name_from_python_is_text(name):
    keys = {"experiment": "bcc", "data.state": [name, "C6"], "data.periodic": {name: 1.0}}
    composed = compose_settings("train", keys | {"name": name})
    assert (composed["data"]["state"], composed["data"]["periodic"]) == ([name, "C6"], {name: 1})
    assert composed["problem"]["target"]["region"]["low"] == [None, 0.53]
    assert composed["simulate"]["output"] == f"data/{name}"


def test_a_models_names_pass_on_to_its_problem():
    name, table = "joint.angle [???] \\${a}", relaxation(6, 30)
    log = table.t[0], np.stack(table.x), np.stack(table.u)
    model = nsb.learn(log, state=[name], periodic={name: 9}, config={"debug": "smoke"})
    run = nsb.solve(model, region={name: (0, 1)}, config={"stages": []})
    assert (run.state_names, run._solved.problem.periods.tolist()) == ([name], [9])


@pytest.mark.parametrize(
    ("key", "typed", "value", "expected"),
    [
        ("solver.budget.epochs", "4", 4, {"solver.budget.epochs": 4, "solver.budget.steps": 3}),
        ("solver.budget", "{steps:7}", {"steps": 7}, {"solver.budget.epochs": 2}),
        ("solver", None, {"paths": 99}, {"solver.paths": 99, "solver.components": 2}),
        ("solver", "paper", "paper", {"solver.paths": 32, "solver.budget.steps": 3}),
    ],
)
def test_a_preset_yields_to_the_very_keys_that_are_set(key, typed, value, expected):
    from_python = compose_settings("train", {"experiment": "custom", "debug": "smoke", key: value})
    override = f"{key}={typed}" if typed else "solver.paths=99"
    for composed in from_python, settings("train", "+experiment=custom", SMOKE, override):
        assert {name: lookup(composed, name) for name in expected} == expected


@pytest.mark.parametrize(
    ("overrides", "idle"),
    [
        ("+experiment=gaussian caution.haste=0.3", "caution.haste"),
        ("+experiment=gaussian learning={window:4}", "learning.window"),
        ("+experiment=gaussian caution.chatter=1", "caution.chatter"),
        ("+experiment=gaussian data.period=2", "data.period"),
        ("+experiment=gaussian problem.target.probability=0.5", "problem.target.probability"),
        ("+experiment=gaussian problem.limits.probability=0.5", "problem.limits.probability"),
        ("+experiment=gaussian trainer.precision=64 hardware.precision=32", "trainer.precision"),
        (
            "+experiment=gaussian problem.target.samples=a.npy problem.target.mean=[0,0]",
            "problem.target.mean",
        ),
        ("+experiment=bcc grid.cells=99", "grid.cells"),
        ("+experiment=bcc evaluate.tolerance=1", "evaluate.tolerance"),
        ("+experiment=paper learning.forecast_weight=1", "learning.forecast_weight"),
        ("+experiment=lennard_jones problem.miss_price=1", "problem.miss_price"),
        ("+experiment=bcc solver=grid grid.cells=99 caution.haste=0.3 problem.miss_price=1", None),
        ("+experiment=gaussian +debug=smoke problem.target.samples=a.npy", None),
    ],
)
def test_an_override_with_no_effect_is_named(overrides, idle):
    with warnings.catch_warnings(record=True, action="always") as caught:
        settings("train", *overrides.split())
    assert [str(w.message).split(" has no effect")[0] for w in caught] == [idle] * bool(idle)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"config": {"problem.horizon": 2}}, "horizon is overruled by problem.horizon in config"),
        ({"config": {"problem.target": {"region": {"low": [0.5]}}}}, "region is overruled by"),
        ({"config": {"optimizer.lr": 0.1}}, "optimizer.lr has no effect"),
        ({"config": {"dynamics.diffusion": 0.1}}, "dynamics.diffusion has no effect"),
        ({"target_sd": 1}, "target_sd has no effect: there is no target density"),
        ({"region": None, "target": 1, "target_sd": 1, "probability": 0.5}, "probability has no"),
        ({"probability": 0.5, "config": {"problem.horizon": 1, "debug": "smoke"}}, None),
    ],
)
def test_an_argument_that_is_overruled_or_has_no_effect_is_named_once(changes, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        run = pose(**changes)
    said = [str(w.message) for w in caught if re.search("effect|overruled", str(w.message))]
    assert [line.startswith(message) for line in said] == [True] * bool(message)
    assert run.horizon == changes.get("config", {}).get("problem.horizon", 1)


@pytest.mark.filterwarnings("ignore:.* has no effect")
@pytest.mark.parametrize("key", MOST)
def test_each_size_has_a_limit_that_the_manual_states(key):
    solver = {"solver": "paper"} if "sinkhorn" in key else {}
    with pytest.raises(ConfigError, match=rf"{key}: .* past the limit of {MOST[key]:,}"):
        pose(solver | {key: 10**12})
    rows = (ROOT / "docs" / "limits.md").read_text("utf-8").splitlines()
    assert any(f"`{key}`" in row and f"{MOST[key]:,}" in row for row in rows)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial": np.zeros(10**5)}, "100,000 states"),
        ({"bounds": ([-1] * 600, [1] * 600)}, "600 controls"),
        ({"initial": np.zeros((10**5, 1))}, "initial: 100,000 peaks"),
        ({"levels": {"u1": range(4097)}}, "problem.levels.u1"),
        ({"config": {"solver.hidden": [8] * 99}}, "solver.hidden: 99 layers"),
        ({"config": {"solver.hidden": [4096] * 8}}, "weights"),
        ({"control_interval": 1e-4, "config": {"solver.paths": 10**6}}, "solver.paths: 1000000"),
    ],
)
def test_a_problem_that_is_too_large_is_refused_by_name(changes, message):
    with pytest.raises(ConfigError, match=message):
        pose(**changes)


@pytest.mark.parametrize(
    "config",
    [
        {"learning.architecture": {"members": 4096, "drift_layers": [4096, 4096]}},
        {"learning.batch_size": 2**16, "learning.architecture.substeps": 4096},
    ],
)
def test_sizes_that_are_too_large_only_together_are_refused(config):
    with pytest.raises(ConfigError, match="past the limit"):
        nsb.learn(LOG, config=config)
