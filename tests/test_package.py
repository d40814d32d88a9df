import ast
import os
import shutil
import subprocess
import sys

import pytest
from hydra.utils import get_object

import nsb
from support import ROOT, SMALL_CRYSTAL, SMOKE

LAYERS = [
    *("errors", "storage", "problem", "md", "training", "data", "dynamics", "learning", "bridge"),
    *("plants", "evaluation", "compat", "config", "runs", "deploy", "report", "jobs", "cli", "api"),
    *(
        "modules",
        "train",
        "simulate",
        "evaluate",
        "improve",
        "featurize",
        "export",
        "sample",
        "__init__",
    ),
]
MOVED = [
    *("nsb.sweep.Comparison", "nsb.bridge.direct.Grid", "nsb.report.live.LiveFigures"),
    *("nsb.control.gymnasium_plant.make", "nsb.control.plant.Plant"),
]


def imported(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_never_point_downstream():
    for file in ROOT.glob("nsb/**/*.py"):
        own = LAYERS.index(file.relative_to(ROOT).with_suffix("").parts[1])
        for name in imported(file):
            if name.startswith("nsb."):
                assert name.split(".")[1] in LAYERS[: own + 1], (file, name)


@pytest.mark.parametrize("name", MOVED)
def test_hydra_still_finds_a_target_that_has_moved(name):
    assert get_object(name).__name__ == name.rpartition(".")[2]


def test_the_wheel_runs_the_main_job_away_from_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in "nsb", "conf", "data":
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, source)
    subprocess.check_call([sys.executable, "-m", "build", "--wheel", "--no-isolation", source])
    shutil.unpack_archive(next(source.glob("dist/*.whl")), site, "zip")
    shutil.rmtree(source)
    for folder, pattern in ("nsb", "**/*.py"), ("conf", "**/*.yaml"), ("data", "**/*.npz"):
        assert {f.name for f in (ROOT / folder).glob(pattern)} <= {f.name for f in site.rglob("*")}

    script = (
        "import runpy, nsb.conf, nsb.shipped as s; print(nsb.conf.__file__, *s.__path__); "
        "runpy.run_module('nsb.train', run_name='__main__')"
    )
    arguments = [sys.executable, "-c", script, "+experiment=bcc", SMOKE, "hydra.run.dir=run"]
    arguments += ["problem.horizon=8", f"data.path=[{','.join(SMALL_CRYSTAL['data.path'])}]"]
    environment = os.environ | {"PYTHONPATH": str(site)}
    output = subprocess.check_output(arguments, cwd=tmp_path, env=environment, text=True)
    assert output.startswith(f"{site}/nsb/conf/__init__.py {site}/nsb/shipped")
    assert "Report: " in output
    assert nsb.load_run(tmp_path / "run").policy(0, [[0.37, 0.29, 0.31]]).shape == (1, 2)
