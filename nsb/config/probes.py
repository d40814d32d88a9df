"""Trying a user's functions on a few points, before any work is done with them."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn

from nsb.config.functions import SIGNATURES, Function
from nsb.dynamics.base import Dynamics
from nsb.errors import ConfigError
from nsb.problem.problem import Problem
from nsb.problem.sets import ControlSet

_POINTS, _SUBSETS = 64, 12
FAILURES = RuntimeError, IndexError, ValueError, TypeError, AttributeError
"""What a function raises when it is not written for batches of torch tensors."""


def probe_points(problem: Problem) -> tuple[Tensor, Tensor, Tensor]:
    """Return t, (x, p) and u on the way from the start to the aim, within the domain and bounds."""
    rng, control = np.random.default_rng(0), problem.control
    start, end = (each.sample(_POINTS, rng) for each in (problem.initial, problem.aim))
    share = rng.random((_POINTS, 1))
    u = control.rest + control.scale * rng.normal(size=(_POINTS, problem.controls))
    t, x = share[:, 0] * problem.horizon, start + share * (end - start)
    if problem.parameters is not None:
        x = np.c_[x, problem.parameters.sample(_POINTS, rng)]
    return torch.tensor(t), torch.tensor(x), torch.tensor(u.clip(control.low, control.high))


def arguments_of(name: str, points: tuple[Tensor, ...]) -> list[Tensor]:
    return [points["txu".index(letter)] for letter in SIGNATURES.get(name, "txu")]


def check_functions(functions: Mapping[str, Function], problem: Problem) -> None:
    """Refuse costs, a region or limits that do not give one finite, differentiable row a point."""
    points = probe_points(problem)
    for name, function in functions.items():
        found, _ = _check(name, function, arguments_of(name, points))
        several = name in ("region", "limits")
        if found.shape[:1] != (_POINTS,) or found.ndim > 1 + several or not found.numel():
            raise ConfigError(
                f"{name} must return a finite tensor (n,){' or (n, k)' * several} for n rows, but "
                f"gives {tuple(found.shape)} for {_POINTS}."
            )
        if not found.isfinite().all():
            raise ConfigError(f"{name} must return a finite tensor, but holds NaN or infinity.")
        if several and not found.requires_grad:
            raise ConfigError(
                f"{name} must return numbers that are at most 0 where x is allowed, and that have "
                "a gradient in x. A comparison has none."
            )
    _warn(gradient_warnings(functions, problem))


def check_dynamics(dynamics: Dynamics, problem: Problem, counted: bool) -> None:
    """Refuse what cannot be trained on, and idle controls if the user has not `counted` them."""
    points, d = list(probe_points(problem)), problem.states
    f, by_drift = _check("dynamics", dynamics.drift, points)
    g, by_noise = _check("dynamics", dynamics.noise, points)
    if f.shape != (_POINTS, d) or g.ndim != 3 or g.shape[:2] != f.shape:
        raise ConfigError(
            f"dynamics: with {d} states and {problem.controls} controls (problem.control), drift "
            f"must be (n, {d}) and noise (n, {d}, p), but they are {tuple(f.shape)} and "
            f"{tuple(g.shape)} for n = {_POINTS}."
        )
    acts = (by_drift.ne(0) | by_noise.ne(0)).any(0).numpy()
    if not acts.all():  # The controls may lie in a dead band, or saturate, at their scale.
        wide = [*points[:2], _wide_controls(problem.control)]
        for function in dynamics.drift, dynamics.noise:
            acts |= _check("dynamics", function, wide)[1].ne(0).any(0).numpy()
    if not acts.any():
        raise ConfigError(
            "dynamics: they must depend on u, through operations with a gradient. None was found "
            "within the bounds, nor from 1e-15 to 1e9 times problem.control.scale."
        )
    if not (counted or acts.all()):
        raise ConfigError(
            f"controls: {problem.control_names[acts.argmin()]} has no effect. Unless you name "
            "them, there are as many controls as states."
        )
    _warn(gradient_warnings({"drift": dynamics.drift, "noise": dynamics.noise}, problem))


def _wide_controls(control: ControlSet) -> Tensor:
    """Return controls that are spread evenly between the bounds, and others of every size."""
    rng, half, m = np.random.default_rng(0), _POINTS // 2, len(control.rest)
    sizes = np.geomspace(1e-15, 1e9, _POINTS)[:, None] * rng.choice([-1, 1], (_POINTS, m))
    u, bounded = control.idle + control.scale * sizes, np.isfinite(control.high - control.low)
    u[::2, bounded] = rng.uniform(
        control.low[bounded], control.high[bounded], (half, bounded.sum())
    )
    return torch.tensor(u.clip(control.low, control.high))


def gradient_warnings(functions: Mapping[str, Function], problem: Problem) -> list[str]:
    """Name the functions whose gradient is not that of their values. The solver follows it."""
    points = probe_points(problem)
    with modules_restored():
        return [
            f"{name}: its gradient is missing or wrong, as after .detach(), NumPy or a comparison. "
            "The solver follows gradients, so the policy may be far from the best. Write it with "
            "smooth torch operations."
            for name, function in functions.items()
            if _lacks_gradient(function, arguments_of(name, points))
        ]


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=2)


def _lacks_gradient(function: Function, arguments: list[Tensor]) -> bool:
    """Compare it with differences along random directions, at the rows where those converge."""
    rng = np.random.default_rng(0)
    ways = [a.std(0) * a.new_tensor(rng.normal(size=a.shape)) * (a.ndim > 1) for a in arguments]

    def values(step: Tensor) -> Tensor:
        moved = (
            a + (step if a.ndim > 1 else 0) * way for a, way in zip(arguments, ways, strict=True)
        )
        return function(*moved).reshape(_POINTS, -1)

    step = torch.zeros(_POINTS, 1, dtype=torch.float64, requires_grad=True)
    found = values(step)
    if not found.requires_grad:  # That is right for a function of time alone.
        shuffled = function(*(a.roll(1, 0) if a.ndim > 1 else a for a in arguments))
        return not torch.equal(found, shuffled.reshape(_POINTS, -1))
    with torch.no_grad():
        coarse, fine = ((values(step + h) - values(step - h)) / 2 / h for h in (4e-3, 1e-3))
    # Each output counts alike, unless it changes by no more than its rounding.
    sizes = fine.abs().nan_to_num(0, 0, 0).mean(0)
    counts = sizes > 1e-9 * found.detach().abs().nan_to_num(0, 0, 0).mean(0)
    weights = torch.where(counts, sizes.new_tensor(rng.choice([-1, 1], len(sizes))) / sizes, 0)
    (slope,) = torch.autograd.grad(found, step, weights.expand_as(found), materialize_grads=True)
    error, doubt = (slope[:, 0] - fine @ weights).abs(), ((coarse - fine) @ weights).abs()
    return bool((error > 0.05 + 20 * doubt).double().mean() > 0.25)


def _check(
    name: str, function: Callable[..., Tensor], arguments: list[Tensor]
) -> tuple[Tensor, Tensor]:
    """Return the function's values, and a random sum of their gradients in the last argument."""
    leaves = [each.clone().requires_grad_(each.ndim > 1) for each in arguments]
    try:
        with modules_restored():
            found = function(*(each.clone() for each in leaves))
            pull = torch.zeros_like(leaves[-1])
            if found.requires_grad:
                weights = found.new_tensor(np.random.default_rng(0).normal(size=found.shape))
                inputs = [leaf for leaf in leaves if leaf.requires_grad]
                *_, pull = torch.autograd.grad(found, inputs, weights, materialize_grads=True)
            fault = _fault(function, arguments, found.detach())
    except FAILURES as error:
        words = str(error).splitlines()[0] if str(error) else repr(error)
        if "numpy" in words.lower():
            raise ConfigError(
                f"{name}: use torch operations, not NumPy, through which no gradient passes."
            ) from error
        if "inplace" in words.replace("-", ""):
            raise ConfigError(
                f"{name}: an in-place operation, such as `x *= a`, destroys a value that the "
                "gradient needs. Write `x = x * a`."
            ) from error
        sizes = ", ".join(str(tuple(each.shape)) for each in arguments)
        raise ConfigError(f"{name}: fails on torch tensors of shapes {sizes}: {words}") from error
    if fault:
        raise ConfigError(f"{name}: {fault} If it holds a torch.nn.Module, call its eval() first.")
    return found, pull


