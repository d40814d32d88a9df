"""From a run's settings to its `Objective`."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from nsb.config.build import validate
from nsb.config.functions import Function
from nsb.dynamics.base import Dynamics
from nsb.dynamics.posed import posed
from nsb.dynamics.retimed import Retimed
from nsb.problem.caution import Caution, slow_pace
from nsb.problem.objective import Objective
from nsb.problem.problem import Problem


def build_objective(
    caution: Mapping[str, Any],
    problem: Problem,
    dynamics: Dynamics,
    functions: Mapping[str, Function],
    paces: Mapping[str, float] | None = None,
) -> Objective:
    """Of the `caution` keys, known dynamics take only the chatter.

    An open `pace` comes from the data's `paces`, unless the user has priced delay instead.
    """
    costs = functions.get("running_cost"), functions.get("terminal_cost")
    weights = validate(Caution, caution, "caution")
    if not dynamics.learned:
        chatter = weights.chatter * problem.control.bounded
        return Objective(problem, Caution(chatter=chatter), None, *costs)
    if weights.pace is None and not weights.delay:
        weights = replace(weights, pace=slow_pace(problem, paces or {}))
    model = posed(dynamics, problem)
    if isinstance(model, Retimed) and model.doubtful:
        warnings.warn(
            f"problem.control_interval = {problem.control_interval:g}: the data cannot show the "
            "motion in such steps. Choose a multiple of its time step, or log more often.",
            stacklevel=2,
        )
    # No policy can avoid a doubt about the control interval, so that is no cost.
    fitted = model.model if isinstance(model, Retimed) else model
    return Objective(problem, weights, fitted.uncertainty, *costs, fitted.novelty)
