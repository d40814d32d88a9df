"""The values of a user's functions at stored points, by which a folder tells if they changed."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from nsb.config.functions import Function
from nsb.config.probes import FAILURES, arguments_of, modules_restored, probe_points
from nsb.dynamics.base import Dynamics
from nsb.errors import DataError, NewerFormatError
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout
from nsb.storage import read_archive, write_archive

FILE, FORMAT, VERSION = "functions.npz", "nsb-functions", 1
_VISITED, _ROWS, _TOLERANCE = 1024, 128, 1e-4


def user_functions(
    functions: Mapping[str, Function], model: Dynamics | None
) -> dict[str, Function]:
    """Return the problem's functions with those of known dynamics, by name."""
    if model is None:
        return dict(functions)

    def noise(t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        """The diagonal of G and the sums of its rows, which take less room than G."""
        diffusion = model.diffusion(t, x, u)
        return torch.cat([diffusion.diagonal(0, 1, 2), diffusion.sum(2)], 1)

    return {**functions, "drift": model.drift, "noise": noise}


def write_witness(
    folder: Path, functions: Mapping[str, Function], problem: Problem, paths: Rollout | None = None
) -> None:
    """Take the values on the way to the aim, and on any `paths` of the policy."""
    t, x, u = (part.numpy() for part in probe_points(problem))
    if paths is None:
        # Nothing tells yet how large the controls will be.
        control, few = problem.control, slice(len(t) // 2)
        larger = control.rest + (u[few] - control.rest) * np.geomspace(3, 1e3, few.stop)[:, None]
        t, x, u = (
            np.r_[t, t[few]],
            np.r_[x, x[few]],
            np.r_[u, larger.clip(control.low, control.high)],
        )
    else:
        rng, (count, times, _) = np.random.default_rng(0), paths.x.shape
        path, k = rng.integers(count, size=_VISITED), rng.integers(times, size=_VISITED)
        k[: _VISITED // 8] = times - 1
        held = paths.u[path, k.clip(max=times - 2)]
        later = rng.uniform(paths.t[k], paths.t[(k + 1).clip(max=times - 1)])
        domain, columns = problem.extended.domain, problem.columns
        visited = paths.inputs[path, k].clip(domain.low[:columns], domain.high[:columns])
        t, x, u = np.r_[t, later], np.r_[x, visited], np.r_[u, held]
    points = {"t": t, "x": x, "u": u}
    values = {}
    for name, function in functions.items():
        with suppress(*FAILURES, AssertionError):  # It need not take what training never asks.
            values[name] = _values(name, function, points)
    write_archive(folder / FILE, FORMAT, VERSION, {}, points | values)


def changed_functions(folder: Path, functions: Mapping[str, Function]) -> list[str]:
    """Name the functions that no longer give the stored values. Earlier releases stored none."""
    if not (folder / FILE).exists():
        return []
    try:
        _, stored = read_archive(folder / FILE, FORMAT, VERSION)
        points = {letter: stored[letter] for letter in "txu"}
    except NewerFormatError:
        raise
    except (DataError, KeyError) as error:
        raise DataError(
            f"{folder / FILE} is damaged. Delete it, if your functions are as they were."
        ) from error

    def same(name: str) -> bool:
        try:
            old, new = stored[name], _values(name, functions[name], points)
        except FAILURES:
            return False
        typical = np.median(np.abs(np.nan_to_num(old, posinf=0, neginf=0)), 0)
        return new.shape == old.shape and bool(
            np.isclose(new, old, _TOLERANCE, _TOLERANCE * typical, equal_nan=True).all()
        )

    return [name for name in functions if name in stored and not same(name)]


@torch.no_grad()
def _values(name: str, function: Function, points: Mapping[str, np.ndarray]) -> np.ndarray:
    batches = zip(*(torch.tensor(points[letter]).split(_ROWS) for letter in "txu"), strict=True)
    with modules_restored():
        return torch.cat([function(*arguments_of(name, batch)) for batch in batches]).numpy()
