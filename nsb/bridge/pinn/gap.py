"""An estimate of how far a policy's cost lies above the optimum, in any number of states."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from scipy.stats import sem
from torch import Tensor

from nsb.bridge.base import Solution, Task
from nsb.bridge.pinn.chance import limit_costs
from nsb.bridge.pinn.lookahead import Lookahead
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.pinn.paths import Paths, Simulator

_BATCH, _FEWEST_BATCHES, _MOST_BATCHES = 256, 6, 32
_STEPS, _SLIGHT = (64, 400), 0.02
"""A policy that suits the plant's updates may not suit longer steps, as in a chaotic system. So a
gain above this share of the running cost is estimated again, on the second number of steps."""
_PRECISION = 0.004
"""The standard error, as a share of the running cost, at which there have been enough paths."""
_SHARE = 0.25


@torch.no_grad()
def improvement(network: Solution, task: Task, paths: int, seed: int) -> float | None:
    """Return E ∫ (maxᵤ H − H) dt along the paths: what one more policy improvement would gain.

    The policy equation says which way to move u. Its promise would count every error in ψ as a
    gain, so a share of that move is tried in closed loop on the same noise, and the true slope
    is taken from there. This is no bound: it cannot see a better route far from the paths.
    There is none for another solver's policy, with a rate limit, levels or hidden parameters, or
    if a step overflows.
    """
    problem = task.problem
    smooth = problem.control.rate is None and problem.control.levels is None
    if not (isinstance(network, BridgeNetwork) and smooth and problem.told.all()):
        return None
    simulator = Simulator(task, network.tracker)
    for steps in _STEPS:
        times = simulator.times(steps)
        gain, size = _gain(network, simulator, times, paths, np.random.default_rng(seed))
        if not gain > _SLIGHT * size or len(times) == len(problem.times):
            break
    return max(gain, 0.0) if np.isfinite(gain) else None


def _gain(
    network: BridgeNetwork,
    simulator: Simulator,
    times: np.ndarray,
    paths: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Return the gain on paths that step at these times, and the size of their running cost."""
    problem = simulator.task.problem
    t, gains = network.frame.horizon.new_tensor(times), []

    def cost(paths: Paths) -> float:
        end = network.relative_value(t[-1:], paths.x[-1][None])
        costs = simulator.costs(times, paths)
        if network.limits is not None:
            costs = costs + limit_costs(network.limits, simulator.worst(times, paths), 0.0)
        return float(costs.sum(0).mean() - end.mean())

    batch = min(paths, _BATCH)
    for _ in range(min(paths // batch, _MOST_BATCHES)):
        start = torch.as_tensor(problem.extended.initial.sample(batch, rng)).to(simulator.dtype)
        white, ahead = start.new_tensor(rng.normal(size=(2, len(t) - 1, batch, simulator.noises)))
        found = simulator.run(times, start, network.feedbacks(t, start), white)
        step = Lookahead(network, simulator, t[:-1], t[1:], torch.stack(found.x[:-1]))
        move = -_SHARE * step.policy_residual(found.u, ahead)[0]
        laws = (
            partial(_moved, step, *pair)
            for pair in zip(network.feedbacks(t, start), move, strict=True)
        )
        saved = cost(found) - cost(simulator.run(times, start, laws, white))
        bend = (move / start.new_tensor(problem.control.scale)).square().sum(-1) * step.dt / 2
        gains.append((saved + float(bend.sum(0).mean())) / (2 * _SHARE))
        size = abs(float(simulator.costs(times, found).sum(0).mean()))
        if not np.isfinite(gains[-1]):
            return np.nan, size
        # Where a small move sends a few paths to another peak, the gains are far noisier.
        if len(gains) >= _FEWEST_BATCHES and sem(gains) <= max(_PRECISION * size, -np.mean(gains)):
            break
    return float(np.mean(gains)), size


def _moved(step: Lookahead, law: Callable[[Tensor], Tensor], move: Tensor, x: Tensor) -> Tensor:
    return law(x).clamp(*step.bounds) + move
