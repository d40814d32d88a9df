import multiprocessing
import resource
import signal
import time
from contextlib import contextmanager

import numpy as np
import pytest
import torch

import nsb
from nsb.dynamics.integrator import Integrator
from nsb.errors import DivergenceError, StorageError
from nsb.learning.learner import DynamicsLearner
from nsb.runs.folder import RunFolder
from nsb.training.checkpoint import read_checkpoint
from support import SMOKE, custom, relaxation, run_job

X = np.linspace(-1, 1, 20)[:, None]
QUICK = "+experiment=gaussian", SMOKE, "solver=grid", "stages=[bridge]"


def kill_once(ready, *arguments):
    """Run a job in a fork, which has imported everything, and kill it as soon as `ready()`."""
    process = multiprocessing.get_context("fork").Process(target=run_job, args=arguments)
    process.start()
    while not ready():
        assert process.is_alive(), "the job ended before it could be killed"
        time.sleep(0.01)
    process.kill()
    process.join()


def test_a_run_killed_in_each_stage_resumes_to_the_same_result(tmp_path):
    longer = "learning.budget.epochs=6", "solver.budget={epochs:8,steps:4}", "grid.judge=false"
    keys = (
        *custom(tmp_path / "log.npz", relaxation(10, 30)),
        SMOKE,
        *longer,
        "stages=[dynamics,bridge]",
    )
    broken = tmp_path / "broken"
    for file, epochs in (broken / "dynamics.ckpt", 6), (broken / "bridge_pinn.ckpt", 8):
        kill_once(file.exists, "train", broken, *keys)
        assert len(read_checkpoint(file)["history"]) < epochs
    for folder in broken, tmp_path / "whole":
        run_job("train", folder, *keys)
    resumed, whole = (nsb.load_run(tmp_path / name) for name in ("broken", "whole"))
    assert np.array_equal(resumed.drift(0, X, X), whole.drift(0, X, X))
    assert np.array_equal(resumed.policy(1, X), whole.policy(1, X))


def test_a_time_limit_leaves_the_run_unfinished_and_each_repeat_gets_further(tmp_path):
    data, config = relaxation(10, 30), {"debug": "smoke", "trainer.max_time": {"seconds": 0}}
    with pytest.raises(nsb.NsbError, match=r"max_time, after 1 epochs, and is not finished"):
        nsb.learn(data, folder=tmp_path, config=config)
    assert not RunFolder(tmp_path).done("dynamics")
    resumed = nsb.learn(data, folder=tmp_path, config=config)
    whole = nsb.learn(data, config={"debug": "smoke"})
    assert np.array_equal(resumed.drift(0, X, X), whole.drift(0, X, X))


@pytest.mark.parametrize("key", ["check_val_every_n_epoch", "limit_train_batches"])
def test_fewer_validations_or_steps_are_not_taken_for_a_time_limit(key):
    config = {"debug": "smoke", "learning.budget.epochs": 4, f"trainer.{key}": 2}
    assert nsb.learn(relaxation(10, 30), config=config).metrics["dynamics"]["forecasts"]


def test_ctrl_c_raises_keyboard_interrupt_and_still_works_afterwards(monkeypatch):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(DynamicsLearner, "scores", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        nsb.learn(relaxation(10, 30), config={"debug": "smoke"})
    assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler


class Failing(Integrator):
    """Gives NaN from its 30th call in training on."""

    calls = 0

    def drift(self, t, x, u):
        self.calls += u.requires_grad
        return u * (torch.nan if self.calls > 30 else 1.0)


def test_a_nan_stops_the_run_with_its_cause_and_keeps_the_last_good_checkpoint(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("support.Failing", Failing, raising=False)
    keys = "solver=paper", "dynamics._target_=support.Failing", "solver.budget.epochs=20"
    with pytest.raises(DivergenceError, match=r"The loss `hjb` is nan at step 30.*last good"):
        run_job("train", tmp_path, "+experiment=gaussian", SMOKE, *keys, "solver.budget.steps=4")
    kept = read_checkpoint(tmp_path / "bridge_paper.ckpt")
    assert kept["global_step"] == 28
    assert all(weight.isfinite().all() for weight in kept["state_dict"].values())


@contextmanager
def no_room_beyond(size):
    """Have the system refuse longer files, as a full disk does."""
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_write_that_finds_no_room_is_named_and_the_run_resumes(tmp_path):
    run_job("train", tmp_path / "warm", *QUICK)
    with no_room_beyond(8000), pytest.raises(StorageError, match=r"Cannot write .*grid\.npz"):
        run_job("train", tmp_path / "run", *QUICK)
    assert not list(tmp_path.glob("run/*grid*"))
    run_job("train", tmp_path / "run", *QUICK)
    assert (tmp_path / "run/grid.npz").read_bytes() == (tmp_path / "warm/grid.npz").read_bytes()


def test_a_finished_or_busy_run_is_not_overwritten_unasked(tmp_path):
    run_job("train", tmp_path, *QUICK)
    before = (tmp_path / "grid.npz").read_bytes()
    with pytest.raises(StorageError, match=r"another problem\.horizon"):
        run_job("train", tmp_path, *QUICK, "problem.horizon=2")
    with RunFolder(tmp_path).lock(), pytest.raises(StorageError, match="in use"):
        run_job("train", tmp_path, *QUICK, "overwrite=true")
    assert (tmp_path / "grid.npz").read_bytes() == before
    run_job("train", tmp_path, *QUICK, "problem.horizon=2", "overwrite=true")
    assert nsb.load_run(tmp_path).horizon == 2


class Kinked(Integrator):
    """Finite everywhere, with a gradient that is NaN everywhere."""

    def drift(self, t, x, u):
        return u + (u - u).abs().sqrt()


def test_a_gradient_that_is_never_finite_stops_the_pinn_with_its_cause(tmp_path, monkeypatch):
    monkeypatch.setattr("support.Kinked", Kinked, raising=False)
    keys = "dynamics._target_=support.Kinked", "solver.budget.steps=25"
    with pytest.raises(DivergenceError, match="gradient is not finite"):
        run_job("train", tmp_path, "+experiment=gaussian", SMOKE, *keys)


def test_a_divergence_in_the_first_epoch_leaves_a_plan_that_meets_the_target(
    tmp_path, monkeypatch, caplog
):
    def diverge(*_):
        raise DivergenceError("Overflow.")

    monkeypatch.setattr("nsb.bridge.pinn.pathwise.PinnLearner.training_step", diverge)
    brief = "evaluate.paths=1000", "solver.sweeps=0", "problem.control_interval=0.02"
    run_job("train", tmp_path, "+experiment=gaussian", *brief, "solver.budget.epochs=1")
    assert "The best policy before that is kept" in caplog.text
    assert nsb.load_run(tmp_path).metrics["verdict"]["reached"]
    assert (tmp_path / "report.html").exists()
