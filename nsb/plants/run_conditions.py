"""What a problem asks of every run on a plant, whichever protocol chooses the controls."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nsb.problem.parameters import Parameters
from nsb.problem.sets import ControlSet


@dataclass(frozen=True)
class RunConditions:
    """The rate limit and the levels of the controls `control_names`, and the run's parameters."""

    control: ControlSet | None = None
    control_names: tuple[str, ...] = ()
    parameters: Parameters | None = None

    def draw(self, seed: int) -> dict[str, float]:
        """Return the parameters of the run with this seed, each drawn evenly from its range."""
        if self.parameters is None:
            return {}
        values = np.random.default_rng([seed, 5]).uniform(self.parameters.low, self.parameters.high)
        return dict(zip(self.parameters.names, values.tolist(), strict=True))

    def admit(
        self, names: Sequence[str], u: np.ndarray, previous: np.ndarray | None, interval: float
    ) -> np.ndarray:
        """Return the allowed control nearest to u, (m,). Its entries are in the order of `names`.

        With no `previous` control, the rate counts from rest.
        """
        if (control := self._restricted) is None:
            return u
        own, u = [names.index(name) for name in self.control_names], u.copy()
        u[own] = control.admit(
            u[own], control.idle if previous is None else previous[own], interval
        )
        return u

    def identity(self, seed: int) -> dict[str, Any]:
        """Return what these conditions add to the settings that determine a run."""
        allowed = None
        if (control := self._restricted) is not None:
            parts = {"rate": control.rate, "levels": control.levels, "start": control.idle}
            allowed = {name: part.tolist() for name, part in parts.items() if part is not None}
        return {"rate_or_levels": allowed, "parameters": self.draw(seed) or None}

    @property
    def _restricted(self) -> ControlSet | None:
        control = self.control
        return (
            control
            if control and (control.rate is not None or control.levels is not None)
            else None
        )
