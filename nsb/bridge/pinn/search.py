"""The best open-loop schedule. It picks the basin, and gives the scales of state and cost."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from nsb.bridge.base import Task
from nsb.bridge.pinn.frame import warp
from nsb.bridge.pinn.paths import Paths, Simulator
from nsb.errors import DivergenceError
from nsb.problem.rollout import Policy
from nsb.problem.sets import Region

_KNOTS, _CANDIDATES, _ELITE, _PATHS, _STEPS = 10, 80, 10, 4, 24
ROUNDS, _DESCENTS, _SHARPENINGS = 20, 60, 4
_DEAD_ZONE = 50


@dataclass(frozen=True)
class Scales:
    """Three sizes in units of cost, which stand in for weights that would need tuning.

    Attributes:
        cost: A typical effort of the whole trip.
        move: What it costs, about, to move the end by one of the aim's sds.
        noise: The same for a move as large as the end's own spread.
    """

    cost: float
    move: float
    noise: float


@dataclass(frozen=True)
class Schedule:
    """Controls u (k, m) that are held between the times t (k + 1,), and paths x (k + 1, n, d)."""

    t: np.ndarray
    u: np.ndarray
    x: np.ndarray
    scales: Scales

    def policy(self, t: float, x: np.ndarray) -> np.ndarray:
        """Return the controls for the time t, whatever the states x (n, d), (n, m)."""
        step = np.searchsorted(self.t, t + 1e-9 * self.t[-1], "right") - 1
        return np.tile(self.u[min(step, len(self.u) - 1)], (len(x), 1))


def search(simulator: Simulator, rounds: int = ROUNDS, sharpenings: int = 0) -> Schedule:
    """The cross-entropy method over a few knots, and then gradient descent from its winner.

    The first sees past local minima, and the second keeps up when the controls are many. A schedule
    that is to be used as it is needs `sharpenings`: descents at ever higher prices of a miss.
    """
    candidates, problem = _Candidates(simulator), simulator.task.problem
    rng, shape = np.random.default_rng([simulator.task.seed, 5]), (_KNOTS, problem.controls)

    def wander() -> Tensor:
        """Return random schedules of unit size, from rough to constant."""
        rough, smooth = rng.normal(size=(2, _CANDIDATES, *shape))
        mixed = rough + smooth.cumsum(1)[:, ::-1] / 2 + rng.normal(size=(_CANDIDATES, 1, shape[1]))
        return torch.as_tensor(mixed / mixed.std())

    sizes = torch.as_tensor(np.geomspace(candidates.size / 20, candidates.reach, _CANDIDATES))
    knots = candidates.clip(wander() * sizes[:, None, None])
    with torch.no_grad():
        free = float(candidates.score(candidates.clip(knots[:1] * 0))[1])
        small, large = map(candidates.price_of_a_move, knots.chunk(2))
        # Small schedules may lie in an actuator's dead zone, where a move has no finite price.
        least, spread = small if small < _DEAD_ZONE * large else large, None
        for _ in range(rounds):
            # The cheapest of the nearest third win, so that a miss needs no price.
            costs, misses = candidates.score(knots)
            near = misses <= max(float(misses.kthvalue(_CANDIDATES // 3).values), 0.25 + free / 200)
            order = torch.where(near, costs, torch.inf).argsort()
            elite = knots[order[:_ELITE]]
            # While none is close, cost would only hold the search back.
            if misses.min() > 1 + free / 10:
                elite = knots[misses.argsort()[:_ELITE]]
            spread = elite.std(0) if spread is None else spread.lerp(elite.std(0), 0.5)
            knots = candidates.clip(elite.mean(0) + spread * wander())
            knots[:2] = elite[:2]
        price = max(4 * abs(float(costs[order[0]])) / (1 + free) ** 0.5, least)
        best = candidates.descend(elite[:1], price, min(6 * problem.controls, 3 * rounds))
        for done in range(sharpenings):
            best = candidates.descend(best, price * 4**done, _DESCENTS, 0.5**done / 2)
        paths = candidates.run(best, 64 * _PATHS)
        cost = float(simulator.costs(candidates.times, paths).sum(0).mean())
    x, u = torch.stack(paths.x).double().numpy(), paths.u[:, 0].double().numpy()
    if not np.isfinite(x).all():
        raise DivergenceError("The dynamics are not finite under any schedule that was tried.")
    effort = float(problem.control.effort_rate(u) @ np.diff(candidates.times))
    move = max(abs(cost) / (1 + free) ** 0.5, least)
    noise = least * float((x[-1, :, : problem.states].var(0) / problem.aim.sd**2).mean())
    return Schedule(candidates.times, u, x, Scales(max(effort, move * problem.states), move, noise))


def open_loop(task: Task) -> Policy:
    """Return the best schedule that the search finds, as a baseline for feedback."""
    return search(Simulator(task), sharpenings=_SHARPENINGS).policy


class _Candidates:
    """Schedules are knots (c, knots, m) of (u − rest)/scale. All meet the same noise."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, task = simulator, simulator.task
        problem, control = task.problem, task.problem.control
        self.times, rng = simulator.times(_STEPS), np.random.default_rng([task.seed, 6])
        self.size = task.survey.control_size / problem.controls**0.5
        shares = torch.as_tensor(self.times[:-1] / problem.horizon)
        places = (shares + warp(shares)).numpy() / 2 * (_KNOTS - 1)
        self._hats = torch.as_tensor((1 - np.abs(places[:, None] - np.arange(_KNOTS))).clip(0))
        self._rest, self._scale = torch.as_tensor(control.rest), torch.as_tensor(control.scale)
        self._bounds = [
            (torch.as_tensor(b) - self._rest) / self._scale for b in (control.low, control.high)
        ]
        furthest = float(torch.stack(self._bounds).abs().max())
        self.reach = min(furthest, 100 * self.size) if control.bounded else 8 * self.size
        self._start = torch.as_tensor(problem.extended.initial.sample(64 * _PATHS, rng)).to(
            simulator.dtype
        )
        white = rng.normal(size=(len(shares), 32 * _PATHS, 1, simulator.noises)) * [[1], [-1]]
        self._white = torch.as_tensor(white).flatten(1, 2).to(simulator.dtype)

    def clip(self, knots: Tensor) -> Tensor:
        return knots.clamp(*self._bounds)

    def run(self, knots: Tensor, paths: int) -> Paths:
        u = (self._rest + self._scale * (self._hats @ knots)).to(self._start)
        held = u.transpose(0, 1).repeat_interleave(paths, 1)
        start = self._start[:paths].repeat(len(knots), 1)
        white = self._white[:, :paths].repeat(1, len(knots), 1)
        return self._simulator.run(self.times, start, (lambda _, u=u: u for u in held), white)

    def score(self, knots: Tensor, paths: int = _PATHS) -> tuple[Tensor, Tensor]:
        """Return each schedule's running cost, and its squared miss in the aim's sds."""
        objective, found = self._simulator.task.objective, self.run(knots, paths)
        problem = objective.problem
        costs = self._simulator.costs(self.times, found).sum(0).view(-1, paths).mean(1)
        means = torch.stack(found.x)[..., : problem.states].unflatten(1, (-1, paths)).mean(2)
        sd = costs.new_tensor(problem.aim.sd)

        def outside(box: Region, excess: Tensor) -> Tensor:
            return (excess / sd[box.faces[0]] + 1).relu().square().sum(-1)

        if objective.region is not None:
            misses = outside(objective.region, objective.region.excess(means[-1]))
        else:
            misses = ((means[-1] - sd.new_tensor(problem.aim.mean)) / sd).square().sum(-1)
        if objective.limits is not None:
            misses = misses + outside(objective.limits, objective.limits.excess(means[1:]).amax(0))
        return costs.nan_to_num(torch.inf), misses.nan_to_num(torch.inf)

    @torch.enable_grad()
    def descend(self, knots: Tensor, price: float, steps: int, stride: float = 1.0) -> Tensor:
        """Return the best that Adam finds from one schedule, at this price of a squared miss."""
        best = np.inf, knots
        descent = torch.optim.Adam([knots := knots.clone().requires_grad_()])
        rate = 0.15 * stride * float(best[1].square().mean().sqrt())
        for done in range(steps):
            costs, misses = self.score(knots, 16 * _PATHS)
            score = (costs + price * misses)[0]
            if score < best[0]:
                best = float(score.detach()), knots.detach().clone()
            descent.param_groups[0]["lr"] = rate * (1 - done / steps)
            (knots.grad,) = torch.autograd.grad(score, knots)
            descent.step()
            knots.data = self.clip(knots.data.nan_to_num())
        return best[1]

    def price_of_a_move(self, knots: Tensor) -> float:
        """Return the effort of these schedules for each squared sd by which they move the end."""
        problem = self._simulator.task.problem
        knots = torch.cat([self.clip(knots[:1] * 0), knots])
        ends = self.run(knots, 2).x[-1][:, : problem.states].unflatten(0, (-1, 2)).double()
        moves = ((ends[1:] - ends[0]) / torch.as_tensor(problem.aim.sd)).square().sum(-1).mean(1)
        efforts = (knots[1:] - knots[0]).square().mean(1).sum(1) * problem.horizon / 2
        prices = (efforts / moves)[(moves > 0) & moves.isfinite()]
        return float(prices.quantile(0.1)) if len(prices) else problem.horizon * self.size**2
