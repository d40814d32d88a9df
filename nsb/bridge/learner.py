"""What every bridge network's LightningModule shares: it is validated in closed loop."""

from typing import Any

from nsb.bridge.base import Task, Trial
from nsb.problem.rollout import Rollout
from nsb.training.module import Budget, Learner, OptimizerFactory

# The dual price is far too steep to rank policies whose miss is within sampling noise.
_RANKING_PRICE = 1.0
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
        figures = {"closed_loop/effort": trial.effort, "closed_loop/miss": trial.miss}
        self.conclude_epoch(figures, *rank(self.task, trial))


def rank(task: Task, trial: Trial) -> tuple[float, float]:
    """Return effort + price · miss², and the change in it that sampling noise could explain."""
    effort = 0.5 * task.survey.control_size**2 * task.problem.horizon
    if task.grid is not None:
        effort = task.grid.certificate.effort
    price = task.problem.miss_price or _RANKING_PRICE * effort
    noise = trial.effort_error + price * _MISS_NOISE * (_MISS_NOISE + 0.2 * trial.miss)
    return trial.effort + price * trial.miss**2, noise