@torch.no_grad()
def _fault(function: Callable[..., Tensor], arguments: list[Tensor], found: Tensor) -> str | None:
    if found.shape[:1] != (_POINTS,) or not found.numel():
        return None
    allowed = 1e-4 * found.nan_to_num(0, 0, 0).abs().amax(0) + 1e-30

    def differs(rows: Tensor) -> bool:
        again = function(*(each[rows] for each in arguments))
        return again.shape != found[rows].shape or bool(
            ((again - found[rows]).abs() > allowed).any()
        )

    if differs(torch.arange(_POINTS)):
        return "two calls with the same arguments differ. All randomness belongs in the noise."
    # Small batches that begin with the extreme rows show a branch on the first row, too.
    columns = torch.column_stack(arguments)
    firsts = torch.stack([columns.argmin(0), columns.argmax(0)], 1).flatten()[:_SUBSETS]
    if any(differs((first + 9 * torch.arange(7)) % _POINTS) for first in firsts):
        return (
            "the result for one row of a batch depends on the other rows. Each row is a state of "
            "its own, at its own time, so reduce over dim=1 and branch with torch.where."
        )
    return None


@contextmanager
def modules_restored() -> Iterator[None]:
    """Undo what calls do to the buffers of any module, such as a batch norm's running mean."""
    saved: dict[Tensor, Tensor] = {}

    def note(module: nn.Module, _: object) -> None:
        for buffer in module.buffers(recurse=False):
            saved.setdefault(buffer, buffer.detach().clone())

    hook = nn.modules.module.register_module_forward_pre_hook(note)
    try:
        yield
    finally:
        hook.remove()
        for buffer, value in saved.items():
            buffer.data.copy_(value)
