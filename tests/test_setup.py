import re
import shlex
import subprocess

import pytest

from support import ROOT, settings


def plan(*variables):
    arguments = ["make", "--dry-run", "--always-make", "setup", *variables]
    done = subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_linux_is_told_of_cuda_before_the_download_and_has_a_way_round_it():
    _, usual = plan("PLATFORM=Linux-x86_64", "TORCH=default")
    assert usual.index("3 GB of CUDA") < usual.index("TORCH=cpu") < usual.index("pip install")
    _, lean = plan("PLATFORM=Linux-x86_64", "TORCH=cpu")
    assert lean.index("whl/cpu torch") < lean.index("--editable")
    assert "CUDA" not in lean + plan("PLATFORM=Darwin-arm64")[1]


def test_an_intel_mac_is_refused_before_any_download():
    status, output = plan("PLATFORM=Darwin-x86_64")
    assert status != 0
    assert "no wheel for Intel Macs" in output
    assert "pip install" not in output


def test_hoomd_needs_a_conda_and_the_usual_targets_do_not():
    status, output = plan("test-hoomd", "CONDA=")
    assert status != 0
    assert "none of micromamba, mamba and conda is on the PATH" in output
    assert "mamba env create" in plan("test-hoomd", "CONDA=mamba")[1]
    status, output = plan("test", "bcc", "CONDA=")
    assert status == 0
    assert "conda" not in output


@pytest.mark.parametrize(("budget", "epochs"), [("short", (12, 4000)), ("paper", (100, 100_000))])
def test_the_study_trains_for_as_long_as_the_manual_says(budget, epochs):
    (line,) = re.findall(r"nsb\.train (.*/bridge)", plan("paper", f"BUDGET={budget}")[1])
    asked = settings("train", *shlex.split(line))
    steps = asked["solver"]["budget"]["epochs"] * asked["solver"]["budget"]["steps"]
    assert (asked["learning"]["budget"]["epochs"], steps) == epochs


def test_an_unknown_budget_is_refused():
    status, output = plan("paper", "BUDGET=full")
    assert status != 0
    assert "BUDGET must be short, paper or smoke" in output
