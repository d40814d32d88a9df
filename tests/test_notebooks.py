"""The notebooks run in a real kernel, in smoke form. They share one, since importing is slow."""

import shutil

import nbformat
from nbclient import NotebookClient

from support import ROOT

SHRINK = f"""
import sys
sys.path.append({str(ROOT / "tests")!r})
import pytest, support
support.shrink_library(pytest.MonkeyPatch())
"""


def test_each_notebook_runs_and_shows_a_verdict_and_a_picture(tmp_path):
    (tmp_path / "data").mkdir()
    (here := tmp_path / "docs" / "notebooks").mkdir(parents=True)
    shutil.copy(ROOT / "data" / "heaters.csv", tmp_path / "data")
    books = {
        file.name: nbformat.read(file, 4) for file in sorted(ROOT.glob("docs/notebooks/*.ipynb"))
    }
    whole = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(SHRINK)])
    for book in books.values():
        whole.cells += [nbformat.v4.new_code_cell("%reset -f"), *book.cells]
    NotebookClient(whole, resources={"metadata": {"path": here}}).execute()

    assert len(books) == 3
    for name, book in books.items():
        shown = [out.get("data", {}) for cell in book.cells for out in cell.get("outputs", ())]
        assert any("over 64 paths" in data.get("text/html", "") for data in shown), name
        assert any("image/png" in data for data in shown), name
