"""Ending a training before it is finished: at SIGTERM, at Ctrl-C, or at a time limit.

A scheduler pre-empts a job by SIGTERM. Lightning's own handler exits with status 0, and under DDP
it interrupts the ranks' collectives.
"""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from lightning import Callback, Trainer
from lightning.pytorch.callbacks import Timer
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException
from torch.multiprocessing import ProcessExitedException, ProcessRaisedException

from nsb.errors import ConfigError

STATUS = 128 + signal.SIGTERM
_GRACE = 15.0
"""Seconds in which an epoch may still end and be saved. Slurm kills after 30."""

log = logging.getLogger(__name__)


class StopAtSigterm(Callback):
    """Ends every rank at one step. It must follow the callback that saves.

    Only whole epochs are saved, so that a resumed run repeats an unbroken one.
    """

    def __init__(self) -> None:
        self._received: float | None = None

    @contextmanager
    def watch(self, trainer: Trainer) -> Iterator[None]:
        """Wrap `trainer.fit` in the process that starts the ranks, and exit if any was told to."""

        def relay(*_: Any) -> None:
            self._note()
            if trainer.strategy.launcher is not None:
                trainer.strategy.launcher.kill(signal.SIGTERM)

        earlier = _handle(relay)
        try:
            yield
        except SystemExit as stop:
            if isinstance(stop, SIGTERMException) or stop.code == STATUS:
                self._note()
            else:
                raise
        except (ProcessExitedException, ProcessRaisedException) as error:
            if getattr(error, "exit_code", 0) in (STATUS, -signal.SIGTERM):
                self._note()
            elif self._received is None:
                raise
        finally:
            _handle(earlier)
        if self._received is not None:
            log.error("Terminated. Repeat the command with the same folder to resume.")
            raise SystemExit(STATUS)

    def on_train_start(self, *_: Any, **__: Any) -> None:
        _handle(self._note)

    def on_train_epoch_start(self, *_: Any, **__: Any) -> None:
        self._started = time.monotonic()

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        pace = (time.monotonic() - self._started) / (batch_idx + 1)
        end = self._started + pace * trainer.num_training_batches
        _exit_if(trainer, self._received is not None and end > self._received + _GRACE)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        _exit_if(trainer, self._received is not None)

    def _note(self, *_: Any) -> None:
        self._received = self._received or time.monotonic()


class TimeLimit(Callback):
    """Stops after the epoch in which `trainer.max_time` runs out. It must be the last callback.

    Lightning's own timer stops within an epoch, and counts the time before a resume too.
    """

    def __init__(self, duration: Any) -> None:
        self.reached, self._seconds = False, math.inf
        try:
            if duration is not None:
                self._seconds = float(Timer(duration).time_remaining() or 0)
        except (MisconfigurationException, TypeError, AttributeError) as error:
            raise ConfigError(
                f"trainer.max_time must have the form DD:HH:MM:SS, or be a mapping such as "
                f"{{minutes: 5}}. It is {duration!r}."
            ) from error

    def on_train_start(self, *_: Any, **__: Any) -> None:
        self._deadline = time.monotonic() + self._seconds

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        late = trainer.strategy.reduce_boolean_decision(
            time.monotonic() > self._deadline, all=False
        )
        self.reached = late and not trainer.should_stop
        trainer.should_stop |= late


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C raise KeyboardInterrupt. Lightning exits instead, and ignores it from then on."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    except SystemExit as stop:
        if not isinstance(stop.__context__, KeyboardInterrupt):
            raise
        signal.signal(signal.SIGINT, handler)
        raise stop.__context__ from None


def _exit_if(trainer: Trainer, wanted: bool) -> None:
    if trainer.strategy.reduce_boolean_decision(wanted, all=False):
        raise SystemExit(STATUS)


def _handle(handler: Callable[..., None] | int | None) -> Any:
    """Set SIGTERM's handler where Python allows it, and return the earlier one."""
    if handler is None or threading.current_thread() is not threading.main_thread():
        return None
    return signal.signal(signal.SIGTERM, handler)
