"""What users stored must open in every later release. Never regenerate tests/stored."""

import errno
import json
import pickle
import runpy
import shutil
import tempfile
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch
import yaml
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import nsb
from nsb.data.record import Record, read_record, write_record
from nsb.errors import ConfigError, DataError, StorageError
from nsb.jobs.allowance import Allowance
from nsb.problem.stored import read_problem
from nsb.report.text import sentences
from nsb.runs.folder import STAGES, RunFolder
from nsb.storage import read_archive, read_json, write_archive, write_text
from nsb.training.checkpoint import read_checkpoint, write_checkpoint
from support import QUICK, SMOKE, STORED, run_job, settings

V1 = STORED / "v1"
ANSWERS = json.loads((V1 / "answers.json").read_text())
FILES = ["config.yaml", "metrics.json", "problem.npz", "dynamics.ckpt", "solution.ckpt"]


@pytest.mark.parametrize("name", ["run", "grid_run", "paper_run"])
def test_version_1_runs_give_the_answers_they_gave(name):
    run, (t, x, u) = nsb.load_run(V1 / name), ANSWERS["query"]
    for method, expected in ANSWERS[name].items():
        arguments = (t, x, u) if method in ("drift", "diffusion") else (t, x)
        assert getattr(run, method)(*arguments) == pytest.approx(np.array(expected), rel=1e-6)


def test_a_version_1_run_can_be_evaluated_and_exported_after_it_has_moved(stored_run):
    assert run_job("evaluate", stored_run, f"run={stored_run}", "paths=40")["effort"] > 0
    run_job("export", stored_run, f"run={stored_run}")
    t, x, _ = ANSWERS["query"]
    for folder in V1 / "export", stored_run / "export":
        session = onnxruntime.InferenceSession(folder / "policy.onnx")
        by_onnx = session.run(None, {"t": np.array(t), "x": np.array(x)})[0]
        for found in by_onnx, runpy.run_path(str(folder / "policy.py"))["policy"](t, x):
            assert found == pytest.approx(np.array(ANSWERS["run"]["policy"]), abs=1e-5)


def test_a_version_2_run_and_its_exports_give_the_answers_they_gave():
    folder = STORED / "v2"
    run, answers = nsb.load_run(folder / "run"), json.loads((folder / "answers.json").read_text())
    t, x = answers.pop("query")
    for method, expected in answers.items():
        assert getattr(run, method)(t, x) == pytest.approx(np.array(expected), rel=1e-6)
    session = onnxruntime.InferenceSession(folder / "export" / "policy.onnx")
    by_onnx = session.run(None, {"t": np.array(t), "x": np.array(x)})[0]
    for found in by_onnx, runpy.run_path(str(folder / "export" / "policy.py"))["policy"](t, x):
        assert found == pytest.approx(np.array(answers["policy"]), abs=1e-5)


def test_a_version_2_run_with_memory_and_limits_controls_as_it_did(tmp_path):
    folder = shutil.copytree(STORED / "v2" / "memory", tmp_path / "run")
    run, answers = nsb.load_run(folder), json.loads((folder / "answers.json").read_text())
    run.export(folder / "today")
    files = (runpy.run_path(str(folder / name / "policy.py")) for name in ("export", "today"))
    for controller in run.controller(), *(file["policy"].controller() for file in files):
        found = [controller(t, x) for t, x in zip(answers["t"], answers["x"], strict=True)]
        assert np.array(found) == pytest.approx(np.array(answers["u"]), abs=1e-5)
    assert "never leave" in str(run.evaluate())


def test_a_version_2_run_with_switches_answers_as_it_did_and_is_exported(tmp_path):
    folder = STORED / "v2" / "switches"
    run, answers = nsb.load_run(folder), json.loads((folder / "answers.json").read_text())
    times, x = answers.pop("t"), np.array(answers.pop("x"))
    for method, expected in answers.items():
        found = np.array([getattr(run, method)(t, x) for t in times])
        assert found == pytest.approx(np.array(expected), rel=1e-6, abs=1e-12)
    run.export(tmp_path)
    session = onnxruntime.InferenceSession(tmp_path / "policy.onnx")
    by_numpy = runpy.run_path(str(tmp_path / "policy.py"))["policy"]
    for t, expected in zip(times, answers["policy"], strict=True):
        for found in by_numpy(t, x), session.run(None, {"t": np.array(t, float), "x": x})[0]:
            assert found == pytest.approx(np.array(expected), abs=1e-9)


