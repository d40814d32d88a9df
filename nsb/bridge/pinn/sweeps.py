"""The LightningModule that solves the three optimality conditions in turn, and its DataModule.

Each epoch is one sweep: particles carry ρ forward, ψ and the policy are fitted backward, and the
closed loop then moves the multipliers.
"""

import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from nsb.bridge.base import Task
from nsb.bridge.collocation import Collocation, SobolPool
from nsb.bridge.learner import ClosedLoopLearner
from nsb.bridge.performance import MISS_PRICE, Performance, Score
from nsb.bridge.pinn.chain import Chain
from nsb.bridge.pinn.hjb import sweep
from nsb.bridge.pinn.multipliers import Multipliers, Price
from nsb.bridge.pinn.network import FittedSolution
from nsb.bridge.pinn.particles import PIECES, Cloud, Points, explore, needed_push
from nsb.bridge.pinn.plan import SMALL, Start
from nsb.bridge.pinn.potential import Features, Potential
from nsb.bridge.pinn.stages import Stages
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy
from nsb.training.batches import SeededBatches
from nsb.training.module import Budget, register

MOST_STATES = 12
"""Beyond this a dense Gauss-Newton step is too dear, and one hidden layer fits too little."""
MOST_SWEEPS, _FREE_SWEEPS = 12, 5
"""In the free ones the hidden units move, and the Sobol points are drawn anew. After those each
fit is linear, so the closed loop depends smoothly on the multipliers."""
_WILD = 0.5, 0.15
"""The share of the particles with random controls in the first sweep, and in later ones."""
_GAIN, _DOUBT = 0.005, 0.08
"""Shares of the cost: the least gain that counts, and the most by which ψ may mispredict it."""


def closed_loop_paths(task: Task, fewest: int, factor: int) -> int:
    """Return `factor` times the `fewest` paths, or less where a closed loop is slow."""
    cheap = min(100 / len(task.problem.times), 1) / (1 + 3 * task.dynamics.learned)
    return fewest * max(round(factor * cheap), 1)


class SweepData(SeededBatches):
    """One batch of Sobol points for each sweep.

    It takes eight of the `collocation`'s batches, or four on a learned model, which is slow.
    """

    def __init__(self, task: Task, collocation: Collocation) -> None:
        super().__init__(1, task.seed)
        self._problem = task.problem
        self._count = (4 if task.dynamics.learned else 8) * collocation.batch_size
        whole = replace(
            collocation, points=max(collocation.points, self._count), batch_size=self._count
        )
        self._pool = SobolPool(whole, 2 + PIECES * task.problem.controls, self.rng)

    def batch(self, step: int) -> Points:
        rng, cube = self.rng(1, step), self._pool.batch(step)
        start = rng.permutation(self._problem.extended.initial.sample(self._count, rng))
        pushes = torch.special.ndtri(cube[:, 2:]).unflatten(1, (PIECES, -1))
        return Points(torch.as_tensor(start), pushes, cube[:, :2])


