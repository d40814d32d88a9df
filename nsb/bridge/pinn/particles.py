"""The Fokker-Planck half of a sweep: particles in and around ρ, on which ψ is then fitted."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from nsb.bridge.pinn.chain import Chain

PIECES = 4
"""A random control is constant on each of so many parts of the horizon."""
_LADDER = np.r_[0, 3.0 ** np.arange(-20, 21)]
"""Sizes of the random controls that are tried, in the effort's unit."""

Feedback = Callable[[int, Tensor], Tensor]
"""Maps a stage and states (n, d) to controls (n, m)."""


class Points(NamedTuple):
    """Sobol points, one row for each particle.

    Attributes:
        start: From the initial density, (n, d).
        pushes: Standard normal, (n, PIECES, m).
        sizes: Uniform, (n, 2).
    """

    start: Tensor
    pushes: Tensor
    sizes: Tensor


class Cloud(NamedTuple):
    """The particles' states (K + 1, n, ·) and controls (K, n, m).

    The first `own` follow the policy, and those up to `guided` follow it with disturbances.
    """

    x: Tensor
    u: Tensor
    own: int
    guided: int


def explore(
    chain: Chain, policy: Feedback, points: Points, reach: Tensor, wild: float, seed: int
) -> Cloud:
    """Run the particles. The share `wild` has random controls of the size `reach` (m,).

    Half of the others follow the policy. The rest follow it with random pushes and up to twice the
    noise, so that ψ is known where the next policy may go.
    """
    problem, n = chain.task.problem, len(points.start)
    guided, rows, sizes = (
        round(n * (1 - wild)),
        torch.arange(n)[:, None],
        chain.tensor(points.sizes),
    )
    disturbed, free = (rows >= guided // 2) & (rows < guided), rows >= guided
    louder = 1 + disturbed * sizes[:, 1:]
    pushes = (free + disturbed * sizes[:, :1] / 2)[:, None] * chain.tensor(reach * points.pushes)
    mean, idle = chain.tensor(problem.extended.initial.mean), chain.tensor(problem.control.idle)
    x, u = [chain.begin(mean + louder * (points.start - mean))], []
    draw = partial(torch.randn, generator=torch.Generator().manual_seed(seed))
    for k in range(len(chain)):
        asked = (
            idle.where(free, policy(k, chain.observed(x[k], draw))) + pushes[:, _piece(chain, k)]
        )
        u.append(chain.admit(k, x[k], asked))
        x.append(chain.hold(k, x[k], u[k], louder * draw(n, chain.noises))[0])
    return Cloud(torch.stack(x), torch.stack(u), guided // 2, guided)


def needed_push(chain: Chain, points: Points, cost: float) -> float:
    """Return the size of the random controls that explore far enough, in the effort's unit.

    Controls of many sizes meet the same noise. For a cost, the size is the one whose effort equals
    what could be saved, or a few times the plan's `cost`. For a constraint, it is the least that
    often moves a path as far as it misses without control.
    """
    objective, problem, n = chain.task.objective, chain.task.problem, 64
    control, rng = problem.control, np.random.default_rng(0)
    pushes = chain.tensor(_LADDER[:, None, None, None] * control.scale * points.pushes[:n].numpy())
    x, spent, beyond = chain.begin(points.start[:n]).repeat(len(_LADDER), 1), torch.zeros(()), []
    passed = {}
    for k in range(len(chain)):
        u = chain.admit(
            k, x, chain.tensor(control.idle) + pushes[:, :, _piece(chain, k)].flatten(0, 1)
        )
        white = chain.tensor(rng.normal(size=(n, chain.noises))).repeat(len(_LADDER), 1)
        x, t = chain.hold(k, x, u, white)[0], chain.times[k + 1]
        passed[t] = x
        if objective.running_cost is not None:
            spent = spent + objective.running(x.new_full((len(x),), t), x, u) * (t - chain.times[k])
        if objective.limits is not None:
            beyond.append(objective.limits.excess(x, t))
    costs = (spent + objective.final(x)).view(-1, n).nan_to_num(torch.inf)
    saved = costs[0].mean() - costs.sort(1).values[:, 1].min()
    saved = saved.clamp(max=3 * max(cost, float(costs[0].abs().mean())))
    sizes = [
        float(2 * saved.nan_to_num(0, 0, 0).relu() / problem.horizon / problem.controls) ** 0.5
    ]

    def enough(gaps: Tensor, sided: bool) -> float:
        gaps = gaps.unflatten(0, (-1, n))
        gaps = gaps / gaps[0].std(0).maximum(1e-3 * gaps[0].abs().mean(0) + 1e-30)
        ways = (gaps[0].relu() if sided else gaps[0]).norm(dim=1)
        way = ways[ways > 0].median() if ways.any() else 1.0
        moves = (gaps - gaps[0]).norm(dim=2).nan_to_num().quantile(0.75, 1).cummax(0).values
        return float(np.interp(min(way, 0.9 * moves[-1]), moves, _LADDER))

    if beyond:
        sizes.append(enough(torch.stack(beyond).amax(0), True))
    if objective.region is not None:
        sizes.append(enough(objective.region.excess(x, problem.horizon), True))
    for leg in problem.legs + [problem] * bool(problem.target and not problem.region):
        wanted = chain.tensor(leg.aim.sample(n, rng)).repeat(len(_LADDER), 1)
        sizes.append(enough(leg.near_aim(passed[leg.horizon]) - wanted, False))
    return max(*sizes, _LADDER[1])


def _piece(chain: Chain, k: int) -> int:
    return int(PIECES * chain.times[k] / chain.times[-1])
