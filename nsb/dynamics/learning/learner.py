"""The LightningModule that fits a neural SDE to trajectories."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

import torch
from torch import Tensor

from nsb.data.table import Table
from nsb.data.windows import Split, TrajectoryData, Windows, split_trajectories
from nsb.dynamics.base import Dynamics
from nsb.dynamics.learning.behaviour import STEPS, Behaviour, learn_behaviour
from nsb.dynamics.learning.energy import energy_score
from nsb.dynamics.learning.filters import choose_memory, with_memory
from nsb.dynamics.learning.likelihood import negative_log_likelihood
from nsb.dynamics.learning.neural import Architecture, NeuralSde
from nsb.dynamics.learning.remembering import Remembering
from nsb.dynamics.learning.support import Support
from nsb.dynamics.replay import replay_windows
from nsb.errors import ConfigError, DataError
from nsb.problem.memory import read_memory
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
        memory: Whether to look for filters of the past that the state lacks.
    """

    architecture: Architecture
    budget: Budget
    loss: Literal["likelihood", "mse"]
    window: int | None
    batch_size: int
    forecast_weight: float
    memory: bool = False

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
        measurements: int,
    ) -> None:
        """`measurements` counts the numbers in the training data, against which a prior weighs."""
        super().__init__(network, optimizer, settings.budget)
        # In a tuple, so that it is no submodule: checkpoints leave it out, and a resume refits it.
        self._behaviour = (behaviour,)
        self._measurements = measurements
        self.settings, self._weights = settings, {"forecast": settings.forecast_weight}

    def scores(self, windows: Windows, seed: int) -> dict[str, Tensor]:
        network, settings = self.network, self.settings
        if settings.loss == "mse":
            paths = replay_windows(network, windows, 1, seed, measured=False)[:, 0]
            squared = (paths - windows.x)[:, 1:].square().mean(-1)
            return {"mse": weighted_mean(squared, windows.valid)}
        short = windows.split(_LIKELIHOOD_WINDOW)
        scores = {"likelihood": negative_log_likelihood(network, short, _EMPHASIS * self.training)}
        (behaviour,) = self._behaviour
        # Long paths' noise would drown what rare, large steps have to teach, so those go first.
        early = self.training and self.current_epoch < settings.budget.epochs // 2
        if behaviour is not None and not early:
            scores["forecast"] = energy_score(network, behaviour.to(self.device), windows, seed)
        return scores

    def training_step(self, windows: Windows) -> Tensor:
        scores = self.scores(windows, self.global_step)
        if "likelihood" in scores:
            # Scarce data then gives a nearly linear model, and not one that bends to its noise.
            scores["prior"] = self.network.improbability() / self._measurements
        return self.total(scores, self._weights)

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
        if network.support is not None:
            checkpoint["support"] = network.support.plain()
        if network.filters is not None:
            checkpoint["memory"] = {k: v.tolist() for k, v in network.filters.plain().items()}


def load_dynamics(path: Path) -> Dynamics:
    """Return the frozen model with the best weights that a checkpoint holds."""
    network = load_network(path)
    return network if network.filters is None else Remembering(network, network.filters)


def load_network(path: Path) -> NeuralSde:
    stored = read_checkpoint(path)
    try:
        states, controls = stored["sizes"]
        architecture = Architecture(**stored["architecture"])
        filters = read_memory(stored["memory"]) if "memory" in stored else None
        built = restore(lambda: NeuralSde(states, controls, architecture, filters), stored["best"])
        built.support = Support(**stored["support"]) if "support" in stored else None
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise DataError(f"{path}: an entry is missing or damaged ({error}).") from error
    return built


def prepare_learning(
    table: Table, settings: Learning, optimizer: OptimizerFactory, workspace: Workspace, seed: int
) -> tuple[DynamicsLearner, TrajectoryData]:
    """Return the module and its data. A warm start keeps the earlier scales and memory."""
    if settings.batch_size % workspace.hardware.devices:
        raise ConfigError("learning.batch_size must be a multiple of hardware.devices.")
    table, architecture = table.between_gaps(), settings.architecture
    torch.manual_seed(seed)
    if workspace.earlier is not None:
        network = load_network(workspace.earlier / f"{NAME}.ckpt").requires_grad_().train()
        split = split_trajectories(with_memory(table, network.filters), seed)
        network.note_landmarks(split.train)
        budget = replace(settings.budget, epochs=-(-settings.budget.epochs // 2))
        settings = replace(settings, budget=budget)
    else:
        filters = choose_memory(table) if settings.memory and len(table) else None
        split = split_trajectories(with_memory(table, filters), seed)
        # The filters hold still between two samples, so the model must take that time in one step.
        architecture = replace(architecture, substeps=1) if filters else architecture
        sizes = len(table.state_names), len(split.train.control_names)
        network = NeuralSde(*sizes, architecture, filters)
        network.calibrate(split.train)
    count = settings.batch_size * architecture.members
    data = TrajectoryData(split, count, settings.window, settings.budget.steps, seed)
    scored = settings.loss == "likelihood" and settings.forecast_weight > 0
    steps = min(STEPS, settings.budget.total)
    behaviour = learn_behaviour(network, split.train, optimizer, steps) if scored else None
    measurements = sum(x[1:].size for x in split.train.x)
    return DynamicsLearner(network, optimizer, settings, behaviour, measurements), data


def learn_dynamics(
    table: Table,
    support: Support,
    settings: Learning,
    optimizer: OptimizerFactory,
    workspace: Workspace,
    seed: int,
) -> tuple[DynamicsLearner, Split]:
    """Return the finished learner, with its network frozen, and the data as that reads it."""
    learner, data = prepare_learning(table, settings, optimizer, workspace, seed)
    learner.network.support = support
    fit(learner, data, workspace, NAME)
    learner.network.requires_grad_(False)
    return learner, data.split