@pytest.mark.parametrize(
    "name", ["v3/options", "v3/learned", "v4/stages", "v4/trained", "v4/posed"]
)
def test_a_run_from_version_3_on_and_its_export_control_as_they_did(name):
    folder = STORED / name
    run, answers = nsb.load_run(folder), json.loads((folder / "answers.json").read_text())
    exported = runpy.run_path(str(folder / "export" / "policy.py"))["policy"]
    for controller in run.controller(), exported.controller():
        found = [controller(t, x) for t, x in zip(answers["t"], answers["x"], strict=True)]
        assert np.array(found) == pytest.approx(np.array(answers["u"]), abs=1e-6)
    assert str(run).startswith("Region reached")


def test_a_run_of_version_5_controls_as_it_did():
    folder = STORED / "v5" / "trained"
    run, answers = nsb.load_run(folder), json.loads((folder / "answers.json").read_text())
    found = [run.policy(t, x) for t, x in zip(answers["t"], answers["x"], strict=True)]
    assert np.array(found) == pytest.approx(np.array(answers["u"]), abs=1e-6)
    assert "On the model, no control" in str(run)


def test_a_version_4_problem_has_its_waypoints_and_the_rounds_their_sizes():
    problem = read_problem(STORED / "v4" / "posed" / "problem.npz")
    assert (problem.effort_weight, problem.feedback) == (0.5, False)
    assert problem.waypoints[0.5].mean == pytest.approx([0.5], abs=0.01)
    allowance = Allowance(STORED / "v4" / "improve", None)
    assert allowance.spend("round-2", None, 1, STORED / "none", lambda runs: runs) == 128


def test_a_version_3_density_is_what_it_was():
    run = nsb.load_run(STORED / "v3" / "learned")
    assert run.density(0.3, [[0.05], [0.1]]) == pytest.approx([5.77604344, 0.87527337], rel=1e-6)


def repeat_command(folder):
    keys = "problem.control_interval=0.1", "solver.hidden=[4]", "logger=none", "grid.judge=false"
    run_job("train", folder, "+experiment=gaussian", SMOKE, *keys)


def repeat_call(folder):
    ends = {"initial": [-1.0], "initial_sd": 0.1, "target": [1.0], "target_sd": 0.2}
    config = {"debug": "smoke", "grid.judge": False, "solver.hidden": [4], "logger": "none"}
    task = {"horizon": 1, "control_interval": 0.1, "folder": folder, "config": config}
    nsb.solve(lambda t, x, u: u - x**3, 0.2, **ends, **task)


@pytest.mark.parametrize(("name", "repeat"), [("command", repeat_command), ("python", repeat_call)])
def test_repeating_a_finished_version_2_run_keeps_it(tmp_path, name, repeat):
    folder = shutil.copytree(STORED / "v2" / name, tmp_path / "run")
    for _ in range(2):
        repeat(folder)
    for kept in "solution.ckpt", "problem.npz", "metrics.json":
        assert (folder / kept).read_bytes() == (STORED / "v2" / name / kept).read_bytes()


def test_the_default_budget_of_version_2_is_no_change_today(tmp_path):
    folder = RunFolder(shutil.copytree(STORED / "v2" / "command", tmp_path / "run"))
    stored, today = folder.config(), settings("train", "+experiment=gaussian")["solver"]
    stored["solver"] |= {"hidden": [64, 64], "components": 6, "paths": 256}
    stored["solver"]["budget"] |= {"epochs": 8, "steps": None}
    stored["solver"]["collocation"] |= {"points": 16384, "batch_size": 256}
    (folder / "config.yaml").write_text(yaml.safe_dump(stored))
    with pytest.raises(StorageError, match=r"solver\.paths"):
        folder.adopt(stored | {"solver": today | {"paths": 100}}, STAGES, overwrite=False)
    folder.adopt(stored | {"solver": today}, STAGES, overwrite=False)
    assert folder.done("evaluate")


def test_an_unfinished_version_2_run_opens_and_starts_its_stage_again(tmp_path, caplog):
    folder = shutil.copytree(STORED / "v2" / "python", tmp_path / "run")
    (folder / "solution.ckpt").unlink()
    metrics = json.loads((folder / "metrics.json").read_text())
    begun = {key: metrics[key] for key in ("format", "version", "dynamics")}
    (folder / "metrics.json").write_text(json.dumps(begun))
    assert "no policy yet" in str(nsb.load_run(folder))
    repeat_call(folder)
    assert "An earlier release began" in caplog.text
    assert nsb.load_run(folder).policy(0.0, [[-1.0]]) > 0


