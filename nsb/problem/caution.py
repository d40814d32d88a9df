"""How far a solver may believe a learned model."""

import math
from dataclasses import astuple, dataclass

from nsb.errors import ConfigError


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
    """

    disagreement: float = 0.0
    haste: float = 0.0
    delay: float = 0.0
    chatter: float = 0.0
    margin: float = 0.0

    def __post_init__(self) -> None:
        if not all(0 <= weight < math.inf for weight in astuple(self)):
            raise ConfigError("every weight must be finite, and not negative.")
