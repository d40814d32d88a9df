"""What every bridge network's LightningModule shares: it is validated in closed loop."""

from typing import Any

from nsb.bridge.base import Task
from nsb.bridge.performance import Performance
from nsb.problem.rollout import Rollout
from nsb.training.module import Budget, Learner, OptimizerFactory

_MISS_NOISE = 0.1


class ClosedLoopLearner(Learner):
    """`network` is a `Solution`. Later weights replace earlier ones unless measurably worse."""

    network: Any

    def __init__(
        self, network: Any, optimizer: OptimizerFactory, budget: Budget, task: Task, paths: int
    ) -> None:
        super().__init__(network, optimizer, budget)
        self.task, self.paths = task, paths
        self.latest: Rollout | None = None

    def validation_step(self, _: int) -> None:
        trial = self.task.try_out(self.network.policy, self.paths)
        self.latest = trial.rollout
        miss = trial.miss if trial.constrained or self.task.problem.region is None else None
        effort = trial.costs["effort"] if self.task.problem.effort_weight else None
        figures = {"effort": effort, "cost": trial.cost, "miss": miss, **trial.shares}
        named = {f"closed_loop/{k}": value for k, value in figures.items() if value is not None}
        self.conclude_epoch(named, *self.rank(trial))

    def rank(self, trial: Performance) -> tuple[float, float]:
        """Return effort + price · miss², and the change in it that sampling noise could explain."""
        problem, missed = self.task.problem, trial.miss or 0.0
        price = problem.miss_price or 0.5 * self.task.survey.control_size**2 * problem.horizon
        noise = trial.outcomes.effort_error + price * _MISS_NOISE * (_MISS_NOISE + 0.2 * missed)
        return trial.effort + price * missed**2, noise
