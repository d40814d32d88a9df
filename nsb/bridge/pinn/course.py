"""How long training lasts, and which of its weights are kept. The closed loop decides both."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from nsb.bridge.performance import Performance, Score
from nsb.training.module import register


@dataclass(frozen=True)
class Stopping:
    """Training follows a schedule whose progress runs from 0 to 1. This sets its pace.

    Attributes:
        steps: In an epoch.
        fewest_epochs: The length of a training whose closed loop does not improve on its start.
        most_epochs: That of one which keeps improving, or has yet to reach its target.
        gain: The least improvement that counts, as a share of the cost.
        slack: Later weights have had more training, and are kept unless they are this much worse.
        patience: Epochs without a gain, after which a missed target no longer slows the pace.
    """

    steps: int = 32
    fewest_epochs: int = 3
    most_epochs: int = 24
    gain: float = 0.005
    slack: float = 0.01
    patience: int = 6


class Course(nn.Module):
    """The state of the schedule, as buffers that a checkpoint holds.

    Attributes:
        done: The progress at the start of this epoch, and `pace` what the epoch adds.
        record: The best `Score` so far, and `first` that of the start.
        waited: Epochs since the last gain.
    """

    done: Tensor
    pace: Tensor
    record: Tensor
    first: Tensor
    waited: Tensor

    def __init__(self, rule: Stopping, start: Performance, epochs: int | None, done: float) -> None:
        """With a number of `epochs`, the pace is fixed."""
        super().__init__()
        self.rule, self.fixed = rule, epochs is not None
        usual = rule.fewest_epochs if start.met else rule.most_epochs
        pace, score = (1 - done) / epochs if epochs else 1 / usual, _numbers(start)
        register(self, done=done, pace=pace, record=score, first=score, waited=0.0)
        self.begun = done

    @property
    def finished(self) -> bool:
        return float(self.done) > 1 - 1e-6

    def advance(self, trial: Performance, blurred: bool) -> bool:
        """End an epoch, and tell whether its weights are to be kept.

        While the target's peaks are `blurred`, the closed loop is not yet meant to reach it.
        """
        rule = self.rule
        over_record, over_start = (
            trial.advantage(Score(*s.tolist())) for s in (self.record, self.first)
        )
        if over_record > 0:
            self.record.copy_(torch.tensor(_numbers(trial), dtype=torch.float64))
        self.waited.copy_((self.waited + 1) * (over_record < rule.gain and not blurred))
        self.done += self.pace
        if not self.fixed:
            unmet = Score(*self.record.tolist()).shortfall > 0.1
            busy = not self.waited or (unmet and self.waited < rule.patience)
            pace = (
                1 / rule.most_epochs if busy else min(2 * float(self.pace), 1 / rule.fewest_epochs)
            )
            self.pace.fill_(min(pace, max(1 - float(self.done), 1e-9)))
        return over_start > rule.gain and over_record > -rule.slack


def _numbers(score: Score) -> list[float]:
    return [score.cost, score.size, score.shortfall]
