"""Ways to run nsb's jobs, and the systems that several tests share."""

import copy
import logging
import os
import signal
import subprocess
import sys
import time
import warnings
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import torch
from hydra import compose, initialize_config_module

import nsb.api.job
from nsb.cli.compose import plain_settings
from nsb.cli.launch import launch
from nsb.config.build import validate
from nsb.config.problem import build_problem, close_domain
from nsb.config.schema import Config
from nsb.data.table import Table
from nsb.runs.solved import supplied_dynamics
from nsb.training.checkpoint import read_checkpoint, write_checkpoint

ROOT = Path(__file__).parents[1]
STORED = ROOT / "tests" / "stored"
SMOKE = "+debug=smoke"
SMALL_CRYSTAL = {
    "problem.horizon": 8,
    "data.path": [f"shipped:bcc/guided-0040{index}.npz" for index in range(3)],
}
QUICK = {"debug": "smoke", "grid.judge": False, "stages": ["bridge"]}
"""The `config` of an `nsb.solve` that only has to give some policy."""


@cache
def _composed(job, overrides):
    with initialize_config_module("nsb.conf", version_base="1.3"):
        return plain_settings(compose(job, list(overrides)), overrides)


def settings(job, *overrides):
    composed = copy.deepcopy(_composed(job, overrides))
    return with_few_updates(composed) if SMOKE in overrides else composed


def with_few_updates(composed):
    """With known dynamics, the default of 500 control updates would be half of a smoke run."""
    problem = composed.get("problem")
    known = problem and composed["data"]["path"] is None and not composed["plant"]
    if known and problem["control_interval"] is None and (problem["horizon"] or 0) > 0:
        problem["control_interval"] = problem["horizon"] / 20
    return composed


def run_job(job, folder, *overrides):
    """Run a job in this process, which saves the seconds that importing takes."""
    return import_module(f"nsb.jobs.{job}").run(settings(job, *overrides), Path(folder))


def shrink_library(patch):
    """Make nsb.learn, nsb.solve and Run.evaluate take seconds, whatever they are asked."""
    compose, evaluate = nsb.api.job.compose_settings, nsb.Run.evaluate

    def composed(job, *layers):
        asked = {k: v for layer in layers for k, v in layer.items() if "budget" not in k}
        small = SMALL_CRYSTAL if asked["experiment"] == "bcc" else {}
        return with_few_updates(
            compose(job, asked, {"debug": "smoke", "grid.judge": False} | small)
        )

    def evaluated(run, plant=None, **options):
        return evaluate(run, plant, **options | {"runs": 1, "workers": 1})

    patch.setattr(nsb.api.job, "compose_settings", composed)
    # Other tests look at the report's figures, which take longer than the rest.
    patch.setattr("nsb.report.page._model_sections", lambda *_: ())
    patch.setattr(nsb.Run, "evaluate", evaluated)


def command(job, *overrides, cwd, ok=True):
    arguments = [sys.executable, "-m", f"nsb.{job}", *overrides]
    done = subprocess.run(arguments, cwd=cwd, capture_output=True, text=True)
    assert (done.returncode == 0) == ok, done.stdout + done.stderr
    return done.stdout + done.stderr


def launched(patch, job, *overrides):
    """Run a command in this process. The logger and the warnings are put back with the `patch`."""
    log = logging.getLogger("nsb")
    for owner, name in (log, "handlers"), (log, "propagate"), (warnings, "showwarning"):
        patch.setattr(owner, name, getattr(owner, name))
    patch.setattr(sys, "argv", [job, *overrides])
    level = log.level
    try:
        launch(job)
    finally:
        log.setLevel(level)


def kill_once(ready, job, *overrides, cwd):
    """Start a command, and kill it and its workers outright as soon as `ready()`."""
    arguments = [sys.executable, "-m", f"nsb.{job}", *overrides]
    process = subprocess.Popen(arguments, cwd=cwd, start_new_session=True)
    while not ready():
        assert process.poll() is None, "the command ended before it could be killed"
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def experiment(name, *overrides):
    """Return the problem and the dynamics of an experiment with a closed-form model."""
    config = validate(Config, settings("train", f"+experiment={name}", *overrides), "")
    model = supplied_dynamics(config.dynamics, trusted=True)
    return close_domain(build_problem(config, None), model, boxed=True), model


def shake_weights(folder):
    """A smoke run leaves the networks near zero, where they would hide a fault in an export."""
    stored, generator = read_checkpoint(folder / "solution.ckpt"), torch.Generator().manual_seed(0)
    for name, weight in stored["weights"].items():
        if "weight" in name:
            size = 1.0 if name.startswith("switches") else 0.1
            weight += size * torch.randn(weight.shape, generator=generator)
    write_checkpoint(folder / "solution.ckpt", stored)


def relaxation(runs, steps, noise=0.0, seed=0):
    """Exact samples, 0.1 apart, of dx = (u − x) dt + √(2 · 0.05) dw, with errors of sd `noise`."""
    rng, decay = np.random.default_rng(seed), np.exp(-0.1)
    u = np.repeat(rng.uniform(-1, 1, (runs, steps // 10, 1)), 10, 1)
    x = [rng.uniform(-1, 1, (runs, 1))]
    for k in range(steps):
        kick = np.sqrt(0.05 * (1 - decay**2)) * rng.normal(size=(runs, 1))
        x.append(decay * x[-1] + (1 - decay) * u[:, k] + kick)
    x = np.stack(x, 1) + noise * rng.normal(size=(runs, steps + 1, 1))
    t = [0.1 * np.arange(steps + 1)] * runs
    return Table(t, list(x), list(u), ("a",), ("v",), [str(run) for run in range(runs)])


def custom(path, table, state="a"):
    """Save a one-state table, and return the overrides that steer it to 0.5."""
    np.savez(
        path, **{"t": table.t[0], state: np.stack(table.x)[..., 0]}, v=np.stack(table.u)[..., 0]
    )
    return (
        "+experiment=custom",
        f"data.path={path}",
        f"data.state=['{state}']",
        "data.control=[v]",
        "problem.horizon=2",
        "problem.target.mean=[0.5]",
        "problem.target.cov=[[0.05]]",
    )
