"""The LightningModule that fits a neural SDE to trajectories."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor

from nsb.data.table import Table
from nsb.data.windows import Batch, Split, TrajectoryData, Windows, split_trajectories
from nsb.errors import ConfigError
from nsb.learning.behaviour import STEPS, Behaviour, learn_behaviour, under_feedback
from nsb.learning.energy import energy_score
from nsb.learning.filters import choose_memory, with_memory
from nsb.learning.likelihood import negative_log_likelihood
from nsb.learning.neural import Architecture, NeuralSde
from nsb.learning.replay import replay_windows
from nsb.learning.schedule import Length, Schedule, Stage
from nsb.learning.stored import describe, discard_if_outdated, load_network
from nsb.learning.support import Support
from nsb.training.fit import Workspace, fit
from nsb.training.module import Budget, Learner, OptimizerFactory
from nsb.training.ranks import weighted_mean, whole_batch

NAME = "dynamics"
_LIKELIHOOD_WINDOW = 8
_VALIDATION_NOISE = 0.2
_EMPHASIS = 2.0
_MEMORY_WINDOW, _MEMORY_WEIGHT = 128, 4.0
"""With memory, the default is to score forecasts this long, by this weight on the score's log."""
_FORECASTS, _MEMORY_FORECASTS = (3, 0.15), (5, 0.3)
"""The epochs and the learning rate of a stage that scores forecasts. Memory has further to go."""
_AMPLE_PRIOR = 0.1
"""Ample data gets this share of the prior, which would deny it the weights of a sharp function."""
_PASSES = 4
"""Each member sees the training data at least this often before the learning rate falls."""


@dataclass(frozen=True)
class Learning:
    """How the neural SDE is fitted.

    Attributes:
        loss: "mse" is the paper's squared error of sampled paths. It is smallest at g = 0.
        window: Time steps in each training window. None takes whole trajectories.
        batch_size: Windows in a batch, for each member of the ensemble.
        forecast_weight: Of the energy score of whole windows, beside the likelihood of steps. None
            scores long windows if there is memory, where one-step errors mislead the most.
        memory: Whether to look for filters of the past that the state lacks.
    """

    architecture: Architecture
    budget: Length
    loss: Literal["likelihood", "mse"]
    window: int | None
    batch_size: int
    forecast_weight: float | None
    memory: bool = False

    def __post_init__(self) -> None:
        if self.batch_size < 1 or (self.window is not None and self.window < 1):
            raise ConfigError("window and batch_size must be at least 1.")
        if not (self.forecast_weight or 0) >= 0:
            raise ConfigError("forecast_weight must not be negative.")


