"""What `learn` and `solve` share: composing the main job's settings, and running it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nsb.api.run import Run
from nsb.cli.compose import compose_settings
from nsb.jobs.train import train
from nsb.runs.folder import RunFolder
from nsb.runs.given import Given

Folder = str | os.PathLike[str]


def job_settings(folder: Folder | None, *layers: Mapping[str, Any]) -> dict[str, Any]:
    # Nobody could watch TensorBoard in a temporary folder.
    usual = {"experiment": "custom"} | ({"logger": "none"} if folder is None else {})
    return compose_settings("train", usual, *layers)


def run_job(settings: dict[str, Any], folder: Folder | None, given: Given) -> Run:
    place = RunFolder.temporary() if folder is None else RunFolder(Path(folder).absolute())
    return Run(train(settings, place, given))


def without_none(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def listed(key: str, columns: Any) -> Any:
    several = key in ("state", "control") and columns is not None
    return [columns] if several and isinstance(columns, str | int) else columns
