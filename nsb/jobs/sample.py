"""Closed-loop paths on the model, for `Run.sample` and for the command."""

import copy
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from nsb.config.build import validate
from nsb.config.ends import read_rows
from nsb.config.sizes import check_paths
from nsb.dynamics.closed_loop import roll_out
from nsb.errors import ConfigError, DataError, StorageError
from nsb.evaluation.baselines import OwnController
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy
from nsb.runs.folder import RunFolder
from nsb.runs.solved import Solved
from nsb.storage import atomic_path


@dataclass(frozen=True)
class Settings:
    run: str
    output: str
    paths: int
    starts: str | None
    seed: int
    trust: bool
    overwrite: bool


def run(settings: dict[str, Any], _: Path) -> None:
    keys = validate(Settings, settings, "")
    solved, output = Solved(RunFolder(Path(keys.run)), keys.trust), Path(keys.output)
    solved.folder.require_policy()
    if output.exists() and not keys.overwrite:
        raise StorageError(f"{output} exists. Choose another file, or pass overwrite=true.")
    starts = None
    if keys.starts is not None:
        starts = read_rows(Path(keys.starts), "starts")
        # One row of a text file looks like one column.
        starts = np.c_[starts] if solved.problem.states == 1 else np.atleast_2d(starts)
    t, x, u = sample_run(solved, keys.paths, starts, None, keys.seed)
    with atomic_path(output) as scratch, scratch.open("wb") as stream:
        np.savez(stream, t=t, x=x, u=u)
    print(f"Wrote {output}")


def sample_run(
    solved: Solved, paths: int, x: Any, controller: Policy | None, seed: int, owner: object = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Check the arguments of `Run.sample`, and simulate. The controller may refer to `owner`."""
    for name, value, least in ("paths", paths, 1), ("seed", seed, 0):
        if not (isinstance(value, Integral) and least <= int(value) < 2**63):
            raise ConfigError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if controller is None:
        policy = solved.solution.policy
    elif not callable(controller):
        raise ConfigError(f"controller must be a function u = c(t, x), not {controller!r}.")
    elif solved.built is None and not (solved.folder / "problem.npz").exists():
        raise DataError("This run has no horizon and no start. Use run.forecast, or nsb.solve.")
    else:
        policy = OwnController(_copies(controller, owner, solved.problem).__next__, solved.problem)
    problem = solved.problem
    start = None if x is None else _starts(problem, x)
    name, count = ("paths", int(paths)) if start is None else ("x", len(start))
    numbers = problem.extended.states + problem.controls
    check_paths(name, count, len(problem.times) - 1, numbers, "sample in parts")
    found = roll_out(problem, solved.dynamics, policy, count, int(seed), start)
    if np.any(found.lost):
        warnings.warn(
            f"The dynamics cease to be finite on {np.sum(found.lost)} of {count} paths, which stay "
            "where they were.",
            stacklevel=4,
        )
    states = np.array(found.x, float)
    if start is not None:
        states[:, 0] = start[:, : problem.states]  # The integrator may round them.
    return np.array(found.t), states, np.array(found.u, float)


def _starts(problem: Problem, x: Any) -> np.ndarray:
    start, whole = np.array(x.tolist() if hasattr(x, "detach") else x, float), problem.extended
    if start.ndim != 2 or not len(start) or start.shape[1] not in (problem.states, problem.columns):
        names = list(whole.state_names[: problem.columns])
        raise ConfigError(f"x must have a row of {names} for each path, not shape {start.shape}.")
    if not np.isfinite(start).all():
        raise ConfigError("x holds NaN or infinity.")
    low, high = whole.domain.low[: start.shape[1]], whole.domain.high[: start.shape[1]]
    if len(outside := np.argwhere((start < low) | (start > high))):
        row, column = outside[0]
        raise ConfigError(
            f"x[{row}] starts with {whole.state_names[column]} = {start[row, column]:g}, outside "
            f"its range from {low[column]:g} to {high[column]:g}."
        )
    return start


def _copies(controller: Policy, *shared: object) -> Iterator[Policy]:
    """Yield the controller, and then copies of it as it was before its first use."""

    def copied(original: Policy) -> Policy:
        with suppress(TypeError, RuntimeError, copy.Error):
            return copy.deepcopy(original, {id(part): part for part in shared})
        return original

    unused = copied(controller)
    yield controller
    while True:
        yield copied(unused)
