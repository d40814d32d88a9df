"""A run's paths, cost and figures, and that it never stands for another run."""

import json
import pickle
import shutil

import numpy as np
import pytest
import torch

import nsb
from nsb.errors import ConfigError, DataError, StorageError
from nsb.runs.witness import changed_functions
from support import STORED, run_job

TASK = {"horizon": 1, "control_interval": 0.1, "initial": 0, "initial_sd": 0.1, "bounds": (-5, 5)}
SMALL = {"debug": "smoke", "logger": "none", "callbacks": "none", "evaluate.paths": 512}


def relaxing(t, x, u):
    return u - x


def quadratic(t, x, u):
    return x[:, 0] ** 2


def solve(folder, drift=relaxing, cost=quadratic, region=(1.8, 2.2), **keys):
    return nsb.solve(
        drift, 0.1, **TASK, region=region, running_cost=cost, folder=folder, config=SMALL | keys
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return solve(tmp_path_factory.mktemp("solved"), stages=["bridge"]).evaluate()


@pytest.fixture
def folder(run, tmp_path):
    return shutil.copytree(run.folder, tmp_path / "run")


def test_sampled_paths_follow_the_policy_and_have_the_verdicts_cost(run):
    t, x, u = run.sample(2000)
    assert (t.shape, x.shape, u.shape) == ((11,), (2000, 11, 1), (2000, 10, 1))
    assert u[:, 3] == pytest.approx(run.policy(t[3], x[:, 3]), abs=1e-4)
    costs = 0.05 * (u**2).sum((1, 2)) + np.trapezoid(x[..., 0] ** 2, t)
    loop = run.metrics["closed_loop"]
    assert loop["cost"] == pytest.approx(costs.mean(), rel=0.06)
    assert loop["cost_se"] == pytest.approx(costs.std() / 512**0.5, rel=0.2)
    assert f"Cost: {loop['cost']:.4g} ± {loop['cost_se']:.2g}" in str(run)
    assert np.array_equal(run.sample(8, seed=1)[1], run.sample(8, seed=1)[1])
    assert not np.array_equal(run.sample(8, seed=1)[1], run.sample(8, seed=2)[1])


def test_another_controller_from_given_starts_has_the_closed_form(run):
    starts = np.repeat([[-0.3], [0.7]], 2000, 0)
    t, x, u = run.sample(x=starts, controller=lambda t, x: 9.0)
    assert np.array_equal(x[:, 0], starts)
    assert (u == 5).all()
    assert x[2000:, :, 0].mean(0) == pytest.approx(5 - 4.3 * np.exp(-t), abs=0.01)
    assert x[:2000, -1].var() == pytest.approx(0.01 * (1 - np.exp(-2)), rel=0.1)
    assert run.sample(x=[[0.1]])[1].shape == (1, 11, 1)


class Counting:
    calls = 0

    def __call__(self, t, x):
        self.calls += 1
        return torch.full((len(x), 1), self.calls / 2)


def test_a_controller_with_a_past_starts_afresh_when_the_integrator_does():
    def stiffening(t, x, u):
        return 4 * u - x**5

    run = nsb.solve(stiffening, 0.1, **TASK, region=(0.1, 0.2), config=SMALL | {"stages": []})
    assert run.sample(4, controller=Counting())[2][0, :, 0] == pytest.approx(np.arange(1, 11) / 2)


def test_a_controller_is_not_told_a_hidden_parameter():
    ranges = {"parameters": {"gain": (1, 2), "load": (5, 6)}, "hidden": "gain", "region": (1, 2)}
    config = SMALL | {"stages": []}
    run = nsb.solve(lambda t, x, u: u * x[:, 1:2], 0, **TASK, **ranges, config=config)
    _, x, u = run.sample(x=[[0, 1.5, 5.25]], controller=lambda t, x: x[:, 1:] - 5)
    assert (u[0, 0, 0], x[0, -1, 0]) == pytest.approx((0.25, 0.375))


def test_a_stored_run_with_memory_samples_alike_under_its_own_controller():
    run = nsb.load_run(STORED / "v3" / "learned")
    own, given = run.sample(4), run.sample(4, controller=run.controller())
    assert given[2] == pytest.approx(own[2], abs=1e-3)
    assert run.metrics["closed_loop"]["cost"] == sum(run.metrics["closed_loop"]["costs"].values())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"paths": 0}, "paths must be a whole number"),
        ({"paths": 10**10}, "past the limit"),
        ({"seed": -1}, "seed must be"),
        ({"x": [0.0, 1.0]}, "x must have a row of"),
        ({"x": [[np.nan]]}, "NaN"),
        ({"x": [[1e30]]}, "outside its range"),
        ({"controller": 3}, "controller must be a function"),
        ({"controller": lambda t, x: np.c_[x, x]}, "must return u of shape"),
        ({"controller": lambda t, x: x * np.nan}, "returns NaN"),
    ],
)
def test_a_wrong_argument_of_sample_is_named(run, arguments, message):
    with pytest.raises(ConfigError, match=message):
        run.sample(**arguments)


