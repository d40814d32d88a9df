"""The default solver: a search for the basin, and then one LightningModule for ψ, u and ρ."""

from dataclasses import dataclass, field

import numpy as np
import torch

from nsb.bridge.base import Outcome, Task
from nsb.bridge.collocation import Collocation
from nsb.bridge.pinn.chance import ChanceMultiplier
from nsb.bridge.pinn.draws import TIMES, BridgeData, Course, step_times
from nsb.bridge.pinn.learner import Ingredients, PinnLearner
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.pinn.paths import Simulator
from nsb.bridge.pinn.search import ROUNDS, Schedule, search
from nsb.bridge.pinn.warm import BEGUN, CHECKPOINT, warm_start
from nsb.errors import ConfigError
from nsb.training.fit import fit
from nsb.training.module import Budget, OptimizerFactory

_WORK, _OVERHEAD, _LEARNED_STEP = 9000, 30, 3
"""In time steps of a batch of paths: an epoch, the rest of a training step, and a learned step."""
_PATHS, _SWITCH_STEPS = 256, 128


@dataclass(frozen=True)
class Length:
    """A `Budget` whose steps may be left open. An epoch is then one to two measures of work."""

    epochs: int
    steps: int | None = None
    decay: float | None = None

    def __post_init__(self) -> None:
        Budget(self.epochs, 1 if self.steps is None else self.steps)

    def budget(self, simulator: Simulator, begun: float, switches: bool) -> Course:
        task, probe = simulator.task, Course(1, 16)
        length = np.mean([len(step_times(simulator, probe, step)) for step in range(probe.total)])
        afforded = _WORK / (_OVERHEAD + length * (_LEARNED_STEP if task.dynamics.step else 1))
        # Switches settle slowly, and on a learned model its own errors outweigh what that gains.
        needed = _SWITCH_STEPS if switches and not task.dynamics.step else 0.0
        # Several peaks take half of training to sharpen.
        if task.objective.miss_price is None and len(task.problem.aim.untruncated.weights) > 1:
            needed = np.inf
        steps = self.steps or max(round(np.clip(needed, afforded, 2 * afforded)), 25)
        return Course(max(int(self.epochs * (1 - begun)), 1), steps, self.decay, begun)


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
    ingredients: Ingredients = field(default_factory=Ingredients)

    def __post_init__(self) -> None:
        if not self.hidden or min(*self.hidden, self.components) < 1 or self.paths < 16:
            raise ConfigError("hidden and components must be positive, and paths at least 16.")
        if self.batch_size is not None and (self.batch_size < 16 or self.batch_size % 4):
            raise ConfigError("batch_size must be a multiple of 4, and at least 16.")

    def solve(self, task: Task) -> Outcome:
        learner, data = self.prepare(task)
        fit(learner, data, task.workspace, CHECKPOINT)
        network = learner.network
        stored = {"kind": "pinn", "shape": network.shape, "weights": network.state_dict()}
        return Outcome(network, stored, {"pinn": learner.history})

    def prepare(self, task: Task) -> tuple[PinnLearner, BridgeData]:
        """Search for a schedule, and return the module that starts from it, with its data."""
        simulator, ranks = Simulator(task), task.workspace.hardware.devices
        # A budget of a few steps asks for a quick look, so the search must not outlast it.
        rounds = min(ROUNDS, self.budget.epochs * (self.budget.steps or 2 * ROUNDS) // 2 + 1)
        schedule = search(simulator, rounds)
        network = self._first_network(task, schedule)
        warm = warm_start(task, network)
        budget = self.budget.budget(simulator, BEGUN if warm else 0.0, network.switches is not None)
        learner = PinnLearner(
            network,
            self.optimizer,
            budget,
            simulator,
            schedule.scales,
            self.paths,
            self.ingredients,
        )

        if warm:
            network.load_state_dict(warm.network)
            learner.terminal_cost.load_state_dict(warm.terminal_cost)

        def even(count: int) -> int:
            """Every rank needs as many rows as the others, in whole quarters."""
            return -(-count // (4 * ranks)) * 4 * ranks

        paths = even(self.batch_size or (_PATHS // 2 if task.dynamics.step else _PATHS))
        points = TIMES * even(-(-self.collocation.batch_size // TIMES))
        pool = max(self.collocation.points, points)
        collocation = Collocation(pool, points, self.collocation.resample_every)
        return learner, BridgeData(simulator, collocation, paths, budget)

    @torch.no_grad()
    def _first_network(self, task: Task, schedule: Schedule) -> BridgeNetwork:
        """Return networks whose policy is the schedule, in the scales of its paths."""
        problem, control = task.problem.extended, task.problem.control
        initial, aim = problem.initial.untruncated, problem.aim.untruncated
        torch.manual_seed(task.seed)
        components = max(self.components, len(initial.weights), len(aim.weights))
        switches = self.ingredients.residuals and control.bounded and not task.survey.affine
        # A jump takes a memory's noise-free filters to where no path has taught ψ anything.
        switches = switches and task.problem.memory is None
        network = BridgeNetwork(task.problem, self.hidden, components, len(aim.weights), switches)
        means = schedule.x.mean(1)
        offsets = (schedule.x - means[:, None]).reshape(-1, problem.states)
        cov = (offsets.T @ offsets / len(offsets) + problem.aim.cov) / 2
        network.frame.place(schedule.t, means, cov)
        network.frame.divide(aim, np.atleast_2d(np.cov(schedule.x[-1].T)))
        network.mixture.begin(
            network.frame, problem.initial, problem.aim, np.random.default_rng([task.seed, 4])
        )

        if (limits := task.objective.limits) is not None:
            network.limits = ChanceMultiplier(limits, problem.aim.sd, schedule.scales.cost)
        network.cost_unit.fill_(schedule.scales.cost)
        size = (2 * schedule.scales.cost / problem.horizon / problem.controls) ** 0.5
        unit = np.minimum(size * control.scale, (control.high - control.low) / 2)
        network.control_unit.copy_(torch.as_tensor(unit))
        network.value_unit.copy_(network.cost_unit)
        basis = network.frame.basis(torch.as_tensor(schedule.t[:-1]))
        wanted = torch.as_tensor((schedule.u - control.rest) / unit)
        ridge = 1e-4 * len(basis) * torch.eye(basis.shape[1])
        series = torch.linalg.solve(basis.T @ basis + ridge, basis.T @ wanted)
        network.control.biases.weight[:, -problem.controls :] = series
        return network
