"""The largest sizes that are accepted. docs/limits.md states each."""

from itertools import pairwise
from typing import Any

from nsb.config.tree import lookup
from nsb.errors import ConfigError
from nsb.storage import MAX_BYTES

MAX_COLUMNS = 512
"""Of the states, of the controls and of the parameters."""
MOST = {
    "solver.components": 2**10,
    "solver.sweeps": 10**4,
    "solver.batch_size": 2**16,
    "solver.paths": 2**20,
    "solver.sinkhorn_points": 2**14,
    "learning.batch_size": 2**16,
    "learning.window": 2**24,
    "evaluate.paths": 2**24,
    "hardware.devices": 2**8,
    **{
        f"{stage}.budget.{k}": 10**7
        for stage in ("learning", "solver")
        for k in ("epochs", "steps")
    },
    **{f"grid.{key}": 2**20 for key in ("levels", "steps", "sweeps")},
    **{f"improve.{key}": 10**6 for key in ("rounds", "runs", "max_runs", "starts", "search")},
    "simulate.runs": 10**6,
}
_NETWORKS = {
    "solver.hidden": None,
    "learning.architecture.drift_layers": "learning.architecture.members",
    "learning.architecture.diffusion_layers": None,
}
"""The layers of each network, and the key that counts its copies."""
_MAX_LAYERS, _MAX_WIDTH, _MAX_WEIGHTS = 64, 2**12, 2**26
_MAX_PEAKS, _MAX_COVARIANCES, _MAX_LEVELS = 2**14, 2**24, 2**12


def check_count(key: str, count: Any, most: int, of: str = "") -> None:
    """What is no number passes, since its type is checked elsewhere."""
    if isinstance(count, int | float) and count > most:
        what = f"{count:,} {of} are" if of else f"{count:,} is"
        raise ConfigError(f"{key}: {what} past the limit of {most:,}.")


def check_sizes(settings: Any) -> None:
    """Refuse the settings that are too large for any problem."""
    for key, most in MOST.items():
        check_count(key, lookup(settings, key), most)
    for key, copies in _NETWORKS.items():
        widths = lookup(settings, key)
        if widths and isinstance(widths, list) and all(isinstance(w, int | float) for w in widths):
            members = int(lookup(settings, copies)) if copies else 1
            check_count(key, len(widths), _MAX_LAYERS, "layers")
            check_count(key, max(widths), _MAX_WIDTH, "units in a layer")
            weights = members * sum(a * b for a, b in pairwise([1, *widths]))
            check_count(f"{key} × {copies}" if copies else key, weights, _MAX_WEIGHTS, "weights")
    for name, levels in (lookup(settings, "problem.levels") or {}).items():
        check_count(f"problem.levels.{name}", len(levels), _MAX_LEVELS, "levels")
    parameters = lookup(settings, "problem.parameters") or ()
    check_count("problem.parameters", len(parameters), MAX_COLUMNS, "parameters")


def check_columns(states: int, controls: int = 0) -> None:
    check_count("The problem", states, MAX_COLUMNS, "states")
    check_count("The problem", controls, MAX_COLUMNS, "controls")


def check_mixture(key: str, peaks: int, states: int) -> None:
    check_count(key, peaks, min(_MAX_PEAKS, _MAX_COVARIANCES // states**2), "peaks")


def check_paths(key: str, paths: Any, steps: int, numbers: int, remedy: str) -> None:
    """Refuse paths that cannot be held in memory, with so many `numbers` at each step."""
    if paths and 8 * int(paths) * steps * numbers > MAX_BYTES:
        raise ConfigError(
            f"{key}: {paths} paths of {steps} steps are past the limit of "
            f"{MAX_BYTES / 2**30:g} GiB. Lower it, or {remedy}."
        )
