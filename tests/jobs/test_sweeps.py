"""Sweeps from the command line to the table. Most jobs here only stand for a training."""

import csv
import json
import math
import re
import shutil

import pytest

import nsb
from nsb.cli.sweep import _Supervisor
from nsb.errors import DataError
from nsb.report.headline import objective
from nsb.runs.folder import RunFolder
from nsb.runs.sweep import Job, Sweep, find_folders
from support import SMOKE, STORED, command, launched, settings

BRIDGE = "+experiment=wide_gaussian"
PLANT = """
import os, signal

class Mortal:
    state_names, control_names, control_low, control_high = ["x"], ["u"], [-1.0], [1.0]

    def __init__(self, fate):
        self.fate = fate

    def reset(self, seed):
        if self.fate:
            os.kill(os.getpid(), signal.SIGKILL)

    def observe(self):
        return [0.0]

    def hold(self, u, duration):
        pass
"""


@pytest.fixture
def sweep(tmp_path, monkeypatch):
    """Run `nsb.train -m` in this process, and return the jobs that were new to their folders."""
    trained = []

    def train(asked, path):
        folder, horizon, seed = RunFolder(path), asked["problem"]["horizon"], asked["seed"]
        folder.adopt(asked, asked["stages"], False)
        if horizon == 143:
            raise SystemExit(143)
        if horizon < 0:
            raise nsb.NsbError("-1 is no deadline.")
        if not folder.done("dynamics"):
            trained.append((horizon, seed))
            folder.record(dynamics={})
            (folder / "report.html").touch()
        return {"reached": horizon >= 1, "cost": horizon + seed, "cost_se": 0.1}

    def run(*keys):
        trained.clear()
        launched(monkeypatch, "train", "-m", BRIDGE, f"hydra.sweep.dir={tmp_path}", *keys)
        return list(trained)

    monkeypatch.setattr("nsb.jobs.train.run", train)
    return run


def test_a_sweep_grows_is_reordered_and_shrinks_and_trains_only_what_is_new(sweep, tmp_path):
    assert sweep("problem.horizon=2") == [(2, 0)]
    log = tmp_path / "0/tensorboard/dynamics"
    log.mkdir(parents=True)
    (log / "events.out.tfevents.1").touch()

    assert sweep("seed=1,0", "problem.horizon=2.0", "callbacks=none") == [(2, 1)]
    table = nsb.load_sweep(tmp_path)
    assert table[["job", "seed", "cost"]].values.tolist() == [[1, 1, 3], [0, 0, 2]]
    assert list(log.rglob("events*")) == [log / "seed=0/events.out.tfevents.1"]

    assert sweep("problem.horizon=2", "seed=1") == []
    assert nsb.load_sweep(tmp_path)["folder"].tolist() == [str(tmp_path / "1")]
    assert (tmp_path / "0/report.html").exists()


def test_the_table_and_the_page_show_misses_and_failures_and_a_sweeper_gets_them_last(
    sweep, tmp_path, monkeypatch
):
    returned, run = [], _Supervisor.launch
    monkeypatch.setattr(_Supervisor, "launch", lambda *a, **k: returned.extend(run(*a, **k)) or [])
    with pytest.raises(SystemExit, match="1 of 3 jobs failed"):
        sweep("problem.horizon=5,0.5,-1", "hydra.sweep.subdir=T${problem.horizon}")
    landed, missed, failed = (job.return_value for job in returned)
    assert 5 == landed < missed < failed
    table = nsb.load_sweep(tmp_path)
    assert table["reached"].tolist() == [True, False, False]
    assert table["status"].tolist() == ["done", "done", "failed: -1 is no deadline."]
    assert table["error"][2] == "-1 is no deadline."
    assert table["cost_se"][0] == 0.1
    assert math.isnan(table["effort"][0])
    page = (tmp_path / "sweep.html").read_text("utf-8")
    assert re.findall(r'href="(.*?)"', page) == ["T5/report.html", "T0.5/report.html"]
    assert "Missed: 1. Failed: 1." in page
    assert (tmp_path / "figures/against_problem.horizon.pdf").exists()


def test_a_sweep_folder_that_depends_on_the_job_is_respected(sweep, tmp_path):
    sweep("seed=0,1", f"hydra.sweep.dir={tmp_path}/seed${{seed}}")
    assert [file.parent for file in sorted(tmp_path.rglob("report.html"))] == [
        tmp_path / "seed0/0",
        tmp_path / "seed1/1",
    ]


