"""How far a solver may believe a learned model."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import ndtri

from nsb.errors import ConfigError
from nsb.problem.problem import Problem

SLOWEST = 0.4
"""A run that is slower still has stopped, and no earlier start would bring it in."""
_UNREMARKED = 0.9
"""Feedback and the margin cover a pace above this."""


@dataclass(frozen=True)
class Caution:
    """The running costs, and a margin, that keep a solver where the model can be believed.

    Attributes:
        disagreement: On what the ensemble's members disagree about, which the data did not settle.
        haste: On moves much faster than the data's typical one. Whatever lags behind the controls
            and is not in the state matters most then, and a solver would harvest the errors.
        delay: On time spent far from the target. A solver that believes the model's rates leaves
            everything to the last moment, and a slower plant then misses the deadline.
        chatter: On changes of the control from one update to the next, which a plant that lags
            its set points would not follow.
        margin: The share of a move by which the model may be wrong. A least-effort policy grazes
            the faces of a region or of limits, so solvers see each face this share of its distance
            from the start further in.
        pace: The share of the model's speed at which runs must still reach a region. The states
            may not show which runs are slow, and all then need the time. None asks the data.
    """

    disagreement: float = 0.0
    haste: float = 0.0
    delay: float = 0.0
    chatter: float = 0.0
    margin: float = 0.0
    pace: float | None = None

    def __post_init__(self) -> None:
        *weights, pace = astuple(self)
        if not all(0 <= weight < math.inf for weight in weights):
            raise ConfigError("every weight must be finite, and not negative.")
        if pace is not None and not 0 < pace <= 1:
            raise ConfigError("pace must be above 0, and at most 1.")


def slow_pace(problem: Problem, paces: Mapping[str, float]) -> float:
    """Return the least of the `paces` of the states that the region bounds.

    They hold for one run in twenty. If many more may miss, the slowest need less allowance.
    """
    if (region := problem.region) is None or not paces:
        return 1.0
    bounded = np.isfinite(region.low) | np.isfinite(region.high) | bool(region.function)
    least = min(paces.get(name, 1.0) for name in np.array(problem.state_names)[bounded])
    allowance = np.clip(ndtri(region.probability) / ndtri(0.95), 0, 1)
    pace = max(1 - float(allowance) * (1 - least), SLOWEST)
    return 1.0 if pace > _UNREMARKED else round(pace, 2)
