"""nsb.learn, nsb.solve and the Run that they give."""

import gc
import html
import logging
import os
import random
import re
import runpy
import signal
import warnings
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
import torch
import torchsde
from hydra import initialize_config_module
from hydra.core.global_hydra import GlobalHydra

import nsb
from nsb.errors import ConfigError, DataError, StorageError
from nsb.problem.stored import read_problem
from support import QUICK, SMOKE, custom, relaxation, run_job

X = np.linspace(-1, 1, 9)[:, None]
WELL = {
    "horizon": 1,
    "control_interval": 0.1,
    "initial": -1,
    "initial_sd": 0.1,
    "target": 1,
    "target_sd": 0.2,
}
PLANE = {"horizon": 1, "initial": [0, 0], "initial_sd": 0.1, "region": {"x1": (1, None)}}
UNSOLVED = QUICK | {"stages": []}
GRID = {"solver": "grid"}


def well(t, x, u):
    return x - x**3 + u


@pytest.fixture(scope="module")
def model():
    table = relaxation(10, 30)
    data = table.t[0], np.stack(table.x), np.stack(table.u)
    return nsb.learn(data, state="a", control="v", seed=3, config={"debug": "smoke"})


def test_python_and_the_command_give_the_same_policy_for_the_same_seed(model, tmp_path):
    keys = *custom(tmp_path / "log.npz", relaxation(10, 30)), SMOKE, "grid.judge=false"
    run_job("train", tmp_path / "run", *keys, "stages=[dynamics,bridge]", "seed=3")
    problem = {"horizon": 2, "target": 0.5, "target_sd": 0.05**0.5, "config": QUICK}
    typed, called = nsb.load_run(tmp_path / "run"), nsb.solve(model, seed=3, **problem)
    assert np.array_equal(called.drift(0, X, X), typed.drift(0, X, X))
    assert called.policy(1, X) == pytest.approx(typed.policy(1, X), abs=1e-9)

    other = nsb.solve(typed, seed=4, **problem)
    assert np.array_equal(other.drift(0, X, X), typed.drift(0, X, X))
    assert other.policy(1, X) != pytest.approx(typed.policy(1, X), abs=1e-4)
    relearned = nsb.learn(relaxation(10, 30), seed=4, config={"debug": "smoke"})
    assert relearned.drift(0, X, X) != pytest.approx(typed.drift(0, X, X), abs=1e-4)
    custom(tmp_path / "log.npz", relaxation(10, 30, seed=1))
    with pytest.raises(DataError, match=r"log\.npz has changed"):
        nsb.solve(typed, **problem)


def test_a_saved_model_needs_no_target_and_keeps_its_data(model, tmp_path):
    model.save(tmp_path / "model")
    opened = nsb.load_run(tmp_path / "model")
    assert (opened.state_names, opened.control_names, opened.horizon) == (["a"], ["v"], None)
    assert str(opened).startswith("Dynamics learned")
    with pytest.raises(DataError, match="no policy yet"):
        opened.policy(0, X)
    with pytest.raises(ConfigError, match=r"learning\.window: the model is learned already"):
        nsb.solve(opened, target=0.5, config={"learning.window": 4})
    posed = nsb.solve(opened, target=0.5, folder=opened.folder, config=UNSOLVED)
    assert (posed.horizon, posed.control_interval) == pytest.approx((3, 0.1))


def test_the_dynamics_stage_asks_for_no_problem_and_a_later_bridge_keeps_it(tmp_path):
    keys, folder = custom(tmp_path / "log.npz", relaxation(10, 30)), tmp_path / "run"
    run_job("train", folder, *keys[:4], SMOKE, "stages=[dynamics]")
    before = nsb.load_run(folder).drift(0, X, X)
    run_job("train", folder, *keys, SMOKE, "stages=[bridge]", "grid.judge=false")
    assert np.array_equal(nsb.load_run(folder).drift(0, X, X), before)
    assert nsb.load_run(folder).policy(0, X).shape == (9, 1)


class Stuck:
    """A plant that stays where it starts."""

    def reset(self, seed):
        pass

    def observe(self):
        return [-0.75]

    def hold(self, u, duration):
        pass


