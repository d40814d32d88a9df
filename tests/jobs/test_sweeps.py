import csv

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import nsb
from support import SMOKE, command


def table(folder):
    with (folder / "sweep.csv").open() as stream:
        return list(csv.DictReader(stream))


def test_a_failed_job_spoils_no_other_in_a_joblib_sweep(tmp_path):
    keys = "+experiment=wide_gaussian", SMOKE, "solver=grid", "problem.control_interval=0.25"
    keys += ("problem.horizon=1,-1,2",)
    launcher = "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "hydra.sweep.dir=sweep"
    output = command("train", "-m", *keys, *launcher, cwd=tmp_path, ok=False)
    assert "1 of 3 jobs failed" in output
    rows = table(tmp_path / "sweep")
    assert [row["problem.horizon"] for row in rows] == ["1", "-1", "2"]
    assert [row["status"][:23] for row in rows] == ["done", "failed: problem.horizon", "done"]
    effort = nsb.load_run(tmp_path / "sweep/2").metrics["closed_loop"]["effort"]
    assert float(rows[2]["effort"]) == pytest.approx(effort, rel=1e-4)
    events = EventAccumulator(str(tmp_path / "sweep/2/tensorboard/summary")).Reload()
    assert (
        b"problem.horizon" in events.PluginTagToContent("hparams")["_hparams_/session_start_info"]
    )
    assert events.Scalars("effort")[0].value == pytest.approx(effort)


def test_submitit_runs_a_campaign_in_parts(tmp_path):
    keys = (
        "+experiment=bcc",
        SMOKE,
        "problem.horizon=4",
        "simulate.workers=1",
        "simulate.output=runs",
    )
    launcher = "hydra/launcher=submitit_local", "hydra.sweep.dir=sweep"
    command("simulate", "-m", *keys, "simulate.batches=[guided],[ramps]", *launcher, cwd=tmp_path)
    assert [row["status"] for row in table(tmp_path / "sweep")] == ["done", "done"]
    assert len(nsb.read_trajectories(tmp_path / "runs", state=["C6"], control=["pressure"])) == 2
