"""The default logger."""

from collections.abc import Mapping
from pathlib import Path

from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.utilities import rank_zero_only

from nsb.report.board import record_run
from nsb.runs.folder import RunFolder


class TensorBoard(TensorBoardLogger):
    """Groups the losses by their stage, and writes the run's settings when training starts."""

    _recorded = False
    _seen: frozenset[str] = frozenset()

    @rank_zero_only
    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        """A loss is left out until it is other than 0: till then it is no part of this problem."""
        group = f"{str(self.version).partition('_')[0]}_loss"
        self._seen |= {name for name, value in metrics.items() if value or "/" in name}
        shown = (name for name in metrics if name in self._seen)
        tagged = {name if "/" in name else f"{group}/{name}": metrics[name] for name in shown}
        super().log_metrics(tagged, step)

    @rank_zero_only
    def save(self) -> None:
        """A Trainer calls this before its first step, and a `Learner` after each epoch."""
        self.experiment.flush()
        if not self._recorded and (folder := Path(self.save_dir)).joinpath("config.yaml").exists():
            record_run(RunFolder(folder))
        self._recorded = True