def test_a_run_of_lambdas_is_judged_shown_saved_exported_and_opened_again(tmp_path):
    def solve(push=1.0, **more):
        cost = {"running_cost": lambda t, x, u: 3 + 0 * t, "config": {"grid.judge": False}}
        cost["config"] |= {"debug": "smoke"}
        return nsb.solve(lambda t, x, u: push * u, 0.1, states=["<b>"], **WELL, **cost, **more)

    run = solve()
    assert run.metrics["closed_loop"]["costs"]["running_cost"] == pytest.approx(3)
    assert re.match("Target (reached|MISSED) on the model", str(run))
    assert str(run).splitlines()[0] in html.unescape(run._repr_html_())

    assert "2 runs end with <b> = -0.75" in str(run.evaluate(Stuck(), runs=2))
    assert "&lt;b&gt; = -0.75" in run._repr_html_()
    assert set(run.plot().axes[0].lines[0].get_ydata()) == {-0.75}

    temporary, expected = run.folder, run.policy(0.3, X)
    run.save(tmp_path / "saved")
    gc.collect()
    assert (run.folder, temporary.exists()) == (tmp_path / "saved", False)
    (tmp_path / "usual").mkdir()
    assert run.folder.stat().st_mode == (tmp_path / "usual").stat().st_mode
    opened = nsb.load_run(tmp_path / "saved")
    assert (str(opened), opened.policy(0.3, X).tolist()) == (str(run), expected.tolist())
    with warnings.catch_warnings(action="ignore"):
        opened.export(tmp_path / "export")
    exported = runpy.run_path(str(tmp_path / "export" / "policy.py"))["policy"]
    assert exported(0.3, X) == pytest.approx(expected, abs=1e-5)
    with pytest.raises(DataError, match="Repeat that call with folder="):
        opened.drift(0, X, X)

    again = solve(folder=tmp_path / "saved", fit=lambda *_: pytest.fail("It trained again."))
    assert again.drift(0, X, X) == pytest.approx(X)
    with pytest.raises(StorageError, match=r"another python\.drift"):
        solve(2.0, folder=tmp_path / "saved")


def test_a_report_is_drawn_only_when_it_is_asked_for(monkeypatch):
    drawn = []
    monkeypatch.setattr("nsb.report.page._model_sections", lambda *_: drawn.append(1) or ())
    run = nsb.solve(well, 0.1, **WELL, config={"debug": "smoke"})
    assert not drawn
    assert "Effort" in (run.folder / "report.html").read_text("utf-8")
    assert (run.folder / "report.html").exists()
    assert len(drawn) == 1


def test_saving_replaces_only_a_run_and_only_when_asked(stored_run, tmp_path):
    run = nsb.load_run(stored_run)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "config.yaml").write_text("thesis: draft")
    for place, error in (tmp_path / "mine", "not an nsb-run"), (tmp_path, "holds this run"):
        with pytest.raises(nsb.NsbError, match=error):
            run.save(place, overwrite=True)
    assert (tmp_path / "mine" / "config.yaml").read_text() == "thesis: draft"
    nsb.load_run(stored_run).save(tmp_path / "copy")
    (tmp_path / "copy" / "older").touch()
    with pytest.raises(StorageError, match="overwrite=True"):
        run.save(tmp_path / "copy")
    run.save(tmp_path / "copy", overwrite=True)
    assert sorted(os.listdir(tmp_path / "copy")) == sorted(os.listdir(stored_run))
    assert sorted(os.listdir(tmp_path)) == ["copy", "mine", "moved"]


def test_nothing_global_is_changed_or_matters(tmp_path, monkeypatch):
    def state():
        loggers = [logging.getLogger(name) for name in (None, "nsb", "lightning.pytorch")]
        return (
            (torch.get_rng_state().tolist(), torch.get_default_dtype(), torch.is_grad_enabled()),
            (np.random.get_state()[1].tolist(), random.getstate()),  # noqa: NPY002
            [(logger.level, list(logger.handlers), logger.propagate) for logger in loggers],
            (list(warnings.filters), warnings.showwarning, signal.getsignal(signal.SIGTERM)),
            (os.getcwd(), os.listdir(), dict(os.environ), GlobalHydra.instance().hydra),
            dict(dict.items(matplotlib.rcParams)),
        )

    monkeypatch.chdir(tmp_path)
    plain = nsb.solve(well, 0.1, **WELL, config=QUICK).policy(0.5, X)
    torch.manual_seed(99)
    torch.set_default_dtype(torch.float64)
    try:
        with initialize_config_module("hydra.conf", version_base="1.2"), torch.no_grad():
            before = state()
            run = nsb.solve(well, 0.1, **WELL, config=QUICK)
            run.plot()
            assert state() == before
    finally:
        torch.set_default_dtype(torch.float32)
    assert np.array_equal(run.policy(0.5, X), plain)


@pytest.mark.parametrize(
    ("noise", "diffusion"),
    [
        (0.5, [[0.25, 0], [0, 0.25]]),
        ([0, 3], [[0, 0], [0, 9]]),
        (np.array([[1.0], [2.0]]), [[1, 2], [2, 4]]),
        (lambda t, x, u: 2.0, [[4, 0], [0, 4]]),
        (lambda t, x, u: x, [[1, 0], [0, 4]]),
        (lambda t, x, u: u[:, :, None], [[9, 12], [12, 16]]),
    ],
)
def test_noise_may_be_constant_diagonal_or_whole(noise, diffusion):
    run = nsb.solve(well, noise, **PLANE, domain=(-3, 3), config=UNSOLVED)
    assert run.diffusion(0, [[1, 2]], [[3, 4]])[0] == pytest.approx(np.array(diffusion))


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_an_objects_matrices_may_have_either_precision_and_torchsde_integrates_it(dtype):
    turn = torch.tensor([[0, 1], [-1, 0]], dtype=dtype)
    system = SimpleNamespace(drift=lambda t, x, u: x @ turn + u, noise=lambda t, x, u: 0.0)
    run = nsb.solve(system, **PLANE, domain=(-3, 3), config=UNSOLVED)
    sde, times = run.dynamics.sde(lambda t, x: 0 * x), torch.tensor([0, np.pi / 2])
    end = torchsde.sdeint(sde, torch.tensor([[1.0, 0.0]]), times, dt=0.01)[-1, 0]
    assert end.tolist() == pytest.approx([0, 1], abs=0.01)


