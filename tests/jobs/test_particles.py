"""Campaigns and closed loops on real LAMMPS, with a small system."""

import shutil

import numpy as np
import pytest

import nsb
from nsb.data.record import read_record
from nsb.errors import ConfigError, StorageError
from nsb.evaluation.baselines import Hold
from nsb.md.io.readers import read_frames
from nsb.problem.stored import read_problem
from support import ROOT, SMOKE, kill_once, run_job

SHORT = "+experiment=bcc", SMOKE, "problem.horizon=8", "simulate.workers=1"


def test_a_killed_campaign_resumes_to_the_same_runs_and_redoes_none(tmp_path):
    keys = *SHORT, "simulate.batches=[jumps]", "particles.batches.jumps.count=3"
    broken, whole = tmp_path / "broken", tmp_path / "whole"
    first = broken / "jumps-00300.npz"
    kill_once(first.exists, "simulate", *keys, f"simulate.output={broken}", cwd=tmp_path)
    assert len(list(broken.glob("*.npz"))) < 3
    written = first.stat().st_mtime_ns
    for folder in broken, whole:
        assert (
            run_job("simulate", tmp_path, *keys, f"simulate.output={folder}")["trajectories"] == 3
        )
    assert first.stat().st_mtime_ns == written
    for file in whole.iterdir():
        assert np.array_equal(read_record(file).x, read_record(broken / file.name).x)
    with pytest.raises(StorageError, match="made with another system"):
        run_job("simulate", tmp_path, *keys, f"simulate.output={whole}", "particles.system.cells=5")


def test_improving_learns_from_its_own_runs_and_the_policy_then_steers_the_particles(
    tmp_path, monkeypatch
):
    # A grid's run has no budget for the open loop's training, which would take a minute.
    monkeypatch.setattr("nsb.jobs.comparison._open_loop", lambda _: Hold(np.array([0.5, 100])))
    budget = "learning.budget={epochs:5,steps:4}"
    keys = *SHORT, budget, "solver=grid", "stages=[dynamics,bridge]"
    run_job("improve", tmp_path, *keys)
    final = tmp_path / "final"
    before, after = (nsb.load_run(folder) for folder in (tmp_path / "round-1", final))
    counts = [sum(run.metrics["dynamics"]["trajectories"].values()) for run in (before, after)]
    assert counts[1] == counts[0] + 2

    plant = f"run={final}", "plant=lammps", "runs=1", "workers=1"
    with pytest.raises(ConfigError, match="training data has the seeds"):
        run_job("evaluate", final, *plant, "first_seed=2000")
    run_job("evaluate", final, *plant, "baselines=true")
    record = read_record(final / "plants/lammps/policy/20000.npz")
    states = record.x[:, [record.state_names.index(name) for name in after.state_names]]
    asked = [after.policy(t, [x])[0] for t, x in zip(record.t[:-1], states, strict=False)]
    assert record.u == pytest.approx(np.array(asked), rel=1e-3)
    frames = read_frames(final / "plants/lammps/policy/20000.gsd")
    assert [len(frame.positions) for _, frame in frames] == [256, 256]
    results = nsb.load_run(final).metrics["plants"]["lammps"]["results"]
    ruled = np.array([read_record(f).u for f in final.glob("plants/lammps/hand_rule/*.npz")])
    assert (ruled[:, 0] == [0.483, 100]).all()
    effort = 8 * np.mean((ruled[..., 0] - 1.05) ** 2) / 2
    assert results["hand_rule"]["effort"] == pytest.approx(effort)
    assert results["no_control"]["effort"] == 0
    assert results["open_loop"]["seeds"] == [20000]
    assert "The particles on lammps" in (final / "report.html").read_text("utf-8")


def test_lennard_jones_aims_for_its_structure_from_runs_that_its_own_keys_make(tmp_path):
    shipped = shutil.copytree(ROOT / "data" / "lennard_jones", tmp_path / "shipped")
    keys = "+experiment=lennard_jones", f"simulate.output={shipped}"
    assert run_job("simulate", tmp_path, *keys)["trajectories"] == 12
    assert len(list(shipped.iterdir())) == len(list(ROOT.glob("data/lennard_jones/*")))
    fitted = "stages=[dynamics]", "particles.crystal.fraction=0.7"
    run_job("train", tmp_path / "run", *keys, SMOKE, *fitted)
    region = read_problem(tmp_path / "run" / "problem.npz").region
    assert region.low.tolist() == [-np.inf, -np.inf, 0.7]
