"""The LightningModule that fits a neural SDE to trajectories."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import torch
from torch import Tensor

from nsb.data.windows import Split, TrajectoryData, Windows
from nsb.dynamics.behaviour import Behaviour, learn_behaviour
from nsb.dynamics.energy import energy_score
from nsb.dynamics.likelihood import negative_log_likelihood
from nsb.dynamics.neural import Architecture, NeuralSde
from nsb.dynamics.paths import sample_paths
from nsb.errors import ConfigError, DataError
from nsb.training.checkpoint import read_checkpoint, restore
from nsb.training.fit import Workspace, fit
from nsb.training.module import Budget, Learner, OptimizerFactory
from nsb.training.ranks import weighted_mean

NAME = "dynamics"
_LIKELIHOOD_WINDOW = 8
_VALIDATION_NOISE = 0.2
_EMPHASIS = 2.0


@dataclass(frozen=True)
class Learning:
    """How the neural SDE is fitted.

    Attributes:
        loss: "mse" is the paper's squared error of sampled paths. It is smallest at g = 0.
        window: Time steps in each training window. None takes whole trajectories.
        batch_size: Windows in a batch, for each member of the ensemble.
        forecast_weight: Of the energy score of whole windows, beside the likelihood of steps.
    """

    architecture: Architecture
    budget: Budget
    loss: Literal["likelihood", "mse"]
    window: int | None
    batch_size: int
    forecast_weight: float

    def __post_init__(self) -> None:
        if self.batch_size < 1 or (self.window is not None and self.window < 1):
            raise ConfigError("window and batch_size must be at least 1.")
        if not self.forecast_weight >= 0:
            raise ConfigError("forecast_weight must not be negative.")


class DynamicsLearner(Learner):
    network: NeuralSde

    def __init__(
        self,
        network: NeuralSde,
        optimizer: OptimizerFactory,
        settings: Learning,
        behaviour: Behaviour | None,
    ) -> None:
        super().__init__(network, optimizer, settings.budget)
        # In a tuple, so that it is no submodule: checkpoints leave it out, and a resume refits it.
        self._behaviour = (behaviour,)
        self.settings, self._weights = settings, {"forecast": settings.forecast_weight}

    def scores(self, windows: Windows, seed: int) -> dict[str, Tensor]:
        network, settings = self.network, self.settings
        if settings.loss == "mse":
            substeps = network.architecture.substeps
            paths = sample_paths(network, windows, windows.x[:, 0], substeps, seed)
            squared = (paths - windows.x)[:, 1:].square().mean(-1)
            return {"mse": weighted_mean(squared, windows.valid)}
        short = windows.split(_LIKELIHOOD_WINDOW)
        scores = {"likelihood": negative_log_likelihood(network, short, _EMPHASIS * self.training)}
        (behaviour,) = self._behaviour
        # Long paths of a model that cannot yet make one step teach nothing.
        early = self.training and self.current_epoch < settings.budget.epochs // 5
        if behaviour is not None and not early:
            scores["forecast"] = energy_score(network, behaviour.to(self.device), windows, seed)
        return scores

    def training_step(self, windows: Windows) -> Tensor:
        return self.total(self.scores(windows, self.global_step), self._weights)

    def validation_step(self, windows: Windows) -> None:
        scores = {name: float(score) for name, score in self.scores(windows, 0).items()}
        total = sum(self._weights.get(name, 1.0) * score for name, score in scores.items())
        figures = {f"validation/{name}": score for name, score in scores.items()}
        self.conclude_epoch(figures, total, 0.0 if "mse" in scores else _VALIDATION_NOISE)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        network = self.network
        checkpoint["sizes"] = [network.states, network.controls]
        checkpoint["architecture"] = asdict(network.architecture)


def load_dynamics(path: Path) -> NeuralSde:
    """Return the frozen model with the best weights that a checkpoint holds."""
    stored = read_checkpoint(path)
    try:
        states, controls = stored["sizes"]
        architecture = Architecture(**stored["architecture"])
        return restore(lambda: NeuralSde(states, controls, architecture), stored["best"])
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise DataError(f"{path}: an entry is missing or damaged ({error}).") from error


def learn_dynamics(
    split: Split, settings: Learning, optimizer: OptimizerFactory, workspace: Workspace, seed: int
) -> DynamicsLearner:
    """Return the finished learner, whose network is frozen."""
    table = split.train
    torch.manual_seed(seed)
    network = NeuralSde(len(table.state_names), len(table.control_names), settings.architecture)
    network.calibrate(table)
    count = settings.batch_size * settings.architecture.members
    if settings.batch_size % workspace.hardware.devices:
        raise ConfigError("learning.batch_size must be a multiple of hardware.devices.")
    data = TrajectoryData(split, count, settings.window, settings.budget.steps, seed)
    scored = settings.loss == "likelihood" and settings.forecast_weight > 0
    behaviour = learn_behaviour(network, table, optimizer) if scored else None
    learner = DynamicsLearner(network, optimizer, settings, behaviour)
    fit(learner, data, workspace, NAME)
    network.requires_grad_(False)
    return learner
