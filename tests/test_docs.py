"""The manual's blocks run in smoke form, its links hold, and it agrees with the code."""

import inspect
import re
import shlex
import shutil
import sys
from operator import attrgetter
from pathlib import Path

import pytest

import nsb
from nsb.report.text import _CAUSES
from support import ROOT, SMALL_CRYSTAL, SMOKE, launched, run_job, shrink_library

PAGES = {
    page.name: page
    for page in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
}
BLOCKS = {
    name: re.findall(r"```(bash|python)\n(.*?)```", page.read_text("utf-8"), re.S)
    for name, page in PAGES.items()
}
SHRINK = {
    "train": [SMOKE],
    "simulate": [SMOKE],
    "improve": [SMOKE, "stages=[dynamics,bridge]", "improve.runs=1"],
    "evaluate": ["runs=1", "workers=1"],
}
SHRINK_SWEEP = {
    "train": ["stages=[bridge]", "problem.control_interval=0.25"],
    "simulate": ["particles.batches.jumps.count=1", "problem.horizon=2"],
}


def run_line(line, monkeypatch):
    words = shlex.split(line)
    if words[0].startswith("PYTHONPATH="):
        monkeypatch.syspath_prepend(ROOT / words.pop(0).partition("=")[2])
    assert words[:2] == ["python", "-m"]
    job, keys = words[2].removeprefix("nsb."), words[3:]
    keys += SHRINK.get(job, [])
    if {"+experiment=bcc", "+experiment=paper"} & set(keys):
        keys += ["problem.horizon=8", "simulate.workers=1"]
    if "+experiment=paper" in keys:
        keys += ["data.path=[shipped:paper/ramps-00000.npz,shipped:paper/ramps-00001.npz]"]
    if "-m" in keys:
        folder = next((k.split("=")[1] for k in keys if k.startswith("hydra.sweep.dir")), "sweep")
        keys = [",".join(key.split(",")[:2]) for key in keys]  # Two jobs make a sweep.
        keys += [f"hydra.sweep.dir={folder}", *([] if "stages" in line else SHRINK_SWEEP[job])]
        keys += ["hydra.launcher.n_jobs=1"] * ("joblib" in line)
        launched(monkeypatch, job, *keys)
        assert Path(folder, "sweep.csv").read_text("utf-8").count(",done") == 2
        return
    if "+experiment=bcc" in keys and not any(key.startswith("data.path") for key in keys):
        keys += [f"data.path=[{','.join(SMALL_CRYSTAL['data.path'])}]"]
    named = dict(key.split("=", 1) for key in keys)
    run_job(job, named.get("hydra.run.dir", f"outputs/{job}"), *keys)


@pytest.mark.parametrize("name", [name for name, blocks in BLOCKS.items() if blocks])
def test_a_pages_commands_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(ROOT / "docs" / "examples"), *sys.path])
    (tmp_path / "data").mkdir()
    shutil.copy(ROOT / "data" / "heaters.csv", "data")
    shrink_library(monkeypatch)
    names = {}
    for language, block in BLOCKS[name]:
        if language == "python":
            exec(block, names)
            continue
        for line in block.replace("\\\n", " ").splitlines():
            run_line(line, monkeypatch)


def test_the_first_example_is_short():
    assert len(BLOCKS["README.md"][0][1].splitlines()) <= 20


def test_the_gallerys_scripts_are_short_and_need_no_config():
    assert len(BLOCKS["gallery.md"]) == 6
    for _, script in BLOCKS["gallery.md"]:
        assert len(script.splitlines()) <= 30
        assert "config" not in script


@pytest.mark.parametrize("name", PAGES)
def test_a_pages_links_lead_somewhere(name):
    page = PAGES[name]
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_cause_of_a_failure_has_advice_under_the_verdicts_own_words():
    rows = re.findall(r'(?m)^\| `(\w+)` \| "(.*?)" \|', PAGES["missed.md"].read_text("utf-8"))
    assert {cause for cause, _ in rows} == set(_CAUSES)
    for cause, words in rows:
        assert words in _CAUSES[cause]


def test_the_reference_holds_every_public_name():
    listed = re.findall(r"(?m)^::: nsb\.(\w+)$", PAGES["api.md"].read_text("utf-8"))
    assert sorted(listed) == sorted(nsb.__all__)


@pytest.mark.parametrize("name", ["solve", "learn", "Run.sample", "Run.forecast", "Run.evaluate"])
def test_a_docstring_explains_every_argument(name):
    function = attrgetter(name)(nsb)
    explained = re.findall(r"(?m)^    (\w+): ", inspect.getdoc(function))
    assert set(explained) == set(inspect.signature(function).parameters) - {"self"}
