"""Running a `Learner` to the end of its budget, from wherever it was interrupted."""

import logging
import multiprocessing
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import torch
from lightning import Callback, LightningDataModule, LightningModule, Trainer
from lightning.fabric.plugins.environments.lightning import (
    LightningEnvironment,
    find_free_network_port,
)
from lightning.pytorch.callbacks import Checkpoint, ProgressBar
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities import rank_zero_only

from nsb.errors import ConfigError, DivergenceError, NsbError
from nsb.training.checkpoint import SafeCheckpointIO, read_checkpoint, write_checkpoint
from nsb.training.module import Learner
from nsb.training.progress import Progress
from nsb.training.termination import StopAtSigterm, TimeLimit, interruptible

Fit = Callable[[Any, Any], object]
"""Trains a LightningModule on a LightningDataModule."""

# Batches are made in the training process on purpose, and nsb starts its own ranks.
_NEEDLESS = ".*(many workers|logging interval|LeafSpec|`srun` command).*"


@dataclass(frozen=True)
class Hardware:
    """Where the networks train. More than one device means DDP."""

    accelerator: Literal["cpu", "gpu", "auto"] = "cpu"
    devices: int = 1
    precision: Literal[32, 64] = 32

    def __post_init__(self) -> None:
        if self.devices < 1:
            raise ConfigError("devices must be at least 1.")
        if self.backend == "cuda" and (seen := torch.cuda.device_count()) < self.devices:
            raise ConfigError(f"accelerator is {self.accelerator}, but torch sees {seen} GPUs.")

    @property
    def backend(self) -> str:
        """CUDA or the CPU. Lightning would prefer Apple's MPS, which has no float64."""
        found = self.accelerator == "auto" and torch.cuda.is_available()
        return "cuda" if found or self.accelerator == "gpu" else "cpu"


def _only_progress(name: str) -> dict[str, Any]:
    return {"callbacks": [Progress(name)], "logger": False}


@dataclass(frozen=True)
class Workspace:
    """The folder that takes checkpoints, and how to train.

    Attributes:
        arguments: Makes the Trainer's callbacks, loggers and further arguments, for each training.
        earlier: A finished run of the same settings on less data, to start from.
        own_fit: A user's function, which trains in place of nsb's Trainer.
    """

    folder: Path
    hardware: Hardware = Hardware()
    arguments: Callable[[str], dict[str, Any]] = _only_progress
    earlier: Path | None = None
    own_fit: Fit | None = None

    def checkpoint(self, name: str) -> Path:
        return self.folder / f"{name}.ckpt"


def fit(learner: Learner, data: LightningDataModule, workspace: Workspace, name: str) -> None:
    """Train, and leave `learner.network` on the CPU with its best weights."""
    path = workspace.checkpoint(name)
    if not (path.exists() and _finished(read_checkpoint(path), learner)):
        try:
            if workspace.own_fit is None:
                _train(learner, data, workspace, name)
            else:
                _hand_over(learner, data, workspace.own_fit, path)
        except DivergenceError as error:
            kept = f"The last good checkpoint is {path}." if path.exists() else "No epoch is saved."
            raise DivergenceError(f"Training `{name}` stopped. {error} {kept}") from error
    if not _finished(stored := read_checkpoint(path), learner):
        raise NsbError(
            f"Training `{name}` stopped at trainer.max_time, after {len(stored['history'])} "
            "epochs, and is not finished. Repeat the command or call with the same folder to "
            "resume it. For a shorter training that counts, set its budget instead."
        )
    learner.on_load_checkpoint(stored)
    learner.network.cpu().load_state_dict(learner.best)


def _finished(stored: dict[str, Any], learner: Learner) -> bool:
    epochs = max(len(stored["history"]), stored.get("epoch", 0) + 1)
    return bool(stored.get("stopped") or epochs >= learner.budget.epochs)


