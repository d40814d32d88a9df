"""What a call from Python holds, and a config cannot."""

import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from nsb.data.table import Table
from nsb.dynamics.base import Dynamics
from nsb.errors import ConfigError
from nsb.problem.problem import Problem
from nsb.runs.folder import RunFolder
from nsb.training.fit import Fit

_PROBES = 64


@dataclass(frozen=True)
class Given:
    """Each entry stands in for its config keys. The commands give none.

    Attributes:
        learned: A run whose learned dynamics are taken over.
        samples: Of the "initial" or the "target" distribution, (n, d).
    """

    table: Table | None = None
    learned: RunFolder | None = None
    dynamics: Dynamics | None = None
    running_cost: Callable[[Tensor, Tensor, Tensor], Tensor] | None = None
    samples: Mapping[str, np.ndarray] = field(default_factory=dict)
    fit: Fit | None = None

    def check_portable(self) -> None:
        """Refuse functions that cannot be sent to another process."""
        try:
            pickle.dumps((self.dynamics, self.running_cost))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ConfigError(
                f"With several devices, your functions must be importable from a module: {error}"
            ) from error

    @torch.no_grad()
    def fingerprints(self, problem: Problem) -> dict[str, str]:
        """Return a few digits of each function's values, by which a folder knows it again."""
        rng, control = np.random.default_rng(0), problem.control
        start, end = (each.sample(_PROBES, rng) for each in (problem.initial, problem.aim))
        share = rng.random((_PROBES, 1))
        u = control.rest + control.scale * rng.normal(size=(_PROBES, problem.controls))
        t, x = share[:, 0] * problem.horizon, start + share * (end - start)
        point = [torch.as_tensor(a) for a in (t, x, u.clip(control.low, control.high))]
        functions = {"running_cost": self.running_cost}
        if self.dynamics is not None:
            functions |= {"drift": self.dynamics.drift, "noise": self.dynamics.diffusion}

        def digits(values: np.ndarray) -> str:
            weights = np.random.default_rng(0).uniform(1, 2, values.shape)
            return f"{(weights * values).sum():.6g} {np.abs(weights * values).sum():.6g}"

        return {name: digits(f(*point).numpy()) for name, f in functions.items() if f is not None}