class Iterate(FittedSolution):
    """The stages, and the multipliers for which they were fitted.

    Attributes:
        gap: What a better policy would save, as far as ψ can tell. It is NaN where ψ is in doubt.
        score: The closed loop's `Score`, and `error` how far the multipliers were from settled.
        rating: What `rate` makes of that closed loop, which had so many `paths`.
        dual: Its cost, corrected by the multipliers for what it misses or gives away.
    """

    gap: Tensor
    score: Tensor
    rating: Tensor
    error: Tensor
    dual: Tensor
    paths: Tensor

    def __init__(self, stages: Stages, multipliers: Multipliers) -> None:
        super().__init__(stages.problem)
        self.stages, self.multipliers = stages, multipliers
        register(
            self,
            gap=np.nan,
            score=[0.0, 0.0, 1e9],
            rating=[0.0] * 3,
            error=np.inf,
            dual=np.nan,
            paths=0.0,
        )

    @property
    def usable(self) -> bool:
        return Score(*self.score.tolist()).usable

    def rate(self, trial: Performance) -> Score:
        """Return a closed loop's score. Two that are near a density differ by its multiplier.

        Its features see a small miss better than a distance does, and it charges back the effort
        that a miss saves.
        """
        density = self.multipliers.density
        if density is None or not (trial.constrained and trial.usable and self.usable):
            return trial
        shortfall = MISS_PRICE * density.distance(trial)
        return Score(self.multipliers.dual(trial), trial.size, shortfall)

    @property
    def policy(self) -> Policy:
        return self.stages.policy

    def act(self, t: Tensor, x: Tensor) -> Tensor:
        return self.stages.act(t, x)

    def value(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.stages.relative_value(torch.tensor([t]), torch.as_tensor(x)[None])[0].numpy()


class SweepLearner(ClosedLoopLearner):
    """It needs no optimiser. A sweep is kept only if its closed loop is as good as the best so far.

    Attributes:
        frozen: The sweep whose points all later ones use, or −1.
        effort: Of the last policy that was believed.
        dual: That policy's `Iterate.dual`.
        error: The least `Iterate.error` so far.
        reach: The size of the random controls, (m,).
        believed: The last stages that were not taken back.
        idle: Sweeps since one last made progress.
    """

    network: Iterate
    frozen: Tensor
    effort: Tensor
    dual: Tensor
    error: Tensor
    idle: Tensor
    reach: Tensor

    @torch.no_grad()
    def __init__(self, task: Task, start: Start, data: SweepData, most: int, paths: int) -> None:
        problem, objective, points = task.problem, task.objective, data.batch(0)
        control, extended = problem.control, problem.extended
        chain, planned = Chain.around(task, start.plan.states), start.plan.policy(problem)
        used = (2 * start.trial.effort / problem.horizon / problem.controls) ** 0.5
        push = max(needed_push(chain, points, start.trial.size), used * start.trial.usable)
        push = np.minimum(push * control.scale, (control.high - control.low) / 3)
        unit = float(control.effort_rate(control.rest + push)) * problem.horizon

        def plan(chain: Chain, k: int, x: Tensor) -> Tensor:
            return chain.tensor(planned(chain.times[k], x[:, : extended.states].numpy()))

        def cloud(chain: Chain) -> Cloud:
            few = Points(*(part[:512] for part in points))
            return explore(chain, partial(plan, chain), few, torch.tensor(1.5 * push), _WILD[0], 0)

        first = cloud(chain)
        chain = chain.resolving(chain.times[:-1], first.x[:-1], first.u)
        first = cloud(chain)
        width = 32 if first.x.shape[2] == 1 else max(384 // (first.x.shape[2] + 2), 24)
        stages = Stages(problem, len(chain), width, chain.recalls)
        stages.place(first.x[len(chain) // 2 :].flatten(0, 1))
        stages.times.copy_(torch.as_tensor(chain.times))
        stages.unit.fill_(unit)
        parts, names = [], [name for name in ("region", "limits") if getattr(objective, name)]
        for each in objective.marginals:
            slope = start.plan.multiplier(each.problem)[0] * (not start.findings.miss)
            parts.append(Features(each, _temperature(chain, each.problem, first, push), slope))
        density = Potential(parts) if parts else None
        prices = {name: Price(objective, name, unit, unit, first.x[-1], 0.03) for name in names}
        network = Iterate(stages, Multipliers(objective, density, prices))
        super().__init__(network, torch.optim.SGD, Budget(most, 1), task, paths)
        self._chain, self._data, self._fewest = chain, data, paths
        self._plan, self._start = partial(plan, chain), start
        self._planned = start.trial.usable
        if self._planned and density is not None and start.trial.constrained:
            many = task.try_out(planned, closed_loop_paths(task, paths, 4))
            self._planned = not density.distance(many)
        self.believed = copy.deepcopy(stages)
        register(
            self, frozen=-1.0, effort=unit, dual=-np.inf, error=np.inf, idle=0.0, reach=1.5 * push
        )

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """There are no gradients to clip."""

    def configure_optimizers(self) -> Any:
        """A sweep fits its own weights. Lightning only counts the steps."""
        return torch.optim.SGD([torch.zeros((), requires_grad=True)])

    @torch.no_grad()
    def training_step(self, points: Points) -> Tensor:
        step, frozen, stages = len(self.history), bool(self.frozen >= 0), self.network.stages
        if frozen:
            points = self._data.batch(step := int(self.frozen))
        seed, begun = int(self._data.rng(2, step).integers(2**62)), bool(self.dual.isfinite())
        policy = self.believed.feedback if begun else self._plan
        cloud = explore(self._chain, policy, points, self.reach, _WILD[begun], seed)
        for price in () if frozen else self.network.multipliers.prices.values():
            price.narrow(cloud.x[-1])
        stages.reach.copy_(self.reach)
        multipliers, effort = self.network.multipliers, float(self.effort)
        self._swept = sweep(
            stages, self._chain, cloud, multipliers, policy, effort, frozen, seed + 1
        )
        self.paths = closed_loop_paths(self.task, self._fewest, 8 if frozen else 2)
        losses = {name: torch.tensor(getattr(self._swept, name)) for name in ("hjb", "policy")}
        return self.total(losses, {}).requires_grad_()

    @torch.no_grad()
    def rank(self, trial: Performance) -> tuple[float, float]:
        """Judge the sweep, and then move the multipliers, or take back half of their last move."""
        network, size, done = self.network, trial.size, len(self.history) + 1
        multipliers, doubt = network.multipliers, self._misprediction(trial)
        sound, dual = doubt <= _DOUBT * max(size, float(self.effort)), multipliers.dual(trial)
        # The dual is a maximum over a density's multiplier, so a step that lowers it went too far.
        overshot = dual < self.dual - 10 * _GAIN * size
        network.score.copy_(trial.numbers)
        network.rating.copy_(network.rate(trial).numbers)
        error = np.inf
        if multipliers.density and trial.constrained and done > 1 and (overshot or not sound):
            multipliers.density.retreat()
            self.dual -= 10 * _GAIN * size
        else:
            error = multipliers.move(trial, self._swept.response)
            # A policy that gives up while the price is low would lead the particles off the route.
            if trial.usable or trial.effort > self._start.trial.effort / 10:
                self._believe(trial, dual)

        best, gain = self.best or network.state_dict(), np.inf
        if self.best:
            gain = trial.advantage(record := Score(*best["score"].tolist()))
            # A policy that stops short is cheaper, so among good ones the most settled is best.
            if trial.constrained and trial.usable and record.usable:
                gain = float(best["error"]) - error
        self.idle.copy_((self.idle + 1) * (gain < _GAIN and error >= 0.8 * self.error))
        self.error.clamp_(max=error)
        accurate = sound and self._swept.policy <= _DOUBT * size
        network.gap.fill_(max(self._swept.policy, 0) + doubt / 4 if accurate else np.nan)
        network.error.fill_(error)
        network.follow(trial.rollout)
        network.dual.fill_(dual)
        network.paths.fill_(self.paths)

        # The dual bounds the least cost from below, as long as ψ can be fitted.
        dearer = dual > self._start.trial.cost - _GAIN * size
        self.trainer.should_stop |= bool(self._planned and dearer and doubt > size / 2)
        if done > 1:
            settled = error <= 1 if self.frozen >= 0 else not error and gain < _GAIN
            # Where the fits are poor, pathwise training goes on once the sweeps gain little.
            poor = trial.usable and not (accurate or trial.constrained)
            poor |= bool(self.frozen >= 0) and self._swept.policy > _DOUBT * size
            handed_over = poor and (gain < 5 * _GAIN or trial.constrained)
            beaten = self._planned and (dearer or not (sound or trial.usable))
            self.trainer.should_stop |= bool(settled or beaten or handed_over or self.idle >= 3)
            if self.frozen < 0 and (0 < error < 8 or done >= _FREE_SWEEPS):
                self.frozen.fill_(done - 1)
        return float(gain < 0), 0.0

    @property
    def record(self) -> Score:
        """The kept policy's score."""
        return Score(*self.network.rating.tolist())

    @property
    def least(self) -> float:
        """An estimate of the least cost, or NaN if the kept ψ is in doubt."""
        return float(self.network.dual - self.network.gap)

    @property
    def settled(self) -> bool:
        """Whether the kept policy meets the constraints, and ψ shows that little could be saved.

        A learned model errs by more than training would add to a fair fit that meets them all,
        unless chatter is priced. That asks for a smoother policy than the stages are.
        """
        task, record, cost = self.task, self.record, float(self.network.score[0])
        kept = min(self.history, key=lambda row: abs(row["closed_loop/cost"] - cost))
        fair = not record.shortfall and kept["policy"] <= 2 * _DOUBT * record.size
        if fair and task.dynamics.learned and not task.objective.caution.chatter:
            return True
        return self.network.usable and float(self.network.gap) <= SMALL * record.size

    def rate_policy(self, policy: Policy) -> Score:
        """Return another policy's score, on the noise and the terms of the `record`."""
        return self.network.rate(self.task.try_out(policy, int(self.network.paths)))

    @torch.no_grad()
    def rival(self) -> Start | None:
        """Return the kept policy as a start, if its closed loop is better than the plan's."""
        network, start, stages = self.network, self._start, self.network.stages
        close = start.trial.usable and network.usable
        plan = self.rate_policy(start.plan.policy(self.task.problem)) if close else start.trial
        if self.record.advantage(plan) <= 2 * _GAIN:
            return None
        trial = self.task.try_out(network.policy, self._fewest)
        cloud = explore(
            self._chain, stages.feedback, self._data.batch(0), stages.reach, _WILD[1], 0
        )
        return replace(
            start,
            plan=replace(start.plan.without_feedback(), controls=0 * start.plan.controls),
            trial=trial,
            scales=replace(start.scales, cost=max(start.scales.cost, trial.effort)),
            prices={name: float(each.price) for name, each in network.multipliers.prices.items()},
            density=network.multipliers.density,
            settled=self.settled,
            stages=stages,
            particles=cloud.x[:-1, :, : self.task.problem.extended.states],
        )

    def _believe(self, trial: Performance, dual: float) -> None:
        """Explore around this policy from now on, no further than twice its own controls' size."""
        self.believed.load_state_dict(self.network.stages.state_dict())
        self.dual.fill_(dual)
        self.effort.fill_(max(trial.effort, float(self.effort) / 10))
        used = np.square(trial.rollout.u[:256] - self.task.problem.control.idle).mean((0, 1))
        needed = 2 * torch.as_tensor(used).sqrt()
        # A policy that does next to nothing has yet to find its route.
        if self.frozen < 0 and (needed > self.reach / 10).any():
            self.reach.copy_(needed.clamp(self.reach / 2, self.reach))

    def _misprediction(self, trial: Performance) -> float:
        """Compare ψ at the start with the closed loop's cost, the multipliers' terms included."""
        rollout, chain, stages = trial.rollout, self._chain, self.network.stages
        x = chain.tensor(rollout.whole[:, np.searchsorted(rollout.t, chain.times)]).transpose(0, 1)
        ends = ("terminal_cost", "priced_miss")
        cost = sum(value for name, value in trial.costs.items() if name not in ends)
        for k in range(1, len(x)):
            cost += float(self.network.multipliers.cost(chain.times, k, x[k]).mean())
        return abs(cost - float(stages.unit * stages.to_go(0, chain.begin(x[0])).mean()))


def _temperature(chain: Chain, problem: Problem, cloud: Cloud, push: np.ndarray) -> float:
    """Return a guess at σ² of the classical bridge: the noise's variance over the control's effect.

    Without noise it is the effort of a move by one peak's width.
    """
    k = int(np.searchsorted(chain.times, problem.horizon)) - 1
    aim, x, u, d = problem.aim, cloud.x[k], cloud.u[k], problem.states
    white = chain.tensor(np.random.default_rng(0).normal(size=(len(x), chain.noises)))
    pushes = chain.tensor(np.random.default_rng(1).normal(size=u.shape) * push / 10)
    steps = (
        chain.hold(k, x, *pair)[0][:, :d]
        for pair in ((u, 0 * white), (u, white), (u + pushes, 0 * white))
    )
    calm, *moved = (step / chain.tensor(aim.sd) for step in steps)
    noise, response = (float((each - calm).square().sum(1).mean()) for each in moved)
    rate = float(problem.control.effort_rate(problem.control.rest + push)) / problem.controls
    effort = rate * (problem.horizon - chain.times[k]) / 50
    whole = rate * problem.controls * problem.horizon
    way = (
        np.square(aim.mean - problem.initial.mean)
        + np.square(problem.initial.sd)
        + np.square(aim.sd)
    )
    least = whole / float((way / np.diag(aim.untruncated.peak_cov)).sum())
    return float(np.clip(noise * effort / (response + 1e-300), least, whole))
