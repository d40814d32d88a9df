"""The progress bar."""

from typing import Any

from lightning import Callback, LightningModule, Trainer
from tqdm import tqdm


class Progress(Callback):
    """One bar for a whole training, with the latest validation beside it."""

    def __init__(self, name: str = "training") -> None:
        self._name = name

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._bar = tqdm(
            desc=self._name,
            total=1.0,
            initial=pl_module.progress(trainer.global_step),
            **({} if trainer.is_global_zero else {"disable": True}),
            mininterval=2,
            bar_format="{desc}: {percentage:3.0f}% {bar:20} {elapsed}<{remaining}{postfix}",
        )

    def on_train_batch_end(self, trainer: Trainer, pl_module: Any, *_: Any, **__: Any) -> None:
        self._bar.update(min(pl_module.progress(trainer.global_step), 1 - 1e-9) - self._bar.n)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        latest = pl_module.history[-1] if pl_module.history else {}
        shown = {name.split("/")[1]: value for name, value in latest.items() if "/" in name}
        self._bar.set_postfix(shown, refresh=False)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._bar.close()

    def on_exception(self, *_: Any, **__: Any) -> None:
        if hasattr(self, "_bar"):
            self._bar.close()
