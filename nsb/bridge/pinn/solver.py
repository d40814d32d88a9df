"""The default solver: a plan with its gains, and then one LightningModule for ψ, u and ρ."""

import logging
from dataclasses import dataclass, field, replace

import torch

from nsb.bridge.base import Outcome, Task
from nsb.bridge.collocation import Collocation
from nsb.bridge.pinn.beginning import first_network, first_terminal_cost
from nsb.bridge.pinn.corners import with_corners
from nsb.bridge.pinn.course import Course, Stopping
from nsb.bridge.pinn.draws import TIMES, BridgeData
from nsb.bridge.pinn.learner import Ingredients, PinnLearner
from nsb.bridge.pinn.paths import Simulator
from nsb.bridge.pinn.plan import Planner
from nsb.bridge.pinn.warm import BEGUN, CHECKPOINT, warm_start
from nsb.dynamics.posed import posed
from nsb.errors import ConfigError, DivergenceError
from nsb.training.checkpoint import VERSION, read_checkpoint
from nsb.training.fit import fit
from nsb.training.module import Budget, OptimizerFactory

log = logging.getLogger(__name__)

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
    components: Gaussians in the density.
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
    planner: Planner = field(default_factory=Planner)
    stopping: Stopping = field(default_factory=Stopping)
    ingredients: Ingredients = field(default_factory=Ingredients)

    def __post_init__(self) -> None:
        if not self.hidden or min(*self.hidden, self.components) < 1 or self.paths < 16:
            raise ConfigError("hidden and components must be positive, and paths at least 16.")
        if self.batch_size is not None and (self.batch_size < 16 or self.batch_size % 4):
            raise ConfigError("batch_size must be a multiple of 4, and at least 16.")

    def solve(self, task: Task) -> Outcome:
        path = task.workspace.checkpoint(CHECKPOINT)
        if path.exists() and read_checkpoint(path)["version"] < VERSION:
            log.warning("An earlier release began this `bridge` stage, so it starts again.")
            path.rename(path.with_name(f"{CHECKPOINT}_earlier.ckpt"))
        learner, data, findings = self.prepare(task)
        try:
            fit(learner, data, task.workspace, CHECKPOINT)
        except DivergenceError as error:
            if not (learner.history or learner.course.usable):
                raise
            log.warning("%s The best policy before that is kept.", error)
            learner.network.cpu().load_state_dict(learner.best)
        network, paths = learner.network, min(self.paths, 1024)
        # Training's paths have longer steps, and belong to weights that may not have been kept.
        network.fit_density(task.simulate(network.policy, paths, task.seed), paths // 8)
        stored = {"kind": "pinn", "shape": network.shape, "weights": network.state_dict()}
        histories = {"pinn": learner.history} if learner.history else {}
        return Outcome(network, stored, histories, findings)

    def prepare(self, task: Task) -> tuple[PinnLearner, BridgeData, dict[str, float]]:
        """Plan, and return the module that starts from the plan, its data, and the findings."""
        task = with_corners(replace(task, dynamics=posed(task.dynamics, task.problem)))
        planner = self.planner
        if (asked := self.budget.fixed(0.0)) is not None:
            planner = planner.within(asked.total)
        start = planner.start(task, self.paths)
        torch.manual_seed(task.seed)
        network = first_network(task, start, self.hidden, self.components, self.ingredients)
        terminal_cost = first_terminal_cost(task, start, self.ingredients)
        trial, begun = start.trial, 0.0
        if (warm := warm_start(task, network, start.trial, self.paths)) is not None:
            network.load_state_dict(warm.network)
            terminal_cost.load_state_dict(warm.terminal_cost)
            trial, begun = warm.trial, BEGUN

        fixed, rule = self.budget.fixed(begun), self.stopping.spaced(len(task.problem.times))
        if fixed is None and terminal_cost.peaked:
            fixed = Length(*rule.peaked, self.budget.decay).fixed(begun)
        budget = fixed or Budget(rule.most_epochs + 1, rule.steps, self.budget.decay)
        course = Course(rule, trial, fixed.epochs if fixed else None, begun, start.settled)
        simulator = Simulator(task, network.tracker)
        learner = PinnLearner(
            network,
            self.optimizer,
            budget,
            course,
            terminal_cost,
            simulator,
            start.scales,
            self.paths,
            self.ingredients,
        )

        def even(count: int) -> int:
            """Every rank needs as many rows as the others, in whole quarters."""
            ranks = task.workspace.hardware.devices
            return -(-count // (4 * ranks)) * 4 * ranks

        paths = even(self.batch_size or (_PATHS // 2 if task.dynamics.learned else _PATHS))
        points = TIMES * even(-(-self.collocation.batch_size // TIMES))
        pool = max(self.collocation.points, points)
        collocation = Collocation(pool, points, self.collocation.resample_every)
        return learner, BridgeData(simulator, collocation, paths, budget.steps), start.findings
