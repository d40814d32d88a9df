"""Bring the manual's stored results up to date with the code. `make docs` runs every form.

refresh.py notebooks [NAME ...]    Run the notebooks, and store their outputs.
refresh.py pictures RUN            Draw the manual's pictures from a run of `make crystal`.
refresh.py gallery                 Run the scripts of gallery.md, which draw its pictures.
refresh.py sweep                   Run the first sweep of sweeps.md, and store its plot.
"""

import base64
import re
import shlex
import subprocess
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import nsb
from nsb.report.figures.gallery import particle_figure
from nsb.report.figures.style import plain_text
from nsb.runs.folder import RunFolder
from nsb.runs.metrics import read_plants

DOCS = Path(__file__).parent
NOTEBOOKS = DOCS / "notebooks"


def notebooks(*names: str) -> None:
    for file in [NOTEBOOKS / f"{name}.ipynb" for name in names] or sorted(
        NOTEBOOKS.glob("*.ipynb")
    ):
        book = nbformat.read(file, 4)
        place = {"metadata": {"path": NOTEBOOKS}}
        NotebookClient(book, resources=place, timeout=None, record_timing=False).execute()
        for cell in book.cells:
            if cell.cell_type == "code":
                # Progress bars and warnings hold timings and local paths.
                cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
        nbformat.write(book, file)
        print(f"Wrote {file}")


def pictures(path: str) -> None:
    run, folder = nsb.load_run(path), RunFolder(Path(path))
    entry = read_plants(run.metrics).get("lammps")
    files = entry.files(folder.plant("lammps")) if entry else []
    with plain_text():
        if not files or not (frames := files[entry.policy.median_run].with_suffix(".gsd")).exists():
            sys.exit(f"{path} holds no runs on LAMMPS. Run `make crystal` first.")
        particle_figure(frames).savefig(DOCS / "crystal.png", dpi=110)
        run.plot().savefig(DOCS / "policy.png", dpi=80)
    print(f"Wrote crystal.png and policy.png in {DOCS}, from {len(files)} runs.")


def gallery() -> None:
    for script in re.findall(r"(?s)```python\n(.*?)```", (DOCS / "gallery.md").read_text("utf-8")):
        subprocess.run(
            [sys.executable, "-c", f"{script}print(run)"], cwd=DOCS / "gallery", check=True
        )


def sweep() -> None:
    command = (DOCS / "sweeps.md").read_text("utf-8").split("```")[1].replace("\\\n", " ")
    _, _, *arguments = shlex.split(command)
    subprocess.run([sys.executable, *arguments], check=True)
    page = Path(arguments[-1].partition("=")[2], "sweep.html").read_text("utf-8")
    (DOCS / "sweep.png").write_bytes(base64.b64decode(re.findall('base64,(.*?)"', page)[0]))
    print(f"Wrote sweep.png in {DOCS}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["notebooks", *names]:
            notebooks(*names)
        case ["pictures", path]:
            pictures(path)
        case ["gallery"]:
            gallery()
        case ["sweep"]:
            sweep()
        case _:
            sys.exit(__doc__)
