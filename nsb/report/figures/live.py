"""Figures for TensorBoard while the bridge trains."""

from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import TensorBoardLogger

from nsb.bridge.learner import ClosedLoopLearner
from nsb.report.figures.paths import paths_figure
from nsb.report.figures.style import plain_text


class LiveFigures(Callback):
    """Draws the closed loop after epochs 1, 2, 4, 8 and so on, and the last, as drawing is slow."""

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        logger, epoch = trainer.logger, trainer.current_epoch + 1
        if epoch.bit_count() > 1 and not (trainer.should_stop or epoch == trainer.max_epochs):
            return
        if isinstance(pl_module, ClosedLoopLearner) and isinstance(logger, TensorBoardLogger):
            assert pl_module.latest is not None
            with plain_text():
                figure = paths_figure(pl_module.task.problem, pl_module.latest)
                logger.experiment.add_figure(
                    "closed_loop/paths", figure, trainer.global_step, close=False
                )
