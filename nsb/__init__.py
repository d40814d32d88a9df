"""Least-effort feedback policies that steer one distribution of states to another."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nsb.compat import targets as _targets
from nsb.errors import NsbError
from nsb.md.runtime import load_conda_runtime as _load_conda_runtime

if TYPE_CHECKING:
    from nsb.api.learning import learn
    from nsb.api.run import Run, load_run
    from nsb.api.solving import solve
    from nsb.data.readers.read import read_trajectories
    from nsb.report.sweep_table import load_sweep

__all__ = ["NsbError", "Run", "learn", "load_run", "load_sweep", "read_trajectories", "solve"]

_HOMES = {
    "Run": "nsb.api.run",
    "learn": "nsb.api.learning",
    "load_run": "nsb.api.run",
    "load_sweep": "nsb.report.sweep_table",
    "read_trajectories": "nsb.data.readers.read",
    "solve": "nsb.api.solving",
}

_targets.install()
_load_conda_runtime()


def __getattr__(name: str) -> Any:
    # Imported on first use, so that MD workers and `--help` do not wait for PyTorch.
    if name not in _HOMES:
        raise AttributeError(f"module 'nsb' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
