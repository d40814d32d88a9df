"""Multiruns: each job notes how it ended, and the sweep ends in one table."""

import csv
import io
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from nsb.storage import read_json, write_json, write_text

FORMAT = "nsb-sweep-job"
VERSION = 1
_NOTE = "job.json"


def note_job(
    folder: Path, number: int, overrides: Sequence[str], figures: Mapping[str, Any], error: str
) -> None:
    pairs = (override.lstrip("+").partition("=") for override in overrides)
    content = {"number": number, "overrides": {key: value for key, _, value in pairs}}
    content |= {"figures": dict(figures), "error": error, "format": FORMAT, "version": VERSION}
    write_json(folder / _NOTE, content)


class Comparison(Callback):
    """Writes sweep.csv and TensorBoard's hyperparameters, and fails if any job did."""

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        root = Path(config.hydra.sweep.dir)
        notes = {path.parent: read_json(path, FORMAT, VERSION) for path in root.rglob(_NOTE)}
        jobs = dict(sorted(notes.items(), key=lambda item: item[1]["number"]))
        keys = dict.fromkeys(key for job in jobs.values() for key in job["overrides"])
        swept = [k for k in keys if len({job["overrides"].get(k) for job in jobs.values()}) > 1]
        figures = dict.fromkeys(name for job in jobs.values() for name in job["figures"])

        rows = [["job", *swept, *figures, "status"]]
        for folder, job in jobs.items():
            chosen = {key: job["overrides"].get(key, "") for key in swept or keys}
            _log_hyperparameters(folder / "tensorboard" / "summary", chosen, job["figures"])
            values = [f"{job['figures'][k]:.5g}" if k in job["figures"] else "" for k in figures]
            status = f"failed: {job['error'].splitlines()[0]}" if job["error"] else "done"
            rows.append([folder.name, *(chosen[key] for key in swept), *values, status])

        text = io.StringIO()
        csv.writer(text).writerows([map(_as_text, row) for row in rows])
        write_text(root / "sweep.csv", text.getvalue())
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        print("", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), sep="\n")
        print(f"Table: {root / 'sweep.csv'}")
        if failed := sum(bool(job["error"]) for job in jobs.values()):
            sys.exit(f"Error: {failed} of {len(jobs)} jobs failed.")


def _log_hyperparameters(
    folder: Path, chosen: Mapping[str, str], figures: Mapping[str, float]
) -> None:
    from torch.utils.tensorboard import SummaryWriter  # Slow to import.

    if not figures:
        return
    shutil.rmtree(folder, ignore_errors=True)
    settings = {key: float(value) if _is_number(value) else value for key, value in chosen.items()}
    with SummaryWriter(str(folder)) as writer:
        writer.add_hparams(settings, dict(figures), run_name=".")


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from taking a cell for a formula."""
    return f"'{cell}" if cell.lstrip()[:1] in tuple("=+-@") and not _is_number(cell) else cell


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
