"""The Fokker-Planck half of a sweep: particles in and around ρ, on which ψ is then fitted."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nsb.bridge.base import Task
from nsb.bridge.pinn.paths import coarse_stepper, crowding, rate_point, thinned
from nsb.dynamics.stepper import Stepper, jacobian
from nsb.dynamics.stepping import kick, problem_dtype, reflect, walls

PIECES = 4
"""A random control is constant on each of so many parts of the horizon."""
_STAGES = 48, 128
"""The usual number, and the most that fast dynamics get."""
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


@dataclass(frozen=True)
class Chain:
    """The model from one stage to the next.

    Attributes:
        times: The control updates at which a stage begins, and the horizon.
        far: A particle that moves further than this from the start has run away, (d,).
    """

    task: Task
    times: np.ndarray
    stepper: Stepper
    far: np.ndarray

    @classmethod
    def of(cls, task: Task, far: np.ndarray, rate: float) -> "Chain":
        """The stages crowd towards the deadline, and resolve the dynamics' relaxation `rate`."""
        problem = task.problem
        even = np.diff(problem.times / problem.horizon)
        fast = min(2 * rate * problem.horizon, _STAGES[1]) * even
        needed = np.maximum(_STAGES[0] * (0.4 * even + 0.6 * crowding(problem)), fast)
        return cls(task, thinned(problem, needed), coarse_stepper(task, "midpoint", rate), far)

    def __len__(self) -> int:
        return len(self.times) - 1

    @cached_property
    def noises(self) -> int:
        least = self.task.problem.extended.states * (self.stepper.scheme == "exponential")
        return max(self.task.survey.noise_sources, least)

    def tensor(self, values: np.ndarray | Tensor) -> Tensor:
        return torch.as_tensor(values, dtype=self._dtype)

    @cached_property
    def recalls(self) -> bool:
        """Whether the last control is part of the state."""
        return self.task.problem.control.rate is not None or self.task.objective.caution.chatter > 0

    def begin(self, x: Tensor) -> Tensor:
        x = reflect(self.tensor(x), *self._walls)
        idle = x.new_tensor(self.task.problem.control.idle).expand(len(x), -1)
        return torch.cat([x, idle], 1) if self.recalls else x

    def observed(self, x: Tensor, generator: torch.Generator) -> Tensor:
        """Return the states as the policy reads them."""
        if (root := self.task.dynamics.observation_noise(x[:, : len(self.far)])) is None:
            return x
        errors = kick(root, torch.randn(root.shape[::2], generator=generator).to(x))
        return x + pad(errors, (0, x.shape[1] - len(self.far)))

    def admit(self, k: int, x: Tensor, u: Tensor) -> Tensor:
        """Return the allowed control that is nearest to u."""
        gap = np.diff(self.times)[max(k - 1, 0) : k + 1].mean()
        return self.task.problem.control.admit(u, x[:, len(self.far) :], gap)

    def step(self, k: int, x: Tensor, u: Tensor, white: Tensor) -> Tensor:
        return self.branch(k, x, u, white, [1.0])[0]

    def branch(self, k: int, x: Tensor, u: Tensor, white: Tensor, factors: list[float]) -> Tensor:
        """Return the states after stage k for each factor on the noise, (factors, n, ·).

        A particle that runs away stays where it was.
        """
        here, dt = x[:, : len(self.far)], float(self.times[k + 1] - self.times[k])
        sizes, copies = x.new_tensor(factors)[:, None, None], len(factors)
        if self.stepper.scheme == "fitted":  # Its noise is added last, so one drift serves all.
            moved, kicks = self.stepper.hold(
                x.new_full((len(x),), self.times[k]), here, u, dt, white
            )
            moved = moved + (sizes - 1) * kicks
        else:
            rows = here.repeat(copies, 1), u.repeat(copies, 1), dt, (sizes * white).flatten(0, 1)
            moved, _ = self.stepper.hold(x.new_full((copies * len(x),), self.times[k]), *rows)
            moved = moved.unflatten(0, (copies, -1))
        if not (near := (moved.detach() - self._ball[0]).abs() < self._ball[1]).all():
            moved = moved.where(near.all(2, keepdim=True), here)
        moved = reflect(moved, *self._walls)
        return torch.cat([moved, u.expand(copies, -1, -1)], 2) if self.recalls else moved

    def cost(self, k: int, x: Tensor, later: Tensor, u: Tensor) -> Tensor:
        """Return what stage k costs on the way from x to `later`, (n,)."""
        objective, (t, end), d = self.task.objective, self.times[k : k + 2], len(self.far)
        share = rate_point(self.task)
        clock, where = x.new_full((len(x),), t + share * (end - t)), x.lerp(later, share)[:, :d]
        cost = objective.rate(clock, where, u) * (end - t)
        if objective.caution.chatter and k:
            cost = cost + objective.chatter(torch.stack([x[:, d:], u]))[0]
        return cost

    def piece(self, k: int) -> int:
        return int(PIECES * self.times[k] / self.times[-1])

    def resolving(self, x: Tensor, u: Tensor) -> "Chain":
        """Return a chain that also follows the dynamics at these states and controls, (K, n, ·)."""
        t = self.tensor(self.times[:-1])[:, None].expand(u.shape[:2])
        rows = (
            part.flatten(0, 1)[:: t.numel() // 512 + 1] for part in (t, x[..., : len(self.far)], u)
        )
        rates = torch.linalg.eigvals(jacobian(self.task.dynamics, *rows)).abs().amax(1)
        return Chain.of(self.task, self.far, float(rates.quantile(0.9)))

    @cached_property
    def _dtype(self) -> torch.dtype:
        return problem_dtype(self.task.problem)

    @cached_property
    def _walls(self) -> tuple[Tensor, Tensor]:
        return walls(self.task.problem.extended.domain, self.tensor(self.far))

    @cached_property
    def _ball(self) -> tuple[Tensor, Tensor]:
        return self.tensor(self.task.problem.extended.initial.mean), self.tensor(self.far)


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
    generator = torch.Generator().manual_seed(seed)
    for k in range(len(chain)):
        asked = (
            idle.where(free, policy(k, chain.observed(x[k], generator))) + pushes[:, chain.piece(k)]
        )
        u.append(chain.admit(k, x[k], asked))
        white = louder * torch.randn(n, chain.noises, generator=generator)
        x.append(chain.step(k, x[k], u[k], white))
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
            k, x, chain.tensor(control.idle) + pushes[:, :, chain.piece(k)].flatten(0, 1)
        )
        white = chain.tensor(rng.normal(size=(n, chain.noises))).repeat(len(_LADDER), 1)
        x, t = chain.step(k, x, u, white), chain.times[k + 1]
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