def test_a_terminated_sweep_stops_and_leaves_a_row_for_every_job(sweep, tmp_path):
    with pytest.raises(SystemExit, match="143"):
        sweep("problem.horizon=143,1")
    status = nsb.load_sweep(tmp_path)["status"].tolist()
    assert status == ["failed: Terminated. Repeat the command to resume it.", "not started"]


def test_a_near_miss_ranks_between_any_success_and_a_far_miss():
    near, far = ({"reached": 0, "cost": 0, "in_region": share} for share in (0.9, 0.1))
    assert objective({"reached": 1, "cost": 1e30}) < objective(near) < objective(far)
    assert objective({"validation_loss": -2.0}) == -2


def test_a_job_is_known_by_its_data_and_not_by_how_it_is_run(tmp_path):
    def job(*keys):
        return Job.asked(keys, settings("train", BRIDGE, *keys))

    keys = "problem.control.high=inf", "data.path=a.csv"
    first, other = job(*keys), job(keys[0], "data.path=b.csv")
    stored = settings("train", BRIDGE, *keys) | {"data_digest": "abc"}
    RunFolder(tmp_path / "0").adopt(stored, [], False)
    (tmp_path / "1").mkdir()  # All that an earlier release left of a job killed at its start.
    resumed = Job(first.overrides | {"stages": "[]"}, first.settings | {"stages": []})
    assert find_folders(tmp_path, [other, resumed], []) == ["1", "0"]
    first.write(tmp_path / "0")
    assert find_folders(tmp_path, [resumed, first], []) == ["1", "0"]


def test_a_sweep_of_an_earlier_release_is_read_and_its_jobs_are_found(tmp_path):
    shutil.copytree(STORED / "v2/command", tmp_path / "0")
    (tmp_path / "1").mkdir()
    shutil.copy(STORED / "v1/job.json", tmp_path / "1")
    keys = "problem.control_interval=0.1", "solver.hidden=[4]", "grid.judge=false"
    asked = settings("train", "+experiment=gaussian", SMOKE, *keys)
    jobs = [Job.asked(["seed=7"], asked | {"seed": 7}), Job.asked(["seed=0"], None), Job({}, asked)]
    assert find_folders(tmp_path, jobs, []) == ["2", "1", "0"]

    with (tmp_path / "sweep.csv").open("w", newline="") as stream:
        rows = ["job", "name", "status"], [0, "'-a", "done"], [1, "b", "failed: x"]
        csv.writer(stream).writerows(rows)
    table = nsb.load_sweep(tmp_path)
    metrics = json.loads((tmp_path / "0/metrics.json").read_text())
    assert table["cost"][0] == pytest.approx(sum(metrics["closed_loop"]["costs"].values()))
    assert table["reached"].tolist() == [metrics["verdict"]["reached"], False]
    assert table["name"].tolist() == ["-a", "b"]


def test_a_stored_sweep_opens():
    (job,) = Sweep.read(STORED / "v4/sweep").jobs.values()
    assert (job.label, job.state, job.figures["reached"]) == ("seed=0", "done", 1)


@pytest.mark.parametrize("content", [None, b"", b"a,b\n1,2\n", b"job,status\n0\n", b"\xff\xfe"])
def test_what_is_no_sweep_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "sweep.csv").write_bytes(content)
    with pytest.raises(DataError, match=r"sweep\.csv"):
        nsb.load_sweep(tmp_path)


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_killed_job_is_a_row_and_the_others_still_run(tmp_path, launcher):
    (tmp_path / "mortal.py").write_text(PLANT)
    keys = "+experiment=custom", SMOKE, "plant=custom", "plant._target_=mortal.Mortal"
    keys += "problem.horizon=1", "problem.control_interval=0.1", "simulate.workers=1"
    keys += "simulate.output=${hydra:runtime.output_dir}/runs", "hydra.sweep.dir=sweep"
    # Joblib ends the jobs that run beside a killed one, so here they go one at a time.
    single = "hydra.launcher.n_jobs=2", "hydra.launcher.pre_dispatch=1"
    keys += f"hydra/launcher={launcher}", *single * (launcher == "joblib"), "+plant.fate=1,0"
    assert "1 of 2 jobs failed" in command("simulate", "-m", *keys, cwd=tmp_path, ok=False)
    table = nsb.load_sweep(tmp_path / "sweep")
    assert [status[:14] for status in table["status"]] == ["failed: Killed", "done"]
    assert table["trajectories"][1] == 4
