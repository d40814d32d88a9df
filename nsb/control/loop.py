"""The closed loop. One loop serves models and particles, data generation and evaluation."""

from typing import Protocol

import numpy as np

from nsb.errors import DivergenceError
from nsb.problem.rollout import Policy, Rollout


class Plant(Protocol):
    """A batch of n systems under control."""

    def observe(self) -> np.ndarray:
        """Return the present states, (n, d)."""

    def advance(self, t: float, u: np.ndarray, duration: float) -> None:
        """Hold the controls u (n, m) from t to t + duration."""


def close_loop(plant: Plant, policy: Policy, times: np.ndarray) -> Rollout:
    """Measure, ask the policy and act, at each of `times` but the last."""
    states, controls = [plant.observe()], []
    for t, duration in zip(times[:-1].tolist(), np.diff(times).tolist(), strict=True):
        controls.append(policy(t, states[-1]))
        plant.advance(t, controls[-1], duration)
        states.append(plant.observe())
        if not np.isfinite(states[-1]).all():
            raise DivergenceError(f"The plant's state is not finite at t = {t + duration:g}.")
    return Rollout(times, np.stack(states, 1), np.stack(controls, 1))