def test_repeating_the_command_of_a_finished_version_1_run_keeps_its_policy(stored_run):
    folder, today = RunFolder(stored_run), settings("train", "+experiment=gaussian")
    before, stored = (stored_run / "solution.ckpt").read_bytes(), folder.config()
    config = stored | {"solver": today["solver"], "grid": stored["grid"] | {"judge": None}}
    config["caution"] = today["caution"] | stored["caution"]
    folder.adopt(config, STAGES, overwrite=False)
    assert (stored_run / "solution.ckpt").read_bytes() == before
    assert folder.config()["solver"] == stored["solver"]
    assert sentences(folder.metrics())[0].startswith("Target")
    with pytest.raises(StorageError, match=r"caution\.chatter"):
        folder.adopt(config | {"caution": stored["caution"] | {"chatter": 1}}, STAGES, False)


def test_version_1_trajectories_and_sweep_notes_open():
    table = nsb.read_trajectories(V1 / "trajectory.npz", state=["C6"], control=["temperature"])
    assert [a[0].ravel().tolist() for a in (table.t, table.x, table.u)] == ANSWERS["trajectory"]
    assert read_json(V1 / "job.json", "nsb-sweep-job", 1)["overrides"] == {"seed": "0"}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("kept", [0, 0.3, 0.9])
def test_a_truncated_file_is_named(stored_run, name, kept):
    content = (stored_run / name).read_bytes()
    (stored_run / name).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(DataError, match=name):
        nsb.load_run(stored_run)


@pytest.mark.parametrize("name", FILES)
def test_a_newer_file_asks_for_an_upgrade(stored_run, name):
    path = stored_run / name
    if path.suffix == ".ckpt":
        torch.save(torch.load(path) | {"version": 7}, path)
    elif path.suffix == ".npz":
        write_archive(path, "nsb-problem", 7, {}, {})
    else:
        path.write_text(json.dumps(yaml.safe_load(path.read_text()) | {"version": 7}))
    with pytest.raises(DataError, match=rf"{name} has .* version 7.*Upgrade"):
        nsb.load_run(stored_run)


@given(st.data(), st.integers(2, 9), st.lists(st.text(), min_size=1, max_size=3))
def test_a_trajectory_survives_storage_and_damage_is_never_silent(data, frames, names):
    finite = st.floats(allow_nan=False, allow_infinity=False)
    x, u = (
        data.draw(arrays(float, (n, len(names)), elements=finite)) for n in (frames, frames - 1)
    )
    record = Record(np.arange(frames) / 3, x, u, tuple(names), tuple(names), {"seed": 1})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.npz")
        write_record(path, record)
        np.testing.assert_equal(vars(read_record(path)), vars(record))
        content = bytearray(path.read_bytes())
        content[data.draw(st.integers(0, len(content) - 1))] ^= data.draw(st.integers(1, 255))
        path.write_bytes(content)
        try:
            damaged = read_record(path)
        except DataError:
            return
    np.testing.assert_equal(vars(damaged), vars(record))


def test_no_flipped_bit_of_a_checkpoint_goes_unseen(tmp_path):
    write_checkpoint(path := tmp_path / "a.ckpt", {"gain": torch.tensor([1.5, -2.0]), "epoch": 3})
    whole, refused = path.read_bytes(), 0
    for place, bit in np.random.default_rng(0).integers((len(whole), 8), size=(400, 2)).tolist():
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << bit]) + whole[place + 1 :])
        try:
            found = read_checkpoint(path)
        except DataError:
            refused += 1
        else:
            assert (found["gain"].tolist(), found["epoch"]) == ([1.5, -2], 3)
    assert refused > 100


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def flip(path):
    content = bytearray(path.read_bytes())
    content[zipfile.ZipFile(path).infolist()[1].header_offset - 20] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("name", "damage", "redone"),
    [
        ("dynamics.ckpt", flip, STAGES),
        ("solution.ckpt", flip, STAGES[1:]),
        ("solution.ckpt", Path.unlink, STAGES[1:]),
        ("problem.npz", cut, STAGES[1:]),
        ("metrics.json", cut, STAGES),
        ("config.yaml", cut, STAGES),
    ],
)
def test_a_damaged_stage_is_refused_until_it_is_overwritten(stored_run, name, damage, redone):
    folder = RunFolder(stored_run)
    config = folder.config()
    damage(folder / name)
    before = {file: file.read_bytes() for file in stored_run.glob("*.*")}
    advice = "Delete it" if name == "metrics.json" else rf"true stages=\[{','.join(redone)}\]"
    with pytest.raises(DataError, match=f"(?s){name}.*{advice}"):
        folder.adopt(config, STAGES, overwrite=False)
    assert before == {file: file.read_bytes() for file in stored_run.glob("*.*")}
    folder.adopt(config, redone, overwrite=True)
    assert tuple(stage for stage in STAGES if not folder.done(stage)) == redone
    assert (folder / "dynamics.ckpt").exists() == ("dynamics" not in redone)