def test_the_figures_are_objects_that_show_this_run(run):
    figures = run.figures()
    assert {"paths", "terminal_distribution"} <= set(figures)
    assert figures["paths"].axes[0].lines[0].get_xdata()[-1] == run.horizon


@pytest.mark.parametrize(
    ("changed", "name"),
    [
        # Neither differs under controls of order one.
        ({"drift": lambda t, x, u: u.clamp(max=3) - x}, "drift"),
        ({"cost": lambda t, x, u: x[:, 0] ** 2 + (u[:, 0] > 3)}, "running_cost"),
    ],
)
def test_a_function_that_changed_on_the_policys_paths_is_noticed(run, folder, changed, name):
    with pytest.raises(StorageError, match=f"another {name}"):
        solve(folder, **changed)
    assert str(solve(folder, lambda t, x, u: -(x - u) * 3 / 3)) == str(run)


def test_a_function_that_changed_during_a_broken_off_training_is_noticed(tmp_path, monkeypatch):
    def broken_off(*_):
        (tmp_path / "bridge_begun.ckpt").write_bytes((STORED / "v1/run/solution.ckpt").read_bytes())
        raise KeyboardInterrupt

    monkeypatch.setattr("nsb.bridge.grid.direct.Grid.solve", broken_off)
    with pytest.raises(KeyboardInterrupt):
        solve(tmp_path, solver="grid")
    with pytest.raises(StorageError, match="another drift"):
        solve(tmp_path, lambda t, x, u: u.clamp(max=4) - x, solver="grid")


class Edited:
    gain = 1.0

    def drift(self, t, x, u):
        return self.gain * u

    def noise(self, t, x, u):
        return 0.1 * torch.eye(2).to(x).expand(len(x), 2, 2)


def test_an_edited_class_is_noticed_by_the_command(tmp_path, monkeypatch):
    monkeypatch.setattr("support.Edited", Edited, raising=False)
    keys = "+experiment=gaussian", "+debug=smoke", "stages=[bridge]", "solver=grid", "grid.cells=27"
    keys += "dynamics._target_=support.Edited", "~dynamics.diffusion"
    run_job("train", tmp_path, *keys)
    monkeypatch.setattr(Edited, "gain", 2.0)
    with pytest.raises(StorageError, match="another drift"):
        run_job("train", tmp_path, *keys)


def test_a_run_whose_folder_was_overwritten_keeps_its_policy_and_passes_no_other_on(folder):
    first, elsewhere = solve(folder), folder.parent / "kept"
    sent, before = pickle.dumps(first), first.policy(0, [[0]])
    moved = nsb.load_run(shutil.copytree(folder, folder.parent / "copy"))
    moved.save(folder, overwrite=True)
    later = solve(folder, region=(-1.2, -0.8), overwrite=True, stages=["bridge"])
    assert first.policy(0, [[0]]) == moved.policy(0, [[0]]) == before != later.policy(0, [[0]])
    uses = first.evaluate, first.figures, first.plot, lambda: pickle.loads(sent)
    for use in *uses, lambda: first.save(elsewhere), lambda: moved.export(elsewhere):
        with pytest.raises(DataError, match="no longer holds this run"):
            use()
    assert not elsewhere.exists()


