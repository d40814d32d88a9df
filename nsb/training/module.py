"""What both LightningModules share: the optimiser, the NaN guard and the best weights so far."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import torch
from lightning import Callback, LightningModule
from torch import Tensor, nn

from nsb.errors import ConfigError, DivergenceError

OptimizerFactory = Callable[[Iterable[nn.Parameter]], torch.optim.Optimizer]


@dataclass(frozen=True)
class Budget:
    """How long to train. Validation and a checkpoint follow each epoch.

    Attributes:
        decay: The learning rate's factor per epoch. None warms up, then anneals to zero.
    """

    epochs: int
    steps: int
    decay: float | None = None

    def __post_init__(self) -> None:
        if min(self.epochs, self.steps) < 1:
            raise ConfigError("epochs and steps must be at least 1.")

    @property
    def total(self) -> int:
        return self.epochs * self.steps

    def rate(self, step: int) -> float:
        """Return the learning rate at `step`, as a share of the optimiser's own."""
        if self.decay is not None:
            return self.decay ** (step // self.steps)
        remaining = max(1 - step / self.total, 0)
        return min((step + 1) / 20, 1) * math.sin(remaining * math.pi / 2) ** 3


class Learner(LightningModule):
    """Trains `network`, and keeps the weights that validated best.

    Any Trainer can fit it. It stops that Trainer at the end of its `budget`, on which its learning
    rate depends, and logs each row of `history` for callbacks to monitor.

    Attributes:
        history: One row an epoch: the step, and the mean of each loss and validation figure.
    """

    def __init__(self, network: nn.Module, optimizer: OptimizerFactory, budget: Budget) -> None:
        super().__init__()
        self.network, self.budget, self._optimizer = network, budget, optimizer
        self.history: list[dict[str, float]] = []
        self.best: dict[str, Tensor] = {}
        self.best_score = math.inf
        self._totals: dict[str, Tensor] = {}
        self._steps = 0

    def configure_optimizers(self) -> Any:
        optimizer = self._optimizer(self.network.parameters())
        # A plain function: the scheduler would save a bound method's object with the checkpoint.
        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda step: self.rate(step))
        return [optimizer], [{"scheduler": schedule, "interval": "step"}]

    def rate(self, step: int) -> float:
        """Return the learning rate at `step`, as a share of the optimiser's own."""
        return self.budget.rate(step)

    def progress(self, step: int) -> float:
        """Return the share of the training that is done at `step`."""
        return step / self.budget.total

    def on_train_start(self) -> None:
        if not self.trainer.enable_validation or self.trainer.accumulate_grad_batches != 1:
            raise ConfigError(
                "trainer: validation must stay on, since it picks the weights, and "
                "accumulate_grad_batches must be 1, since a batch depends on the step."
            )
        # Far tails underflow, and a CPU is ten times slower on subnormal numbers.
        torch.set_flush_denormal(True)

    def on_train_end(self) -> None:
        torch.set_flush_denormal(False)

    def configure_callbacks(self) -> Callback:
        return _KeepSubnormals()

    def total(self, losses: Mapping[str, Tensor], weights: Mapping[str, float]) -> Tensor:
        """Note the losses for the log and return their weighted sum. The default weight is 1."""
        self._steps += 1
        for name, loss in losses.items():
            if not loss.isfinite():
                raise DivergenceError(f"The loss `{name}` is {loss:g} at step {self.global_step}.")
            self._totals[name] = self._totals.get(name, 0) + loss.detach()
        return torch.stack([weights.get(name, 1.0) * losses[name] for name in losses]).sum()

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        if not nn.utils.clip_grad_norm_(self.network.parameters(), 10.0).isfinite():
            raise DivergenceError(f"The gradient is not finite at step {self.global_step}.")

    def conclude_epoch(self, figures: Mapping[str, float], score: float, slack: float = 0) -> None:
        """Log the epoch. Its weights become the best unless `score` is `slack` above the lowest."""
        if self.trainer.sanity_checking:
            return
        if not math.isfinite(score):
            raise DivergenceError(f"Validation gave {score} at step {self.global_step}.")
        row = {name: float(total) / self._steps for name, total in self._totals.items()}
        row |= figures
        self._totals, self._steps = {}, 0
        self.history.append({"step": self.global_step, **row})
        # Loggers get the row directly, so that their axis is the optimiser's step.
        self.log_dict(row, logger=False, batch_size=1, sync_dist=True)
        for logger in self.loggers:
            logger.log_metrics(row, self.global_step)
            logger.save()  # Before the checkpoint, since a resumed run does not log this again.
        self.trainer.should_stop |= self.global_step >= self.budget.total
        if score <= self.best_score + slack:
            self.keep(score)

    def keep(self, score: float) -> None:
        """Make the present weights the best."""
        self.best = {k: v.detach().cpu().clone() for k, v in self.network.state_dict().items()}
        self.best_score = min(score, self.best_score)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint |= {"history": self.history, "best": self.best, "best_score": self.best_score}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.history, self.best = checkpoint["history"], checkpoint["best"]
        self.best_score = checkpoint["best_score"]


def register(module: nn.Module, **values: Any) -> None:
    """Give a module these numbers as float64 buffers, which its checkpoints then hold."""
    for name, value in values.items():
        module.register_buffer(name, torch.tensor(value, dtype=torch.float64))


class _KeepSubnormals(Callback):
    """A class of its own, since a module's callback displaces the user's of the same class."""

    def on_exception(self, *_: Any) -> None:
        torch.set_flush_denormal(False)
