"""The same cost, with the controls in a scale whose effort is a fair measure of what they cost.

The solver takes its step sizes from the effort, and a weight on that is a change of scale. If the
weight is so low that the user's own costs rule, those set the scale, and a weight below 1 remains.
"""

from dataclasses import replace

import numpy as np
import torch

from nsb.bridge.base import Task
from nsb.bridge.survey import survey

_PROBES = 256


def in_units_of_cost(task: Task) -> Task:
    problem, weight = task.problem, task.problem.effort_weight
    if weight == 1:
        return task
    unit = max(weight, _own_weight(task) if problem.control.bounded else 0) or 1.0
    control = replace(problem.control, scale=problem.control.scale / unit**0.5)
    problem = replace(problem, control=control, effort_weight=weight / unit)
    objective = replace(task.objective, problem=problem)
    return replace(task, objective=objective, survey=survey(problem, task.dynamics))


@torch.no_grad()
def _own_weight(task: Task) -> float:
    """Return the weight at which random controls' effort is as large as what they add to the cost.

    If that is nothing, the states' own costs give a size.
    """
    objective, problem, rng = task.objective, task.problem.extended, np.random.default_rng(0)
    control, share = problem.control, rng.random((_PROBES, 1))
    start, end = (each.sample(_PROBES, rng) for each in (problem.initial, problem.aim))
    u = rng.uniform(control.low, control.high, (_PROBES, problem.controls))
    t, x = map(torch.as_tensor, (share[:, 0] * problem.horizon, start + share * (end - start)))
    pushed = idle = torch.zeros(_PROBES)
    if objective.running_cost is not None:
        controls = u, np.tile(control.idle, (_PROBES, 1))
        pushed, idle = (objective.running(t, x, torch.as_tensor(each)) for each in controls)
    rates = (idle + objective.final(x) / problem.horizon).abs().nanmean()
    return float((pushed - idle).abs().nanmean() or rates) / float(control.effort_rate(u).mean())
