"""What a call from Python holds, and a config cannot."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import torch

from nsb.config.ends import Cloud
from nsb.config.functions import Function
from nsb.config.probes import arguments_of, probe_points
from nsb.data.table import Table
from nsb.dynamics.base import Dynamics
from nsb.errors import ConfigError
from nsb.evaluation.baselines import Baselines
from nsb.problem.problem import Problem
from nsb.runs.folder import RunFolder
from nsb.training.fit import Fit


@dataclass(frozen=True)
class Given:
    """Each entry stands in for its config keys. The commands give none.

    Attributes:
        learned: A run whose learned dynamics are taken over.
        functions: The problem's costs, region and limits, by name.
        samples: Of any of `ProblemKeys.densities`, by name.
        baselines: Those to compare the policy with, in place of the usual ones.
    """

    table: Table | None = None
    learned: RunFolder | None = None
    dynamics: Dynamics | None = None
    functions: Mapping[str, Function] = field(default_factory=dict)
    samples: Mapping[str, Cloud] = field(default_factory=dict)
    fit: Fit | None = None
    baselines: Baselines | None = None

    @property
    def names(self) -> set[str]:
        """Of all that is given."""
        parts = {"data": self.table, "dynamics": self.dynamics, "fit": self.fit}
        return {*self.functions, *self.samples, *(k for k, v in parts.items() if v is not None)}

    def check_portable(self) -> None:
        """Refuse functions that cannot be sent to another process."""
        try:
            pickle.dumps((self.dynamics, self.functions))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ConfigError(
                f"With several devices, your functions must be importable from a module: {error}"
            ) from error

    @torch.no_grad()
    def fingerprints(self, problem: Problem) -> dict[str, str]:
        """Return a few digits of each function's values, by which a folder knows it again."""
        points, functions = probe_points(problem), dict(self.functions)
        if self.dynamics is not None:
            functions |= {"drift": self.dynamics.drift, "noise": self.dynamics.diffusion}

        def digits(values: np.ndarray) -> str:
            weights = np.random.default_rng(0).uniform(1, 2, values.shape)
            return f"{(weights * values).sum():.6g} {np.abs(weights * values).sum():.6g}"

        return {
            name: digits(f(*arguments_of(name, points)).numpy()) for name, f in functions.items()
        }
