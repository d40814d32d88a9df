"""The benchmarks still run, in smoke form, and the manual's figures are the scoreboard's."""

import math
import re
from importlib import import_module
from importlib.util import find_spec

import pytest

import noisy
import scoreboard
from support import ROOT, shrink_library

NEEDS = {"against_ipopt": "casadi", "against_ovito": "ovito"}


@pytest.mark.parametrize("name", sorted(file.stem for file in ROOT.glob("benchmarks/*.py")))
def test_a_benchmark_finds_all_that_it_imports(name):
    if name in NEEDS and not find_spec(NEEDS[name]):
        pytest.skip(f"needs {NEEDS[name]}")
    assert import_module(name).__doc__


@pytest.mark.parametrize("name", ["crossing", "bryson_denham"])
def test_a_row_of_the_scoreboard_is_measured_stored_and_compared(name, tmp_path, monkeypatch):
    shrink_library(monkeypatch)
    monkeypatch.setattr(noisy.Noisy.run, "__defaults__", (64,))
    row = {"case": name, "seed": 0, "commit": "abc"} | scoreboard.measure(name, 0)
    assert math.isfinite(row["landed"])
    scoreboard.store(tmp_path / "rows.jsonl", row)
    (stored,) = scoreboard.read(tmp_path / "rows.jsonl").values()
    assert f"landed {row['landed']} (2)" in scoreboard.describe(stored, {"landed": 2})


def test_the_tables_of_results_are_the_stored_rows():
    page = scoreboard.RESULTS.read_text("utf-8")
    assert "| `erasure` |" in page
    assert scoreboard.with_tables(page) == page


def test_each_figure_of_the_readme_stands_in_the_results():
    readme, results = (ROOT / "README.md").read_text("utf-8"), scoreboard.RESULTS.read_text("utf-8")
    parts = re.findall(r"(?s)## (?:Results|Limits)\n(.*?)\n## ", readme)
    figures = re.findall(r"\d+(?:\.\d+)?(?: of \d+| to \d+|%| s\b)?", " ".join(parts))
    assert len(figures) > 8
    for figure in figures:
        assert re.search(rf"(?<![\d.]){re.escape(figure)}(?!\.?\d)", results), figure
