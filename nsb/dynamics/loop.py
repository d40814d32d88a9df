"""The closed loop. One loop serves models and plants, data generation and evaluation."""

from collections.abc import Callable
from itertools import pairwise
from typing import Protocol

import numpy as np

from nsb.errors import DivergenceError
from nsb.problem.rollout import Policy, Rollout


class Batch(Protocol):
    """A batch of n systems under control."""

    def observe(self) -> np.ndarray:
        """Return the present states, (n, d)."""

    def advance(self, t: float, u: np.ndarray, duration: float) -> None:
        """Hold the controls u (n, m) from t to t + duration."""


def close_loop(
    plant: Batch,
    policy: Policy,
    times: np.ndarray,
    truth: Callable[[], np.ndarray] | None = None,
) -> Rollout:
    """Measure, ask the policy and act, at each of `times` but the last.

    The observations are recorded, or else the states that `truth` returns.
    """
    seen = plant.observe()
    held = policy(float(times[0]), seen)
    # Filled in place: thousands of small arrays among the temporaries would fragment the heap.
    x = np.empty((len(seen), len(times), seen.shape[1]), np.result_type(seen, np.float32))
    u = np.empty((len(seen), len(times) - 1, held.shape[1]), np.result_type(held, np.float32))
    x[:, 0] = truth() if truth else seen
    for k, (t, later) in enumerate(pairwise(times.tolist())):
        held = policy(t, seen) if k else held
        plant.advance(t, held, later - t)
        seen = plant.observe()
        if not np.isfinite(seen).all():
            raise DivergenceError(f"The plant's state is not finite at t = {later:g}.")
        u[:, k], x[:, k + 1] = held, truth() if truth else seen
    return Rollout(times, x, u)
