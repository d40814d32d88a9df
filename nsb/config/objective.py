"""From a run's settings to its `Objective`."""

from collections.abc import Mapping
from typing import Any

from nsb.config.build import validate
from nsb.config.functions import Function
from nsb.dynamics.base import Dynamics
from nsb.dynamics.posed import posed
from nsb.problem.caution import Caution
from nsb.problem.objective import Objective
from nsb.problem.problem import Problem


def build_objective(
    caution: Mapping[str, Any],
    problem: Problem,
    dynamics: Dynamics,
    functions: Mapping[str, Function],
) -> Objective:
    """The `caution` keys apply to a learned model only."""
    costs = functions.get("running_cost"), functions.get("terminal_cost")
    if not dynamics.learned:
        return Objective(problem, Caution(), None, *costs)
    model, weights = posed(dynamics, problem), validate(Caution, caution, "caution")
    return Objective(problem, weights, model.uncertainty, *costs, model.novelty)
