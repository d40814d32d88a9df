"""The LightningModule that fits a neural SDE to trajectories."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import torch
from torch import Tensor

from nsb.data.windows import Split, TrajectoryData, Windows
from nsb.dynamics.likelihood import negative_log_likelihood
from nsb.dynamics.neural import Architecture, NeuralSde
from nsb.dynamics.paths import sample_paths
from nsb.errors import ConfigError, DataError
from nsb.training.checkpoint import read_checkpoint, restore
from nsb.training.fit import Workspace, fit
from nsb.training.module import Budget, Learner, OptimizerFactory

NAME = "dynamics"


@dataclass(frozen=True)
class Learning:
    """How the neural SDE is fitted.

    Attributes:
        loss: "mse" is the paper's squared error of sampled paths. It is smallest at g = 0.
        window: Time steps in each training window. None takes whole trajectories.
        batch_size: Windows in a batch, for each member of the ensemble.
    """

    architecture: Architecture = Architecture()
    budget: Budget = Budget(epochs=15, steps=100)
    loss: Literal["likelihood", "mse"] = "likelihood"
    window: int | None = 8
    batch_size: int = 32

    def __post_init__(self) -> None:
        if self.batch_size < 1 or (self.window is not None and self.window < 1):
            raise ConfigError("window and batch_size must be at least 1.")


class DynamicsLearner(Learner):
    network: NeuralSde

    def __init__(self, network: NeuralSde, optimizer: OptimizerFactory, settings: Learning) -> None:
        super().__init__(network, optimizer, settings.budget)
        self.loss = settings.loss

    def score(self, windows: Windows) -> Tensor:
        if self.loss == "likelihood":
            return negative_log_likelihood(self.network, windows)
        substeps = self.network.architecture.substeps
        paths = sample_paths(self.network, windows, windows.x[:, 0], substeps, self.global_step)
        squared = (paths - windows.x)[:, 1:].square().mean(-1)
        return (squared * windows.valid).sum() / windows.valid.sum()

    def training_step(self, windows: Windows) -> Tensor:
        return self.total({self.loss: self.score(windows)}, {})

    def validation_step(self, windows: Windows) -> None:
        score = float(self.score(windows))
        self.conclude_epoch({f"validation/{self.loss}": score}, score)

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
    learner = DynamicsLearner(network, optimizer, settings)
    fit(learner, data, workspace, NAME)
    network.requires_grad_(False)
    return learner
