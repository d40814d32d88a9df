"""Writing a run's policy in forms that need no nsb."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nsb.config.build import validate
from nsb.deploy.onnx_file import onnx_bytes
from nsb.deploy.portable import make_portable
from nsb.deploy.python_file import python_source
from nsb.errors import StorageError
from nsb.runs.folder import RunFolder
from nsb.runs.solved import Solved
from nsb.storage import write_bytes


@dataclass(frozen=True)
class Settings:
    run: str
    output: str | None
    overwrite: bool


def run(settings: dict[str, Any], _: Path) -> None:
    """A policy does not need its dynamics, so no run has to be trusted here."""
    keys = validate(Settings, settings, "")
    folder = RunFolder(Path(keys.run))
    folder.require_policy()
    output = Path(keys.output or folder / "export")
    for path in export(Solved(folder, trusted=False), output, keys.overwrite):
        print(f"Wrote {path}")


def export(solved: Solved, output: Path, overwrite: bool) -> list[Path]:
    solution = solved.solution
    policy = make_portable(solved.problem, solution)
    files = {
        output / "policy.py": python_source(policy).encode(),
        output / "policy.onnx": onnx_bytes(policy),
    }
    for path, content in files.items():
        if path.exists() and not overwrite and path.read_bytes() != content:
            raise StorageError(f"{path} exists. Choose another folder, or pass overwrite=true.")
    for path, content in files.items():
        write_bytes(path, content)
    if solved.folder.metrics().get("verdict", {}).get("reached") is False:
        warnings.warn("this policy missed its target on the model. See report.html.", stacklevel=3)
    return list(files)
