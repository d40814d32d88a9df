"""sweep.csv: a row for each job."""

import csv
import io
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from nsb.errors import DataError
from nsb.report.headline import headline
from nsb.runs.folder import RunFolder
from nsb.runs.sweep import Job, Sweep
from nsb.storage import check_size, write_text

if TYPE_CHECKING:
    import pandas

_ALWAYS = "reached", "cost", "cost_se", "effort", "effort_se", "seconds"
_TEXT = "folder", "error", "status"
_FORMULA = tuple("=+-@")


def load_sweep(folder: str | os.PathLike[str]) -> "pandas.DataFrame":
    """Return a sweep's table, with a row for each job. The sweep may still be running.

    The columns are `job`, the swept keys, `reached`, `cost`, `cost_se`, `effort`, `effort_se`,
    `seconds`, whatever other figures the jobs have, `folder`, `error` and `status`. A figure that a
    job lacks is missing. `folder` is a full path, which `load_run` takes.
    """
    import pandas  # Slow to import.

    root = Path(folder).absolute()
    rows = _read_rows(root / "sweep.csv")
    names = dict.fromkeys([*(name for row in rows for name in row), *_ALWAYS, *_TEXT])
    columns = {}
    for name in sorted(names, key=_TEXT.__contains__):
        cells = [row.get(name, "") for row in rows]
        if name == "reached":
            verdicts = [cell == "True" if cell else None for cell in cells]
            columns[name] = pandas.Series(verdicts, dtype="boolean" if "" in cells else bool)
        elif name == "folder":
            columns[name] = pandas.Series([str(root / cell) for cell in cells])
        elif name not in _TEXT and all(c in ("", "null") or is_number(c) for c in cells):
            columns[name] = pandas.to_numeric(pandas.Series(cells, dtype=object), errors="coerce")
        else:
            columns[name] = pandas.Series(cells)
    return pandas.DataFrame(columns)


def write_table(sweep: Sweep) -> None:
    rows, text = table_rows(sweep, digits=12), io.StringIO()
    header = list(rows[0]) if rows else []
    csv.writer(text).writerows([header, *(map(_as_text, row.values()) for row in rows)])
    write_text(sweep.root / "sweep.csv", text.getvalue())


def table_rows(sweep: Sweep, digits: int) -> list[dict[str, str]]:
    found = dict.fromkeys(name for job in sweep.jobs.values() for name in job.figures)
    names = [*_ALWAYS, *found]
    return [
        {"job": Path(folder).name}
        | {key: _unquoted(job.overrides.get(key, "")) for key in sweep.keys}
        | _cells(names, {"reached": 0} if job.state == "failed" else job.figures, digits)
        | {"folder": folder, "error": job.error, "status": _status(job)}
        for folder, job in sweep.jobs.items()
    ]


def short_rows(sweep: Sweep) -> list[dict[str, str]]:
    """Return the table for reading: no empty columns, and each standard error by its figure."""
    rows = table_rows(sweep, digits=4)
    for row in rows:
        for name in [name for name in row if name.endswith("_se") and name[:-3] in row]:
            if error := row.pop(name):
                row[name[:-3]] += f" ± {float(error):.2g}"
        row["reached"] = {"True": "yes", "False": "NO"}.get(row["reached"], "")
        del row["folder"], row["error"]
    return [{name: row[name] for name in row if any(each[name] for each in rows)} for row in rows]


def printed(sweep: Sweep) -> str:
    rows = short_rows(sweep)
    lines = [*map(list, rows[:1]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _status(job: Job) -> str:
    return f"failed: {job.error.splitlines()[0]}" if job.error else job.state


def _cells(names: Iterable[str], figures: Mapping[str, float], digits: int) -> dict[str, str]:
    cells = {name: f"{figures[name]:.{digits}g}" if name in figures else "" for name in names}
    return cells | ({"reached": str(bool(figures["reached"]))} if "reached" in figures else {})


def _unquoted(value: str) -> str:
    return value[1:-1] if value[:1] in ("'", '"') and value.endswith(value[0]) else value


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from taking a cell for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA) and not is_number(cell) else cell


def _read_rows(path: Path) -> list[dict[str, str]]:
    if not path.is_file():
        raise DataError(f"{path.parent} is not a sweep's folder: it has no sweep.csv.")
    check_size(path)
    try:
        with path.open(newline="", encoding="utf-8-sig") as stream:
            header, *lines = filter(None, csv.reader(stream))
        rows = [dict(zip(header, map(_as_typed, line), strict=True)) for line in lines]
        if not {"job", "status"} <= set(header):
            raise ValueError("it has no columns job and status")
    except (ValueError, csv.Error) as error:
        raise DataError(f"{path} is damaged, or is not a sweep's table ({error}).") from error
    return [row if "folder" in row else _completed(path.parent, row) for row in rows]


def _as_typed(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:].lstrip().startswith(_FORMULA) else cell


def _completed(root: Path, row: dict[str, str]) -> dict[str, str]:
    """Earlier releases left the verdict, the cost and the errors in each job's own folder."""
    added = {"folder": row["job"], "error": row["status"].partition(": ")[2]}
    if row["status"] != "done":
        return row | added | {"reached": "False"}
    for folder in root / row["job"], root / row["job"] / "final":
        with suppress(DataError):
            figures = headline(RunFolder(folder).metrics())
            added |= _cells(figures, figures, 12)
    return row | added
