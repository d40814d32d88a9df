"""What a scheduler does to a job, each time to the real command."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from hydra.core.override_parser.overrides_parser import OverridesParser
from lightning import Trainer
from lightning.pytorch.demos.boring_classes import BoringModel

from nsb.cli import scheduler
from nsb.cli.overrides import quote_overrides
from nsb.errors import ConfigError
from nsb.training import termination
from nsb.training.checkpoint import read_checkpoint
from nsb.training.fit import Hardware
from support import SMOKE, custom, relaxation, run_job

SLURM = {
    "SLURM_NTASKS": "4",
    "SLURM_JOB_NAME": "job",
    "SLURM_JOB_ID": "7",
    "SLURM_PROCID": "1",
    "SLURM_LOCALID": "1",
    "SLURM_NODEID": "1",
    "NODE_RANK": "1",
}


@contextmanager
def started(*overrides, cwd, environment=()):
    """Start `nsb.train`, and leave none of its processes behind."""
    with (cwd / "output").open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", "nsb.train", *overrides],
            cwd=cwd,
            env=os.environ | dict(environment),
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def learning(path, count):
    keys = custom(path, relaxation(10, 30))
    return *keys, SMOKE, "stages=[dynamics]", f"learning.budget.epochs={count}"


def wait_until(ready, output, process=None):
    deadline = time.monotonic() + 200
    while not ready():
        assert process is None or process.poll() is None, output.read_text()
        assert "Traceback" not in output.read_text()
        assert time.monotonic() < deadline, output.read_text()
        time.sleep(0.01)


def epochs(checkpoint):
    return len(read_checkpoint(checkpoint)["history"])


def test_a_pre_empted_slurm_job_saves_fails_and_resumes_to_the_same_weights(tmp_path):
    keys = learning(tmp_path / "log.npz", 8)
    os.link(tmp_path / "log.npz", tmp_path / "T=300 (Müller).npz")
    paths = "data.path=T=300 (Müller).npz", "hydra.run.dir=kT=1/größe"
    with started(*keys, *paths, cwd=tmp_path, environment=SLURM) as process:
        run = tmp_path / "kT=1" / "größe"
        wait_until((run / "dynamics.ckpt").exists, tmp_path / "output", process)
        process.terminate()
        assert process.wait(100) == 143
    assert "Terminated. Repeat the command" in (tmp_path / "output").read_text()
    assert epochs(run / "dynamics.ckpt") < 8
    assert list(run.glob("tensorboard/dynamics/events*"))

    for folder in run, tmp_path / "whole":
        run_job("train", folder, *keys)
    resumed, whole = (read_checkpoint(f / "dynamics.ckpt") for f in (run, tmp_path / "whole"))
    assert all(np.array_equal(resumed["best"][k], weight) for k, weight in whole["best"].items())


def test_two_ranks_of_a_joblib_job_under_slurm_train_once_and_stop_together(tmp_path):
    keys = *learning(tmp_path / "log.npz", 1000), "hardware.devices=2", "hydra.sweep.dir=sweep"
    launcher, output = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2"), tmp_path / "output"
    with started("-m", *keys, *launcher, cwd=tmp_path, environment=SLURM) as process:
        wait_until((tmp_path / "sweep/0/dynamics.ckpt").exists, output, process)
        os.killpg(process.pid, signal.SIGTERM)  # Slurm signals every process of a job.
        assert process.wait(100) != 0
        wait_until(lambda: "Terminated" in output.read_text(), output)
    assert output.read_text().count("Run folder") == 1
    assert epochs(tmp_path / "sweep/0/dynamics.ckpt") < 1000
    assert len(list(tmp_path.glob("sweep/0/tensorboard/dynamics/events*"))) == 1


def test_a_task_that_slurm_never_accounts_for_is_awaited_only_while_it_is_queued(
    tmp_path, monkeypatch
):
    answers = [True, None, True, False]  # A controller that is down says nothing of the job.
    monkeypatch.setattr(scheduler, "_is_queued", lambda array: array == "7" and answers.pop(0))
    for name in "_POLL", "_ASK", "_LAG":
        monkeypatch.setattr(scheduler, name, 0)
    paths = SimpleNamespace(result_pickle=tmp_path / "result.pkl", folder=tmp_path)
    cancelled = SimpleNamespace(job_id="7_2", done=lambda: False, paths=paths)
    with pytest.raises(ChildProcessError, match="job 7_2"):
        scheduler._wait([cancelled], on_slurm=True)
    assert not answers


class Signalled(BoringModel):
    def on_train_batch_start(self, *_):
        if self.global_step == 5:
            signal.raise_signal(signal.SIGTERM)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("grace", "last_step"), [(1000, 64), (0, 6)])
def test_the_epoch_is_finished_only_if_there_is_time(monkeypatch, grace, last_step):
    monkeypatch.setattr(termination, "_GRACE", grace)
    stop, handler = termination.StopAtSigterm(), signal.getsignal(signal.SIGTERM)
    trainer = Trainer(accelerator="cpu", callbacks=[stop], max_epochs=3, barebones=True)
    with pytest.raises(SystemExit, match="143"), stop.watch(trainer):
        trainer.fit(Signalled())
    assert (trainer.global_step, signal.getsignal(signal.SIGTERM)) == (last_step, handler)


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("runs/T=300/a.csv", "runs/T=300/a.csv"),
        ("Müller, Jan's runs [2]/陈.csv", "Müller, Jan's runs [2]/陈.csv"),
        ("files (copy 2)/a.csv", "files (copy 2)/a.csv"),
        ("[T (°C), 2,shipped:bcc,'a, b', ü]", ["T (°C)", 2, "shipped:bcc", "a, b", "ü"]),
        ("{states:[Größe],distance:0.5}", {"states": ["Größe"], "distance": 0.5}),
        ("[[1,0],[0,1e-3]]", [[1, 0], [0, 1e-3]]),
    ],
)
def test_a_value_means_what_was_typed(typed, value):
    (override,) = OverridesParser.create().parse_overrides(quote_overrides([f"key={typed}"]))
    assert override.value() == value


def test_a_sweep_over_such_paths_is_still_a_sweep():
    assert quote_overrides(["-m", "key=T=1/a,ü,b"]) == ["-m", "key='T=1/a','ü',b"]


def test_what_no_quotes_mend_is_refused_with_an_example():
    with pytest.raises(ConfigError, match=r"Cannot read key=\[1,2\. .*inner quotes"):
        quote_overrides(["key=[1,2"])


@pytest.mark.parametrize(("cuda", "backend"), [(0, "cpu"), (1, "cuda")])
def test_auto_never_means_apples_gpu(monkeypatch, cuda, backend):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: bool(cuda))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: cuda)
    assert Hardware("auto").backend == backend
