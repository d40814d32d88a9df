"""Writing a run's policy in forms that need no nsb."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nsb.bridge.stored import read_solution
from nsb.config.build import validate
from nsb.deploy.onnx_file import onnx_bytes
from nsb.deploy.portable import make_portable
from nsb.deploy.python_file import python_source
from nsb.errors import StorageError
from nsb.folder import RunFolder
from nsb.problem.stored import read_problem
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
    problem = read_problem(folder / "problem.npz")
    solution = read_solution(folder / "solution.ckpt", folder / "grid.npz", problem).solution
    policy, output = make_portable(problem, solution), Path(keys.output or folder / "export")
    files = {
        output / "policy.py": python_source(policy).encode(),
        output / "policy.onnx": onnx_bytes(policy),
    }
    for path, content in files.items():
        if path.exists() and not keys.overwrite and path.read_bytes() != content:
            raise StorageError(f"{path} exists. Choose another output, or pass overwrite=true.")
    for path, content in files.items():
        write_bytes(path, content)
        print(f"Wrote {path}")
    if folder.metrics().get("verdict", {}).get("reached") is False:
        print("Warning: this policy missed its target on the model. See report.html.")