def stored_problem(run):
    return read_problem(run.folder / "problem.npz")


def test_names_widths_samples_and_boxes_reach_the_problem():
    cloud = np.random.default_rng(0).normal(0, 0.1, (50, 2))
    run = nsb.solve(
        lambda t, x, u: u - x,
        0.1,
        states=["a", "${b}"],
        controls="push",
        horizon=2,
        initial=cloud,
        target={"${b}": 2, "a": 1},
        target_sd=[0.1, 0.3],
        limits={"a": (None, 4)},
        probability=0.9,
        bounds=(-5, None),
        domain={"a": (-1, None)},
        config=UNSOLVED | {"problem.control.scale": np.array([2.0])},
    )
    problem = stored_problem(run)
    assert np.array_equal(problem.initial.samples, cloud)
    assert problem.target.mean == pytest.approx([1, 2], abs=0.01)
    assert problem.target.sd == pytest.approx([0.1, 0.3], rel=0.02)
    assert (problem.limits.high.tolist(), problem.limits.probability) == ([4, np.inf], 0.9)
    sides = (getattr(problem.control, name) for name in ("low", "high", "rest", "scale"))
    assert [side.tolist() for side in sides] == [[-5], [np.inf], [0], [2]]
    assert (problem.domain.low[0], run.state_names) == (-1, ["a", "${b}"])
    assert problem.domain.high[0] > 4


def test_the_grids_default_domain_holds_a_speed_that_is_zero_at_both_ends():
    def drift(t, x, u):
        return torch.cat([x[:, 1:], u], 1)

    ends = {"initial": 0, "initial_sd": 0.01, "target": [10, 0], "target_sd": 0.01}
    run = nsb.solve(drift, 0, horizon=1, controls=["u"], **ends, config=UNSOLVED | GRID)
    # The least-effort way peaks at 1.5 times the mean speed.
    assert 15 < stored_problem(run).domain.high[1] < 300


def test_paths_that_meet_a_wall_of_the_default_domain_are_warned_of(monkeypatch):
    monkeypatch.setattr("nsb.config.domain._MARGIN", -0.4)
    run = nsb.solve(
        well, 0.5, **WELL | {"initial": 0, "initial_sd": 1, "target": 0}, config=QUICK | GRID
    )
    assert "meet a wall that nsb chose for 'x1'" in str(run)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dynamics": None, "noise": None}, "dynamics must be given"),
        ({"dynamics": "pendulum"}, "dynamics must be a function"),
        ({"dynamics": lambda t, x, u: u[:, 0]}, "drift must be (n, 2)"),
        ({"dynamics": lambda t, x, u: np.sin(x) + u}, "torch operations, not NumPy"),
        ({"dynamics": lambda t, x, u: -x}, "must depend on u"),
        ({"dynamics": lambda t, x, u: u[:, :1] - x}, "controls: u2 has no effect"),
        ({"noise": None}, "noise must be given"),
        ({"noise": [1, 2, 3]}, "noise must be a function, or finite and a number, 2 numbers"),
        ({"horizon": None}, "problem.horizon must be set"),
        ({"initial_sd": None}, "initial_sd must be given"),
        ({"initial_sd": 0}, "initial_sd must be positive"),
        ({"initial_sd": [1, 2, 3]}, "initial_sd has shape (3,)"),
        ({"region": None}, "give a target and its target_sd, or a region"),
        ({"region": {"y": (0, 1)}}, "region: 'y' is not among ['x1', 'x2']"),
        ({"region": [(0, 1), (2, 3)]}, "region must be {name: (low, high)}"),
        ({"target": {"x1": 1}, "target_sd": 1}, "target lacks ['x2']"),
        ({"running_cost": lambda t, x, u: x}, "running_cost must return a finite tensor (n,)"),
        ({"config": {"solver.budgets": 1}}, "solver.budgets: there is no such setting"),
        ({"config": {"solver": "newton"}}, "solver: 'newton' is not among"),
        ({"config": {"callbacks.mine": print}}, "callbacks.mine takes numbers"),
        ({"dynamics": lambda t, x, u: u, "config": {"trainer": "ddp"}}, "must be importable"),
    ],
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_wrong_argument_is_named_before_any_work(tmp_path, changes, message):
    arguments = {"dynamics": well, "noise": 0.1, "domain": (-3, 3)} | PLANE | changes
    with pytest.raises(ConfigError, match=re.escape(message)):
        nsb.solve(**arguments, folder=tmp_path / "run")
    assert not (tmp_path / "run").exists()
