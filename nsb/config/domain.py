"""Walls for a problem that has no data, and leaves its domain open."""

from dataclasses import replace

import numpy as np
import torch

from nsb.bridge.survey import survey
from nsb.config.probes import probe_points
from nsb.dynamics.base import Dynamics
from nsb.dynamics.posed import posed
from nsb.dynamics.stepper import Stepper
from nsb.problem.problem import FAR, Problem
from nsb.problem.rollout import Rollout
from nsb.problem.sets import Domain

_PATHS, _STEPS, _SWITCHES = 96, 400, 3
_MARGIN, _OVERSHOOT, _NEAR = 0.4, 1.5, 0.01
_BASES, _BISECTIONS = 8, 8
_NEAREST, _FURTHEST = 2.0**-6, 8
"""A wall is sought from this share of the way to go, to this many times what paths may travel."""


def defined_domain(problem: Problem, dynamics: Dynamics) -> Domain:
    """Close each open side beyond which the dynamics, or their gradient, are never a number."""
    t, x, u = (part[:: len(part) // _BASES] for part in probe_points(problem))
    sides = np.stack([problem.domain.low, problem.domain.high])
    unit = np.abs(problem.aim.mean - problem.initial.mean) + problem.initial.sd
    with torch.no_grad():
        speed, noise = dynamics.drift(t, x, u).abs(), dynamics.noise(t, x, u).norm(dim=2)
    travel = (problem.horizon * speed + (2 * problem.horizon) ** 0.5 * noise).nan_to_num(0, 0, 0)
    reach = (_FURTHEST * (1 + travel.amax(0).numpy() / unit)).clip(max=FAR)

    def defined(state: int, places: np.ndarray, dtype: torch.dtype = x.dtype) -> np.ndarray:
        moved = x.repeat(len(places), 1).to(dtype)
        moved[:, state] = torch.as_tensor(places).repeat_interleave(len(x))
        times, controls = t.repeat(len(places)).to(dtype), u.repeat(len(places), 1).to(dtype)
        held = times, moved.requires_grad_(), controls
        total = dynamics.drift(*held).sum(1) + dynamics.noise(*held).sum((1, 2)) + 0 * moved[:, 0]
        (slope,) = torch.autograd.grad(total.sum(), moved)
        return (total + slope.sum(1)).isfinite().view(len(places), -1).any(1).numpy()

    for side, state in zip(*np.isinf(sides).nonzero(), strict=True):
        start, way = problem.initial.mean[state], (2 * side - 1) * unit[state]
        places = start + way * np.r_[0, np.geomspace(_NEAREST, reach[state], 16)]
        if (good := defined(state, places)).all() or not good[0]:
            continue
        for _ in range(_BISECTIONS):
            places = np.linspace(places[good.argmin() - 1], places[good.argmin()], 17)
            good = np.r_[True, defined(state, places[1:-1]), False]
        wall = places[good.argmin() - 1]
        # An overflow, as of exp(x), comes far sooner in single precision. It is no wall.
        single = defined(state, np.array([start, (start + wall) / 2]), torch.float32)
        if (wall - start) / way < _FURTHEST or single[1] or not single[0]:
            sides[side, state] = wall
    return Domain(*sides)


def far_domain(problem: Problem) -> Domain:
    """Put the open sides where no path goes, unless it has run away."""
    start, given = problem.initial, problem.domain
    ends = problem.aim, *problem.waypoints.values()
    reach = FAR * np.max(
        [np.abs(e.mean - start.mean) + np.maximum(e.sd, start.sd) for e in ends], 0
    )
    return Domain(
        np.where(np.isfinite(given.low), given.low, start.mean - reach),
        np.where(np.isfinite(given.high), given.high, start.mean + reach),
    )


def choose_domain(problem: Problem, dynamics: Dynamics) -> Domain:
    """Close the open sides well clear of where paths should go, for a solver that needs a box.

    The ends alone do not tell that: a speed may be zero at both. So the box also holds the paths of
    the weakest random controls that get as far as the target in every state.
    """
    start, given = problem.initial, problem.domain
    ends = [end for end in (start, problem.target, *problem.waypoints.values()) if end is not None]
    goal = problem.target.mean if problem.target else start.mean
    held = [end.reference for end in ends]
    if (region := problem.region) is not None:
        goal = goal.clip(region.low, region.high)
        # A region that is open on one side needs room beyond its face.
        beyond = problem.aim.mean + np.outer([-2, 2], problem.aim.sd)
        held += [np.where(np.isinf(region.low) != np.isinf(region.high), beyond, goal)]
    for box in filter(None, (region, problem.limits)):
        held += [np.where(np.isfinite(side), side, goal) for side in (box.low, box.high)]
    low, high = np.vstack(held).min(0), np.vstack(held).max(0)

    lows, highs = _excursions(problem, dynamics, low, high, goal)
    covered = ((lows <= goal) & (goal <= highs)).sum(1)
    weakest = int(covered.argmax())
    low, high = np.minimum(low, lows[weakest]), np.maximum(high, highs[weakest])
    low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
    # Round numbers, so that another machine's last digits move no wall.
    unit = 10 ** np.floor(np.log10(high - low) - 1)
    return Domain(
        np.where(np.isfinite(given.low), given.low, np.floor(low / unit) * unit),
        np.where(np.isfinite(given.high), given.high, np.ceil(high / unit) * unit),
    )


def wall_warnings(problem: Problem, given: Domain, paths: Rollout) -> list[str]:
    """Say where paths meet a wall that the user has not `given`, since the system has none."""
    domain, near = problem.domain, _NEAR * paths.x.std(0).max(0)
    met = (paths.x.min(1) < domain.low + near) & np.isinf(given.low)
    met |= (paths.x.max(1) > domain.high - near) & np.isinf(given.high)
    return [
        f"{share:.0%} of the paths meet a wall that nsb chose for {name!r}, at {low:.3g} or "
        f"{high:.3g}, and the policy may rely on it. Set problem.domain to what the system has."
        for name, share, low, high in zip(
            problem.state_names, met.mean(0), domain.low, domain.high, strict=True
        )
        if share >= _NEAR
    ]


@torch.no_grad()
def _excursions(
    problem: Problem, dynamics: Dynamics, low: np.ndarray, high: np.ndarray, goal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return how low and how high paths get for each amplitude, (amplitudes, d) each."""
    given, dynamics = problem.domain, posed(dynamics, problem)
    around = Domain(np.maximum(low, given.low), np.minimum(high, given.high))
    shape = survey(replace(problem, domain=around), dynamics)
    sources, amplitudes = shape.noise_sources, shape.amplitudes[1:]
    rng, control, dt = np.random.default_rng(0), problem.control, problem.horizon / _STEPS
    sizes = np.repeat(amplitudes, _PATHS)[:, None] * control.scale
    x = problem.initial.sample(len(sizes), rng)
    # A path stops once it is far beyond the ends, or an unstable system would have no bounds.
    lead = int((np.abs(goal - problem.initial.mean) / problem.initial.sd).argmax())
    middle, far = (low + high)[lead] / 2, _OVERSHOOT * (high - low)[lead]
    least, most, push = x, x, rng.uniform(-1, 1, sizes.shape)
    for step in range(_STEPS):
        switched = rng.random(sizes.shape) < _SWITCHES / _STEPS
        push = np.where(switched, rng.uniform(-1, 1, sizes.shape), push)
        u = (control.rest + sizes * push).clip(control.low, control.high)
        parts = np.full(len(x), step * dt), x, u, rng.normal(size=(len(x), sources))
        t, states, controls, white = map(torch.as_tensor, parts)
        moved = Stepper(dynamics, "midpoint", dt).hold(t, states, controls, dt, white)[0].numpy()
        moved = moved.clip(given.low, given.high)
        going = (np.abs(moved - low) < 1e15 * (high - low)).all(1) & (
            np.abs(moved[:, lead] - middle) < far
        )
        x = np.where(going[:, None] & (np.abs(x[:, [lead]] - middle) < 0.9 * far), moved, x)
        least, most = np.minimum(least, x), np.maximum(most, x)
    least, most = (each.reshape(len(amplitudes), _PATHS, -1) for each in (least, most))
    return np.quantile(least, 0.03, 1), np.quantile(most, 0.97, 1)
