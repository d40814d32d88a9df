"""How long training lasts, and which of its weights are kept. The closed loop decides both."""

import math
from dataclasses import dataclass, replace

from torch import Tensor, nn

from nsb.bridge.performance import Performance, Score
from nsb.bridge.pinn.sweeps import MOST_STATES
from nsb.training.module import register


@dataclass(frozen=True)
class Stopping:
    """Training follows a schedule whose progress runs from 0 to 1. This sets its pace.

    Attributes:
        steps: In an epoch.
        fewest_epochs: The pace doubles after an epoch without a gain, up to one over this.
        most_epochs: The length of a training that keeps improving, or has yet to reach its target.
        gain: The least improvement that counts, as a share of the cost.
        patience: Epochs without a gain, after which a missed target no longer slows the pace.
    """

    steps: int = 32
    fewest_epochs: int = 4
    most_epochs: int = 24
    gain: float = 0.01
    patience: int = 6

    def spaced(self, updates: int, states: int) -> "Stopping":
        """Return longer and fewer epochs for a closed loop of many `updates`, which is slow.

        Each doubling of the `states` beyond the sweeps' reach adds as many steps again. A network
        is slow to find the directions in which the policy bends, and gains little until it has.
        """
        k = min(max(round((updates / 100) ** 0.5), 1), self.fewest_epochs)
        fewer = {name: -(-getattr(self, name) // k) for name in ("fewest_epochs", "most_epochs")}
        longer = 1 + max(math.log2(states / MOST_STATES), 0)
        return replace(self, steps=round(k * longer * self.steps), **fewer)


class Schedule(nn.Module):
    """The state of the schedule, as buffers that a checkpoint holds.

    Attributes:
        done: The progress at the start of this epoch, and `pace` what the epoch adds.
        record: The best epoch's `Score`. Training is judged by its own progress, since it may take
            several epochs to catch up with a start that it then overtakes.
        waited: Epochs since the last gain.
    """

    done: Tensor
    pace: Tensor
    record: Tensor
    waited: Tensor

    def __init__(self, rule: Stopping, start: Score, epochs: int | None, done: float) -> None:
        """With a number of `epochs`, the pace is fixed."""
        super().__init__()
        self.rule, self.start, self.fixed, self.begun = rule, start, epochs is not None, done
        pace = (1 - done) / epochs if epochs else 1 / rule.most_epochs
        register(self, done=done, pace=pace, record=[start.cost, start.size, 1e9], waited=0.0)

    @property
    def finished(self) -> bool:
        return float(self.done) > 1 - 1e-6

    def progress(self, within: float) -> float:
        """Return the schedule's progress once this share of the present epoch is over."""
        return float(self.done + self.pace * within)

    def rate(self, step: int, within: float) -> float:
        """Return the learning rate's share. It rises in 20 steps, holds, and then falls to zero."""
        left = min(max(1 - self.progress(within), 0) / 0.7, 1)
        return float(min((step + 1) / 20, 1) * left**1.3)

    def advance(self, trial: Performance) -> bool:
        """End an epoch, and tell whether its weights are to be kept.

        They must beat the start, and be no worse than the record by more than sampling noise.
        """
        rule, record = self.rule, Score(*self.record.tolist())
        over_record, over_start = trial.advantage(record), trial.advantage(self.start)
        if over_record > 0:
            self.record.copy_((record := trial).numbers)
        self.waited.copy_((self.waited + 1) * (over_record < rule.gain))
        self.done += self.pace
        if not self.fixed:
            busy = self.waited < (1 if record.usable else rule.patience)
            busy |= trial.noise > 3 * rule.gain  # As with several peaks, it cannot tell.
            # An epoch that misses what the start meets, and saves nothing by it, is no progress.
            busy &= trial.usable or trial.cost < self.start.cost or not self.start.usable
            pace = 1 / rule.most_epochs if busy else 2 * float(self.pace)
            self.pace.fill_(min(pace, 1 / rule.fewest_epochs, 1 - float(self.done)))
        return over_start > rule.gain / 4 and over_record > -max(trial.noise, rule.gain / 2)
