"""Warnings about a log from which the effect of a control cannot be learned as it stands."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import torch

from nsb.data.table import Table
from nsb.learning.periodic import on_circles
from nsb.learning.support import Support, Tie, find_support


def table_support(table: Table, periods: np.ndarray | None = None) -> tuple[Support, list[str]]:
    """Return what the table covers, and a warning for each combination that never varied."""
    x, names = np.concatenate([x[:-1] for x in table.x]), table.state_names
    if periods is not None:
        x = on_circles(torch.as_tensor(x), periods).numpy()
        names += tuple(compress(names, periods))
    support, ties = find_support(np.hstack([x, np.concatenate(table.u)]), len(names))
    return support, list(_describe(ties, names, table.control_names))


def _describe(ties: list[Tie], states: tuple[str, ...], controls: tuple[str, ...]) -> Iterator[str]:
    names = states + controls
    for tie in ties:
        name = repr(names[tie.column])
        sources = " and ".join(dict.fromkeys(repr(names[i]) for i in tie.sources))
        within = f", to within {tie.left:.0%} of its range" * (tie.left >= 0.005)
        if not tie.sources:
            yield f"The control {name} never varies in the data, so its effect cannot be learned."
        elif min(tie.sources) >= len(states):
            yield (
                f"The controls {sources} and {name} never vary apart in the data{within}, so their "
                "separate effects cannot be learned. Log runs in which they move independently."
            )
        else:
            yield (
                f"The control {name} is a function of {sources} in the data{within}, as under "
                "feedback or on a slow ramp, so its effect cannot be learned. Log runs with random "
                "steps added to it, or with changes of the set point."
            )