class DynamicsLearner(Learner):
    """Minimises likelihood + prior + weight · forecast, or else the paper's squared error."""

    network: NeuralSde

    def __init__(
        self,
        network: NeuralSde,
        optimizer: OptimizerFactory,
        settings: Learning,
        schedule: Schedule,
        behaviour: Behaviour | None,
    ) -> None:
        length, longest = schedule.length, schedule.stages([])[-1].end
        super().__init__(
            network, optimizer, Budget(longest // length.steps, length.steps, length.decay)
        )
        # In a tuple, so that it is no submodule: checkpoints leave it out, and a resume refits it.
        self._behaviour = (behaviour,)
        self.settings, self.schedule = settings, schedule
        self.before_refit: dict[str, Tensor] = {}

    def stage(self, step: int) -> Stage:
        return next(each for each in self.schedule.stages(self.history)[::-1] if each.start <= step)

    def rate(self, step: int) -> float:
        return self.stage(step).rate(step) if self.budget.decay is None else self.budget.rate(step)

    def progress(self, step: int) -> float:
        return step / self.schedule.stages(self.history)[-1].end

    def scores(self, windows: Windows, seed: int, forecasts: bool) -> dict[str, Tensor]:
        network, (behaviour,) = self.network, self._behaviour
        if self.settings.loss == "mse":
            paths = replay_windows(network, windows, 1, seed, measured=False)[:, 0]
            squared = (paths - windows.x)[:, 1:].square().mean(-1)
            return {"mse": weighted_mean(squared, windows.valid)}
        short = windows.split(_LIKELIHOOD_WINDOW)
        scores = {"likelihood": negative_log_likelihood(network, short, _EMPHASIS * self.training)}
        if forecasts:
            behaviour = behaviour and behaviour.to(self.device)
            scores["forecast"] = energy_score(network, behaviour, windows, seed)
        return scores

    def on_train_epoch_start(self) -> None:
        stage = self.stage(self.global_step)
        self._data.everything, self._data.long = stage.everything, stage.forecasts
        if stage.everything and not self.before_refit:
            self.before_refit = self.best
        if self.best and stage.start == self.global_step:
            # Neither the scores nor the gradients' moments of the stage before apply any more.
            self.network.load_state_dict(self.best)
            self.trainer.optimizers[0].state.clear()
            self.best_score = math.inf

    def training_step(self, windows: Windows) -> Tensor:
        scores = self.scores(windows, self.global_step, self.stage(self.global_step).forecasts)
        if "likelihood" in scores:
            # Scarce data then gives a nearly linear model, and not one that bends to its noise.
            share = _AMPLE_PRIOR if self._data.ample else 1.0
            scores["prior"] = share * self.network.improbability() / self._data.measurements
        weight = self.settings.forecast_weight
        if weight is None and "forecast" in scores:
            weight = _MEMORY_WEIGHT / max(float(whole_batch(scores["forecast"][None]).mean()), 1e-6)
        return self.total(scores, {"forecast": weight or 0.0})

    def validation_step(self, windows: Windows) -> None:
        stage, weight = self.stage(max(self.global_step - 1, 0)), self.settings.forecast_weight
        with torch.no_grad():
            scores = {k: float(v) for k, v in self.scores(windows, 0, stage.forecasts).items()}
        total = scores[self.settings.loss]
        if "forecast" in scores:
            forecast = max(scores["forecast"], 1e-6)
            total += _MEMORY_WEIGHT * math.log(forecast) if weight is None else weight * forecast
        figures = {f"validation/{name}": score for name, score in scores.items()}
        self.conclude_epoch(figures, total, 0.0 if "mse" in scores else _VALIDATION_NOISE)
        self.trainer.should_stop |= self.progress(self.global_step) >= 1

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint |= describe(self.network) | {"before_refit": self.before_refit}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self.before_refit = checkpoint["before_refit"]

    @property
    def _data(self) -> TrajectoryData:
        data: TrajectoryData = self.trainer.datamodule  # type: ignore[attr-defined]
        return data


def prepare_learning(
    table: Table,
    periods: np.ndarray,
    settings: Learning,
    optimizer: OptimizerFactory,
    workspace: Workspace,
    seed: int,
) -> tuple[DynamicsLearner, TrajectoryData]:
    """Return the module and its data. A warm start keeps the earlier scales and memory.

    The table must have no gaps, and its periodic states must be unwrapped.
    """
    devices, length, architecture = (
        workspace.hardware.devices,
        settings.budget,
        settings.architecture,
    )
    if settings.batch_size % devices:
        raise ConfigError("learning.batch_size must be a multiple of hardware.devices.")
    torch.manual_seed(seed)
    controls = len(table.control_names)
    if workspace.earlier is not None:
        network = load_network(workspace.earlier / f"{NAME}.ckpt").requires_grad_().train()
        table = with_memory(table, network.filters)
        split = split_trajectories(table, seed)
        length = replace(length, epochs=length.epochs and -(-length.epochs // 2))
    else:
        filters = choose_memory(table, periods) if settings.memory and len(table) else None
        table = with_memory(table, filters)
        split = split_trajectories(table, seed)
        # The filters hold still between two samples, so the model must take that time in one step.
        architecture = replace(architecture, substeps=1) if filters else architecture
        sizes = len(table.state_names), len(table.control_names)
        network = NeuralSde(*sizes, architecture, filters, periods)
        network.calibrate(table)
        network.start_linear(split.train)
    network.note_landmarks(table)

    likelihood, weight = settings.loss == "likelihood", settings.forecast_weight
    for_memory = likelihood and weight is None and network.filters is not None
    forecasts = for_memory or (likelihood and bool(weight))
    short, long = _batches(settings, for_memory, max(map(len, table.u)), devices)
    data = TrajectoryData(table, split, short, long, length.steps, seed)
    if data.ample and workspace.earlier is None:
        network.drift_net.sharpen()
    seen = short.size // architecture.members * (short.length or 1) * length.steps
    least = math.ceil(_PASSES * sum(map(len, split.train.u)) / seen) if short.length else 0
    epochs, rate = _MEMORY_FORECASTS if for_memory else _FORECASTS
    schedule = Schedule(length, least, forecasts * epochs, rate, likelihood and not length.decay)
    steps = min(STEPS, schedule.stages([])[-1].end)
    reacts = under_feedback(table, controls, periods) if for_memory else forecasts
    behaviour = learn_behaviour(network, table, optimizer, steps) if reacts else None
    return DynamicsLearner(network, optimizer, settings, schedule, behaviour), data


def _batches(settings: Learning, for_memory: bool, longest: int, devices: int) -> list[Batch]:
    """Return the batch of the stages without forecasts, and that of those with them."""
    window, each = settings.window, settings.batch_size
    shapes = [(each, window)] * 2
    if window is not None and settings.loss == "likelihood":
        pieces = max(window // _LIKELIHOOD_WINDOW, 1)
        shapes[0] = each * pieces, min(window, _LIKELIHOOD_WINDOW)
        if for_memory and window < (wanted := min(_MEMORY_WINDOW, longest)):
            # As many rows again, in four paths each.
            shapes[1] = devices * math.ceil(2 * each * window / wanted / devices), wanted
    return [Batch(count * settings.architecture.members, length) for count, length in shapes]


def learn_dynamics(
    table: Table,
    periods: np.ndarray,
    support: Support,
    settings: Learning,
    optimizer: OptimizerFactory,
    workspace: Workspace,
    seed: int,
) -> tuple[DynamicsLearner, Split]:
    """Return the finished learner, with its network frozen, and the data as that reads it."""
    learner, data = prepare_learning(table, periods, settings, optimizer, workspace, seed)
    learner.network.support = support
    discard_if_outdated(workspace.checkpoint(NAME))
    fit(learner, data, workspace, NAME)
    learner.network.requires_grad_(False)
    return learner, data.split
