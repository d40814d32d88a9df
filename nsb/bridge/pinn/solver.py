"""The default solver: a plan, sweeps, and pathwise training. The closed loop chooses among them."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np
import torch

from nsb.bridge.base import Outcome, Solution, Task
from nsb.bridge.collocation import Collocation
from nsb.bridge.performance import Score
from nsb.bridge.pinn.chain import Chain
from nsb.bridge.pinn.data import BridgeData
from nsb.bridge.pinn.density import MovingMixture
from nsb.bridge.pinn.hidden_parameters import with_corners
from nsb.bridge.pinn.initialisation import distil, first_multipliers, first_network, warm_start
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.pinn.pathwise import PinnLearner
from nsb.bridge.pinn.plan import SMALL, Planner, Start
from nsb.bridge.pinn.schedule import Schedule, Stopping
from nsb.bridge.pinn.sweeps import (
    MOST_STATES,
    MOST_SWEEPS,
    SweepData,
    SweepLearner,
    closed_loop_paths,
)
from nsb.bridge.pinn.weighting import in_units_of_cost
from nsb.errors import ConfigError, DivergenceError
from nsb.training.checkpoint import VERSION, read_checkpoint
from nsb.training.fit import Hardware, fit
from nsb.training.module import Budget, OptimizerFactory

log = logging.getLogger(__name__)

_SWEEPS, CHECKPOINT = "bridge_sweeps", "bridge_pinn"
_BEGUN = 0.65
"""The share of a whole training that a start from the sweeps, or from an earlier round, skips."""
_PATHS = 256
_SET_EPOCHS, _SET_STEPS = 8, 100
"""They complete a budget of which the user has set only a part."""


@dataclass(frozen=True)
class Length:
    """A `Budget` that may be left open. Training then lasts while the closed loop improves."""

    epochs: int | None = None
    steps: int | None = None
    decay: float | None = None

    def __post_init__(self) -> None:
        Budget(*(1 if count is None else count for count in (self.epochs, self.steps)))

    def fixed(self, begun: float) -> Budget | None:
        """Return what is left of the user's budget, if any, once the share `begun` is done."""
        if self.epochs is None and self.steps is None:
            return None
        epochs = max(int((self.epochs or _SET_EPOCHS) * (1 - begun)), 1)
        return Budget(epochs, self.steps or _SET_STEPS, self.decay)


