"""A learned model under controls that change between the steps it was fitted with.

The model is an Euler step of length h, so its drift is the slope of a chord. Along a mode with the
rate λ, a step multiplies by a = 1 + λh, and a share s of that step should multiply by aˢ. Hence

    f ← f (aˢ − 1) / (s (a − 1)),        G ← G (|a|²ˢ − 1) / (s (|a|² − 1)).

That is exact for a linear system. Others keep their equilibria, and take the mean Jacobian's modes.
"""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from nsb.dynamics.base import Dynamics
from nsb.dynamics.stepper import jacobian

Points = tuple[np.ndarray, np.ndarray, np.ndarray]

_FORGOTTEN = 0.14
"""A mode that keeps less than this in a step has left no trace of its rate in the data."""
_MISMATCH = 0.15
"""The share by which the response over one control interval may be off."""


def retimed(
    model: Dynamics, interval: float, points: Callable[[], Points], memory: bool
) -> Dynamics:
    """Return the model for controls that are held for `interval`, near the `points` (t, x, u).

    That is the model itself if the interval is a whole number of its steps.
    """
    assert model.step is not None
    steps = interval / model.step
    return model if steps > 0.98 * _parts(steps) else Retimed(model, interval, points(), memory)


def _parts(steps: float) -> int:
    return max(math.ceil(steps - 1e-6), 1)


class Retimed(Dynamics):
    """A model with `memory` keeps its filters' own law, so it is judged and not corrected.

    Attributes:
        doubtful: Whether the data leaves the motion within such an interval open. The novelty is
            then above 1 everywhere.
    """

    def __init__(self, model: Dynamics, interval: float, points: Points, memory: bool) -> None:
        assert model.step is not None
        self.model, self._step, parts = model, model.step, _parts(interval / model.step)
        share, spread = interval / parts / model.step, points[1].std(0)
        unit = np.where(spread > 0, spread, 1.0)
        slopes = jacobian(model, *map(torch.as_tensor, points)).numpy()
        z = model.step * slopes * unit / unit[:, None]
        drift = noise = identity = np.eye(len(unit))
        if not memory:
            (drift, noise), self._step = _factors(z.mean(0), share), interval / parts
        self._drift, self._noise = (torch.tensor(m * unit[:, None] / unit) for m in (drift, noise))

        def response(factor: np.ndarray) -> np.ndarray:
            flow = identity + share * factor @ z
            return np.asarray(
                sum(np.linalg.matrix_power(flow, k) for k in range(min(parts, 8))) @ factor
            )

        own = np.array([_factors(each, share)[0] for each in z])
        errors = np.linalg.eigvals(np.linalg.pinv(response(own)) @ response(drift) - identity)
        kept = np.median(1 + np.linalg.eigvals(z).real.min(1))
        mismatch = np.median(np.abs(errors).max(1))
        self.doubtful = bool(mismatch > _MISMATCH or (parts == 1 and kept < _FORGOTTEN))

    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return self.model.drift(t, x, u) @ self._drift.to(x).T

    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return self._noise.to(x) @ self.model.noise(t, x, u)

    def uncertainty(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor | None:
        return self.model.uncertainty(t, x, u)

    def observation_noise(self, x: Tensor) -> Tensor | None:
        return self.model.observation_noise(x)

    def novelty(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor | None:
        return x.new_full((len(x),), torch.inf) if self.doubtful else self.model.novelty(t, x, u)

    @property
    def step(self) -> float:
        return self._step

    @property
    def landmarks(self) -> np.ndarray | None:
        return self.model.landmarks


def _factors(z: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrices that multiply f and g, for z = hJ, (d, d) each."""
    values, modes = np.linalg.eig(z.astype(complex))
    # A step that overshoots has no root. It counts as one that forgets.
    logs = np.log(np.where(1 + values.real > _FORGOTTEN / 2, 1 + values, _FORGOTTEN / 2))

    def ratio(logs: np.ndarray) -> np.ndarray:
        logs = np.where(np.abs(logs) > 1e-9, logs, 1e-9)
        return np.asarray(np.expm1(share * logs) / np.expm1(logs) / share)

    drift, noise = (
        np.eye(len(z)) + (modes * (factors - 1) @ np.linalg.pinv(modes)).real
        for factors in (ratio(logs), ratio(2 * logs.real) ** 0.5)
    )
    return drift, noise