def _train(learner: Learner, data: LightningDataModule, workspace: Workspace, name: str) -> None:
    path, hardware = workspace.checkpoint(name), workspace.hardware
    # Spawned ranks live only during `fit`, so the rest of a job runs once.
    ddp = DDPStrategy(start_method="spawn", find_unused_parameters=True)
    if multiprocessing.get_start_method(allow_none=True) == "loky":
        # A rank inherits joblib's start method by name, and dies of not knowing it.
        multiprocessing.set_start_method("spawn", force=True)
    with _local_lightning():
        asked, stop = workspace.arguments(name), StopAtSigterm()
        callbacks = asked.pop("callbacks")
        limit = TimeLimit(asked.pop("max_time", None))
        usual: dict[str, Any] = {
            "default_root_dir": workspace.folder,
            "enable_checkpointing": any(isinstance(each, Checkpoint) for each in callbacks),
            "enable_progress_bar": any(isinstance(each, ProgressBar) for each in callbacks),
            "enable_model_summary": False,
            "num_sanity_val_steps": 0,
        }
        trainer = Trainer(
            accelerator=hardware.backend,
            devices=hardware.devices,
            strategy=ddp if hardware.devices > 1 else "auto",
            precision="64-true" if hardware.precision == 64 else "32-true",
            max_epochs=learner.budget.epochs,
            callbacks=[*callbacks, _SaveEachEpoch(path), stop, limit],
            plugins=[SafeCheckpointIO(), _OneMachine()],
            inference_mode=False,
            use_distributed_sampler=False,
            **usual | asked,
        )
        with stop.watch(trainer), interruptible():
            trainer.fit(learner, data, ckpt_path=path if path.exists() else None, weights_only=True)


def _hand_over(learner: Learner, data: LightningDataModule, own_fit: Fit, path: Path) -> None:
    with warnings.catch_warnings(), interruptible():
        warnings.filterwarnings("ignore", _NEEDLESS)
        own_fit(learner, data)
    if not learner.history:
        raise ConfigError(
            "fit must train the module for at least one epoch, with validation and in this "
            "process, as Trainer().fit(module, data) does."
        )
    checkpoint: dict[str, Any] = {}
    learner.on_save_checkpoint(checkpoint)
    write_checkpoint(path, checkpoint | {"stopped": True})


@contextmanager
def _local_lightning() -> Iterator[None]:
    """Quieten Lightning, and make this process its rank 0, for the length of one training."""
    names = "lightning.pytorch", "lightning.fabric", "lightning.pytorch.utilities"
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    # Lightning took this from Slurm's variables when it was imported, and only rank 0 logs.
    ranked: Any = rank_zero_only
    rank, ranked.rank = ranked.rank, 0
    for logger in levels:
        logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _NEEDLESS)
            yield
    finally:
        ranked.rank = rank
        for logger, level in levels.items():
            logger.setLevel(level)


class _OneMachine(LightningEnvironment):
    """nsb starts its own ranks here, whatever a scheduler's variables say of tasks and nodes."""

    creates_processes_externally = False
    main_address = "127.0.0.1"

    @cached_property
    def main_port(self) -> int:
        return find_free_network_port()

    def node_rank(self) -> int:
        return 0


class _SaveEachEpoch(Callback):
    def __init__(self, path: Path) -> None:
        self._path = path

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        trainer.save_checkpoint(self._path, weights_only=False)

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        # Early stopping decides only after the epoch is saved.
        if _stopped_early(trainer, pl_module):
            trainer.save_checkpoint(self._path, weights_only=False)

    def on_save_checkpoint(
        self, trainer: Trainer, pl_module: Any, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint["stopped"] = _stopped_early(trainer, pl_module)


def _stopped_early(trainer: Trainer, learner: Learner) -> bool:
    """A training that a callback has ended is finished, unless only its time ran out."""
    callbacks: list[Callback] = trainer.callbacks  # type: ignore[attr-defined]
    paused = any(isinstance(each, TimeLimit) and each.reached for each in callbacks)
    return trainer.should_stop and not paused and trainer.global_step < learner.budget.total
