"""Figures for TensorBoard while the networks train."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import TensorBoardLogger
from matplotlib.figure import Figure

from nsb.bridge.learner import ClosedLoopLearner
from nsb.data.table import Table
from nsb.data.windows import WindowSource
from nsb.learning.learner import DynamicsLearner
from nsb.learning.replay import replay_windows
from nsb.report.figures.fields import field_figure, has_fields
from nsb.report.figures.forecasts import replay_figure
from nsb.report.figures.paths import paths_figure
from nsb.report.figures.style import plain_text

_PAUSE = 30.0
"""Seconds of training between two drawings, which take about one."""
_PATHS, _STEPS = 64, 100


class LiveFigures(Callback):
    """Draws after the last epoch, and now and then before it, as drawing is slow."""

    def on_train_start(self, *_: Any, **__: Any) -> None:
        self._due = time.monotonic() + _PAUSE

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        boards = [each for each in trainer.loggers if isinstance(each, TensorBoardLogger)]
        last = trainer.should_stop or trainer.current_epoch + 1 == trainer.max_epochs
        watched = boards and trainer.is_global_zero and not trainer.sanity_checking
        if not (watched and ((due := time.monotonic() > self._due) or last)):
            return
        self._due = time.monotonic() + _PAUSE
        with plain_text(), torch.no_grad():
            for tag, figure in _figures(trainer, pl_module, due):
                boards[0].experiment.add_figure(tag, figure, trainer.global_step, close=False)


def _figures(trainer: Any, learner: Any, due: bool) -> Iterator[tuple[str, Figure]]:
    if isinstance(learner, DynamicsLearner):
        yield (
            "validation/forecast_of_a_run",
            _forecast(learner, trainer.datamodule.split.validation),
        )
    if isinstance(learner, ClosedLoopLearner) and learner.latest is not None:
        problem = learner.task.problem
        yield "closed_loop/paths", paths_figure(problem, learner.latest)
        if due and has_fields(problem):  # The report draws the final ones.
            yield "closed_loop/fields", field_figure(problem, learner.network, learner.latest)


def _forecast(learner: DynamicsLearner, held_out: Table) -> Figure:
    """Replay the start of a validation run from its first state."""
    run = held_out.take([(0, 0, min(len(held_out.u[0]), _STEPS))])
    window = WindowSource(run).whole(np.zeros(1, int))
    window = type(window)(*(part.to(learner.device) for part in window))
    paths = replay_windows(learner.network, window, _PATHS, seed=0, measured=True)
    return replay_figure(run, paths[0].cpu().numpy())
