"""Protocols that look for a target which no run in the data has reached.

A model cannot predict a transition that its data does not hold, so these do not use the neural SDE.
Two kinds of run are made:

- A `Hold` keeps one control for the whole run, which gives a slow transition the most time. The
  control is chosen by Bayesian optimisation (GP-UCB; Srinivas et al., ICML 2010), so it lies where
  holds came near the target or where none has been tried.
- A `Branch` repeats one of the best runs until it has come about as near, and then takes random
  steps (as in Go-Explore; Ecoffet et al., Nature 590, 2021).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.stats import qmc

from nsb.data.table import Table
from nsb.md.protocols.base import Schedule, SetPointProtocol
from nsb.plants.steps import RandomSteps
from nsb.problem.sets import Box

_CANDIDATES = 1024
_LENGTH, _NOISE, _OPTIMISM = 0.3, 0.1, 2.0
"""The kernel's length in control ranges, the outcomes' noise in variances, and the bonus in sds."""
_PARENTS = 3
_PROGRESS, _LATEST = (0.7, 1.0), (0.75, 0.95)
"""A branch starts at this share of its parent's progress, or else at this share of the run."""


@dataclass(frozen=True)
class Frontier:
    """The faces of a region that lie beyond all the data, with x in the data's ranges.

    Attributes:
        box: The region, with every other face at infinity.
        scale: The unit of each state, (d,).
    """

    state_names: tuple[str, ...]
    box: Box
    scale: np.ndarray

    @classmethod
    def of(cls, region: Box, table: Table) -> "Frontier | None":
        """Return None if the data crosses every face, so that a model need not extrapolate."""
        seen = np.concatenate(table.x)
        least, most = seen.min(0), seen.max(0)
        low = np.where(region.low > most, region.low, -np.inf)
        high = np.where(region.high < least, region.high, np.inf)
        if not np.isfinite([low, high]).any():
            return None
        span = np.maximum(most, low) - np.minimum(least, high)
        return cls(table.state_names, Box(low, high), np.where(span > 0, span, 1.0))

    def distance(self, x: np.ndarray) -> np.ndarray:
        """Return how far x (..., d) is from crossing all those faces, (...)."""
        beyond = (x - x.clip(self.box.low, self.box.high)) / self.scale
        return np.asarray(np.linalg.norm(beyond, axis=-1))

    def nearest(self, table: Table) -> np.ndarray:
        """Return each run's least distance. It is 0 for a run that has crossed."""
        return np.array([self.distance(x).min() for x in table.x])


@dataclass(frozen=True)
class Hold:
    """One control, (m,), for the whole run. The record holds it, so the identity need not."""

    u: tuple[float, ...] = field(compare=False)

    def schedule(self, seed: int) -> Schedule:
        return lambda t, measured: self.u


@dataclass(frozen=True)
class Branch:
    """Replays a parent's controls u (k − 1, m) from its times t (k,), and then takes `steps`.

    Attributes:
        distances: The parent's distance from the frontier at its start, and at its nearest.
    """

    t: np.ndarray = field(compare=False)
    u: np.ndarray = field(compare=False)
    distances: tuple[float, float] = field(compare=False)
    frontier: Frontier = field(compare=False)
    steps: RandomSteps
    horizon: float

    def schedule(self, seed: int) -> Schedule:
        rng, (start, nearest) = np.random.default_rng([seed, 4]), self.distances
        level = start + rng.uniform(*_PROGRESS) * (nearest - start)
        latest, steps = rng.uniform(*_LATEST) * self.horizon, self.steps.schedule(seed)
        branched = False

        def controls(t: float, measured: Mapping[str, float]) -> tuple[float, ...]:
            nonlocal branched
            x = np.array([measured[name] for name in self.frontier.state_names])
            branched = branched or t >= latest or bool(self.frontier.distance(x) <= level)
            if branched:
                return steps(t, measured)
            row = int(np.searchsorted(self.t - self.t[0], t + 1e-9 * self.horizon)) - 1
            return tuple(self.u[min(row, len(self.u) - 1)].tolist())

        return controls


def propose(
    table: Table, frontier: Frontier, steps: RandomSteps, horizon: float, count: int, seed: int
) -> list[SetPointProtocol]:
    """Return `count` protocols for the next runs. The table's controls are in the plant's order.

    They are all holds until some have been tried. After that, half are branches.
    """
    low, high, nearest = np.array(steps.low), np.array(steps.high), frontier.nearest(table)
    # A hold may begin with a ramp, if the controls have a largest rate.
    held = [i for i, u in enumerate(table.u) if not np.ptp(u[len(u) // 4 :], axis=0).any()]
    tried = np.array([(table.u[i][-1] - low) / (high - low) for i in held]).reshape(-1, len(low))
    branches = (count + seed % 2) // 2 if held else 0
    points = _next_holds(tried, -nearest[held], count - branches, seed)
    found: list[SetPointProtocol] = [Hold(tuple((low + p * (high - low)).tolist())) for p in points]
    parents = np.argsort(nearest, kind="stable")[:_PARENTS]
    for i in np.resize(parents, branches):
        distances = float(frontier.distance(table.x[i][0])), float(nearest[i])
        found.append(Branch(table.t[i], table.u[i], distances, frontier, steps, horizon))
    return found


def _next_holds(tried: np.ndarray, scores: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Return (count, m) points of the unit cube, each with the highest upper confidence bound."""
    # Slow to import, and MD workers do not need it.
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern

    candidates = qmc.Sobol(tried.shape[1], rng=seed).random(_CANDIDATES)
    if not len(tried):
        return np.asarray(candidates[:count])
    scores = (scores - scores.mean()) / (scores.std() or 1.0)
    process = GaussianProcessRegressor(Matern(_LENGTH, nu=2.5), alpha=_NOISE, optimizer=None)
    for _ in range(count):
        mean, sd = process.fit(tried, scores).predict(candidates, return_std=True)
        best = int(np.argmax(mean + _OPTIMISM * sd))
        # The point counts as tried, at its expected score, so that the next one lies elsewhere.
        tried, scores = np.vstack([tried, candidates[best]]), np.append(scores, mean[best])
    return tried[len(tried) - count :]