class Relaxing:
    """The model's own system, without noise."""

    def reset(self, seed):
        self.x = 0.0

    def observe(self):
        return [self.x]

    def hold(self, u, duration):
        self.x += (u[0] - self.x) * (1 - np.exp(-duration))


def test_chosen_baselines_run_on_a_plant_whose_runs_then_lead_the_verdict(folder, monkeypatch):
    monkeypatch.setattr("nsb.jobs.evaluate.write_report", lambda _: None)
    run = solve(folder)
    assert run.metrics["verdict"]["plant"] is None

    def results(baselines):
        run.evaluate(Relaxing(), runs=3, baselines=baselines)
        return run.metrics["plants"]["Relaxing"]["results"]

    found = results(["hold"])
    assert set(found) == {"policy", "hold"}
    # The least hold leaves 5% of the ends, whose sd is 0.1, below the region.
    assert found["hold"]["mean_end"]["x1"] == pytest.approx(1.8 + 0.165, abs=0.05)
    ramp = results({"my ramp": Counting})["my ramp"]
    assert ramp["efforts"] == pytest.approx([0.05 * np.sum((np.arange(1, 11) / 2) ** 2)] * 3)
    with pytest.warns(UserWarning, match="set aside"):
        assert results({"my ramp": lambda: lambda t, x: 1})["my ramp"]["effort"] == pytest.approx(
            0.5
        )

    plant = run.metrics["verdict"]["plant"]
    assert (plant["runs"], plant["successes"], plant["confirmed"]) == (3, 3, False)
    assert plant["interval"] == pytest.approx([3 / (3 + 1.96**2), 1], abs=1e-4)
    assert str(run).startswith("Not yet confirmed on Relaxing: 3 of 3")
    assert json.loads((folder / "metrics.json").read_text())["verdict"]["plant"] == plant
    run.evaluate(baselines={"still": lambda: lambda t, x: 0})
    assert run.metrics["plants"]["model"]["results"]["still"]["effort"] == 0
    assert run.metrics["verdict"]["plant"] == plant
    assert json.loads((folder / "metrics.json").read_text())["verdict"]["plant"] == plant


def test_the_commands_give_the_same_paths_and_take_a_list_of_baselines(stored_run, monkeypatch):
    monkeypatch.setattr("nsb.jobs.evaluate.write_report", lambda _: None)
    run, file = nsb.load_run(stored_run), stored_run / "paths.npz"
    starts = run.sample(1)[1][:, 0]
    np.savetxt(stored_run / "starts.txt", starts)
    keys = f"run={stored_run}", f"output={file}", f"starts={stored_run}/starts.txt"
    run_job("sample", stored_run, *keys)
    assert all(map(np.array_equal, np.load(file).values(), run.sample(x=starts)))
    with pytest.raises(StorageError, match="exists"):
        run_job("sample", stored_run, *keys)
    run_job("evaluate", stored_run, keys[0], "baselines=[hold]")
    assert set(nsb.load_run(stored_run).metrics["plants"]["model"]["results"]) == {"policy", "hold"}


@pytest.mark.parametrize(
    "baselines", [["holds"], 2.5, {"../up": Counting}, {"policy": Counting}, {"own": Counting()}]
)
def test_wrong_baselines_are_refused_before_the_plant_is_touched(run, baselines):
    with pytest.raises(ConfigError, match="baselines"):
        run.evaluate(object(), baselines=baselines)


def test_the_stored_values_of_functions_still_tell_a_change():
    stored = STORED / "v4" / "functions"
    assert changed_functions(stored, {"drift": relaxing, "running_cost": quadratic}) == []
    assert changed_functions(stored, {"drift": lambda t, x, u: 1.001 * u - x}) == ["drift"]