def test_a_newer_folder_is_not_taken_for_a_damaged_one(stored_run):
    folder = RunFolder(stored_run)
    (folder / "metrics.json").write_text(json.dumps(folder.metrics() | {"version": 99}))
    with pytest.raises(DataError, match="Upgrade"):
        folder.adopt(folder.config(), STAGES, overwrite=True)
    assert (folder / "solution.ckpt").exists()


def test_what_came_from_a_policy_is_set_aside_with_it(stored_run):
    folder = RunFolder(stored_run)
    for attempt in "1", "2":
        derived = "export/policy.py", "figures/paths.pdf"
        for name in (
            *derived,
            "export/notes.txt",
            "plants/rig/policy/0.npz",
            "tensorboard/hparams/a",
        ):
            write_text(folder / name, attempt)
        folder.record(plants={"rig": {}}, bridge={"solver": "pinn"})
        folder.adopt(folder.config(), ["bridge"], overwrite=True)
        for name in derived:
            assert (folder / f"earlier-{attempt}/{name}").read_text() == attempt
        assert (folder / f"plants/rig/earlier-{attempt}/0.npz").read_text() == attempt
        left = [
            file
            for place in ("export", "figures", "tensorboard")
            for file in stored_run.glob(f"{place}/*")
        ]
        assert left == [folder / "export/notes.txt"]
        assert folder.metrics().keys() == {"format", "version", "dynamics"}


def test_a_full_disk_under_a_logger_is_named_and_the_run_resumes(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    config = QUICK | {"logger": "tensorboard"}
    task = {
        "horizon": 1,
        "control_interval": 0.25,
        "initial": 0,
        "initial_sd": 0.1,
        "region": (0, 1),
    }
    solve = partial(nsb.solve, lambda t, x, u: u, 0.1, **task, folder=tmp_path, config=config)
    with monkeypatch.context() as patch:
        patch.setattr("nsb.report.logger.TensorBoard.save", full)
        with pytest.raises(StorageError, match=r"Cannot write in .*No space left"):
            solve()
    assert "bridge" in solve().metrics


class Marker:
    """Makes a file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_pickles_are_never_run(stored_run, tmp_path):
    marker = Marker(tmp_path / "ran")
    torch.save({"best": marker}, stored_run / "dynamics.ckpt")
    np.savez(tmp_path / "log.npz", t=np.array([marker]))
    with pytest.raises(DataError, match="more than tensors"):
        nsb.load_run(stored_run)
    with pytest.raises(DataError, match="not plain arrays"):
        read_archive(tmp_path / "log.npz", "nsb-trajectory", 1)
    assert not marker.path.exists()
    pickle.loads(pickle.dumps(marker))
    assert marker.path.exists()


def test_user_written_dynamics_are_imported_only_when_trusted(tmp_path, monkeypatch):
    folder = shutil.copytree(V1 / "grid_run", tmp_path / "run")
    (tmp_path / "their_model.py").write_text(
        f"open({str(tmp_path / 'ran')!r}, 'w').close()\n"
        "from nsb.dynamics.colloid import Colloid as Model\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    config = yaml.safe_load((folder / "config.yaml").read_text())
    config["dynamics"] = {"_target_": "their_model.Model"}
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    with pytest.raises(ConfigError, match="trust=True"):
        nsb.load_run(folder)
    with pytest.raises(ConfigError, match="trust=true"):
        run_job("evaluate", folder, f"run={folder}")
    run_job("export", folder, f"run={folder}")
    assert not (tmp_path / "ran").exists()
    nsb.load_run(folder, trust=True)
    assert (tmp_path / "ran").exists()