@dataclass(frozen=True)
class Pinn:
    """Attributes:
    hidden: Layers of the value's network, and of the policy's.
    components: The density may have up to the square of this many Gaussians.
    sweeps: The most. None is 12, or one for every 32 steps of a `budget` that is set.
    batch_size: Paths in each step of training. None is 256, or 128 on a learned model.
    paths: In each closed-loop validation.
    """

    optimizer: OptimizerFactory
    hidden: tuple[int, ...]
    components: int
    budget: Length
    batch_size: int | None
    paths: int
    collocation: Collocation
    sweeps: int | None = None
    planner: Planner = field(default_factory=Planner)
    stopping: Stopping = field(default_factory=Stopping)

    def __post_init__(self) -> None:
        if not self.hidden or min(*self.hidden, self.components) < 1 or self.paths < 16:
            raise ConfigError("hidden and components must be positive, and paths at least 16.")
        if self.batch_size is not None and (self.batch_size < 16 or self.batch_size % 4):
            raise ConfigError("batch_size must be a multiple of 4, and at least 16.")
        if self.sweeps is not None and self.sweeps < 0:
            raise ConfigError("sweeps must not be negative.")

    def solve(self, task: Task) -> Outcome:
        asked = self.budget.fixed(0.0)
        for path in map(task.workspace.checkpoint, (_SWEEPS, CHECKPOINT)):
            if path.exists() and read_checkpoint(path)["version"] < VERSION:
                log.warning("An earlier release began this `bridge` stage, so it starts again.")
                path.rename(path.with_stem(f"{path.stem}_earlier"))
        given, (task, start) = task, self._plan(task)
        findings, histories = start.findings, {}

        trial, least, rival = start.trial, start.least(task.objective), None
        quiet = not np.isnan(least)
        # Nothing is left if the margins are nearly free, or if slight feedback keeps them.
        finished = trial.met and (start.settled or (quiet and start.margins_below(SMALL)))
        if (sweeps := None if quiet else self._sweep(task, start)) is not None:
            histories["sweeps"], least, rival = sweeps.history, sweeps.least, sweeps.rival()
            finished = sweeps.settled or (finished and rival is None)

        network = first_network(task, start, self.hidden) if finished else None
        score: Score = trial
        if sweeps is not None and rival is not None:
            network, score = first_network(task, rival, self.hidden), sweeps.record
            start = rival if score.usable or score.shortfall < trial.shortfall / 10 else start
        if not finished or asked or task.workspace.own_fit:
            learner, diverged = self._train(task, start)
            findings = replace(findings, diverged=diverged)
            histories |= {"pinn": learner.history} if learner.history else {}
            policy = learner.network.policy
            trained = sweeps.rate_policy(policy) if sweeps else task.try_out(policy, self.paths)
            # Of two policies that are about as good, the smooth one is safer on a real system.
            if rival is None or trained.advantage(score) > -SMALL / 5:
                network, score = learner.network, trained
        assert network is not None

        # The estimate is wrong if a policy clearly beats it, and weak unless one has come near it.
        gap = score.cost - least
        network.gap.fill_(max(gap, 0) if abs(gap) < 2 * SMALL * score.size else np.nan)
        paths = closed_loop_paths(task, self.paths, 4 if rival else 1)
        rollout = given.simulate(network.policy, paths, task.seed)
        network.mixture, network.draft = MovingMixture.fit(rollout, self.components**2), None
        stored = {"kind": "pinn", "shape": network.shape, "weights": network.state_dict()}
        return Outcome(network, stored, histories, findings)

    def _plan(self, given: Task) -> tuple[Task, Start]:
        """Return the task as the solver poses it, and the plan for that.

        A slower model gives slow runs time. Where timing matters, as in a swing, the plan for it
        does worse at the full speed, and the model then stays as it is.
        """
        asked, pace = self.budget.fixed(0.0), given.objective.caution.pace or 1.0
        planner = self.planner.within(asked.total) if asked else self.planner
        full = with_corners(in_units_of_cost(given.at_pace(1)))
        start = planner.start(task := full.at_pace(pace), self.paths)
        if pace < 1:
            quick = full.try_out(start.plan.policy(full.problem), self.paths)
            if not quick.usable and quick.shortfall > start.trial.shortfall:
                return full, planner.start(full, self.paths)
        return task, replace(start, findings=replace(start.findings, pace=pace))

    def _sweep(self, task: Task, start: Start) -> SweepLearner | None:
        """Return the module after its sweeps, unless there are to be none."""
        asked, most = self.budget.fixed(0.0), self.sweeps
        if most is None:
            most = min(asked.total // self.stopping.steps, MOST_SWEEPS) if asked else MOST_SWEEPS
        # The policy equation holds at each state, which an open loop does not know.
        if not (most and task.problem.feedback) or task.problem.extended.states > MOST_STATES:
            return None
        data = SweepData(task, self.collocation)
        learner = SweepLearner(task, start, data, most, self.paths)
        try:
            fit(learner, data, replace(task.workspace, hardware=Hardware(), own_fit=None), _SWEEPS)
        except DivergenceError as error:
            log.info("%s", error)
            if not learner.history:
                return None
            learner.network.load_state_dict(learner.best)
        return learner

    def _train(self, task: Task, start: Start) -> tuple[PinnLearner, bool]:
        """Return the module after its training, and whether that diverged."""
        learner, data = self.prepare(task, start)
        try:
            fit(learner, data, task.workspace, CHECKPOINT)
        except DivergenceError as error:
            if not (learner.history or learner.schedule.start.usable):
                raise
            log.warning("%s The best policy before that is kept.", error)
            learner.network.cpu().load_state_dict(learner.best)
            return learner, True
        return learner, False

    def prepare(self, task: Task, start: Start) -> tuple[PinnLearner, BridgeData]:
        """Return the module that trains from this start, or from an earlier round's policy."""
        torch.manual_seed(task.seed)
        network = first_network(task, start, self.hidden)
        trial, begun, earlier = start.trial, 0.0, task.workspace.earlier
        multipliers = first_multipliers(task, start)
        if start.particles is not None:
            distil(network, start.particles, self.optimizer)
            trial, begun = task.try_out(network.policy, self.paths), _BEGUN
        if earlier is not None and (path := earlier / f"{CHECKPOINT}.ckpt").exists():
            warm = warm_start(task, path, network, multipliers, trial)
            trial, begun = (warm, _BEGUN) if warm else (trial, begun)

        fixed = self.budget.fixed(begun)
        rule = self.stopping.spaced(len(task.problem.times), task.problem.extended.states)
        budget = fixed or Budget(rule.most_epochs + 1, rule.steps, self.budget.decay)
        schedule, rollout = (
            Schedule(rule, trial, fixed.epochs if fixed else None, begun),
            trial.rollout,
        )
        x, u = (torch.as_tensor(a[:15]).transpose(0, 1) for a in (rollout.whole, rollout.u))
        chain = Chain.around(task, start.plan.states).resolving(rollout.t[:-1], x[:-1], u)
        learner = PinnLearner(
            network, self.optimizer, budget, schedule, multipliers, chain, start.scales, self.paths
        )
        # Every rank needs as many rows as the others, in whole quarters.
        parts = 4 * task.workspace.hardware.devices
        paths = self.batch_size or (_PATHS // 2 if task.dynamics.learned else _PATHS)
        return learner, BridgeData(task, -(-paths // parts) * parts, budget.steps)


def improvement(solution: Solution) -> float | None:
    """Return what a better policy would save, if the solver has found evidence of that."""
    gap = float(solution.gap) if isinstance(solution, BridgeNetwork) else np.nan
    return gap if np.isfinite(gap) else None
