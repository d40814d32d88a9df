"""How long training lasts, and which of its weights are kept. The closed loop decides both."""

from dataclasses import dataclass, replace

from torch import Tensor, nn

from nsb.bridge.performance import Performance, Score
from nsb.training.module import register

_FAR = 1e9
"""The shortfall of the record before there is one."""


@dataclass(frozen=True)
class Stopping:
    """Training follows a schedule whose progress runs from 0 to 1. This sets its pace.

    A start that is nearly optimal gets one trial epoch, in which the learning rate rises and falls
    back to zero. Training ends there, unless that saves cost or a constraint is still unmet.

    Attributes:
        steps: In an epoch.
        fewest_epochs: The pace doubles after an epoch without a gain, up to one over this.
        most_epochs: The length of a training that keeps improving, or has yet to reach its target.
        gain: The least improvement that counts, as a share of the cost.
        shortfall: Above this a target counts as missed. See `Score`.
        patience: Epochs without a gain, after which a missed target no longer slows the pace.
        peaked: The epochs, and the steps in each, for a target with several peaks. A closed loop
            has too few paths to weigh those, so it cannot tell when to stop.
        ruin: An epoch this much worse than the record, or than a trained start, is undone.
        warm_up: Steps over which the learning rate rises.
        held_rate: The progress up to which the learning rate stays at its peak.
    """

    steps: int = 32
    fewest_epochs: int = 4
    most_epochs: int = 24
    gain: float = 0.01
    shortfall: float = 0.06
    patience: int = 6
    peaked: tuple[int, int] = (9, 128)
    ruin: float = 10.0
    warm_up: int = 20
    held_rate: float = 0.3

    def spaced(self, updates: int) -> "Stopping":
        """Return longer and fewer epochs for a closed loop of many `updates`, which is slow."""
        k = min(max(round((updates / 100) ** 0.5), 1), self.fewest_epochs)
        fewer = {name: -(-getattr(self, name) // k) for name in ("fewest_epochs", "most_epochs")}
        return replace(self, steps=k * self.steps, **fewer)


class Course(nn.Module):
    """The state of the schedule, as buffers that a checkpoint holds.

    Attributes:
        done: The progress at the start of this epoch, and `pace` what the epoch adds.
        first: The start's `Score`.
        record: The best epoch's. Training is judged by its own progress, since it may take several
            epochs to catch up with a start that it then overtakes.
        impatient: Whether an epoch far behind the start ends training. Paths do not find again a
            route that the sweeps found and that they have lost.
        waited: Epochs since the last gain.
    """

    done: Tensor
    pace: Tensor
    record: Tensor
    first: Tensor
    waited: Tensor
    impatient = False

    def __init__(
        self, rule: Stopping, start: Performance, epochs: int | None, done: float, trial: bool
    ) -> None:
        """With a number of `epochs`, the pace is fixed. Otherwise the first may be a `trial`."""
        super().__init__()
        self.rule, self.fixed, self.begun = rule, epochs is not None, done
        pace = (1 - done) / epochs if epochs else 0.0 if trial else 1 / rule.most_epochs
        score, none = start.numbers.tolist(), [start.cost, start.size, _FAR]
        register(self, done=done, pace=pace, record=none, first=score, waited=0.0)

    @property
    def finished(self) -> bool:
        return float(self.done) > 1 - 1e-6

    @property
    def usable(self) -> bool:
        """Whether the best weights so far meet the constraints, or nearly."""
        return any(score.usable for score in self._scores)

    def progress(self, within: float) -> float:
        """Return the schedule's progress once this share of the present epoch is over."""
        return float(self.done + self.pace * within)

    def rate(self, step: int, within: float) -> float:
        """Return the learning rate, as a share of the optimiser's own."""
        rule, rising = self.rule, min((step + 1) / self.rule.warm_up, 1)
        if not self.pace:
            return rising * (1 - within)
        left = min(max(1 - self.progress(within), 0) / (1 - rule.held_rate), 1)
        return float(rising * left**1.3)

    def ruins(self, trial: Performance) -> bool:
        """Tell whether an epoch has lost so much that training would not find its way back."""
        record, first = self._scores
        return (
            trial.advantage(first if self.begun and first.advantage(record) > 0 else record)
            < -self.rule.ruin
        )

    def advance(self, trial: Performance, blurred: bool = False) -> bool:
        """End an epoch, and tell whether its weights are to be kept.

        They must beat the start, and be no worse than the record by more than sampling noise. While
        a target's peaks are `blurred` an epoch sets no record, for it saves cost by a miss that so
        few paths cannot tell from chance.
        """
        rule, (record, first) = self.rule, self._scores
        over_record, over_start = trial.advantage(record), trial.advantage(first)
        if over_record > 0 and not blurred:
            self.record.copy_(trial.numbers)
        self.waited.copy_((self.waited + 1) * (over_record < rule.gain))
        if self.fixed:
            self.done += self.pace
        else:
            self._adapt(trial)
        return over_start > rule.gain / 4 and over_record > -max(trial.noise, rule.gain / 2)

    def _adapt(self, trial: Performance) -> None:
        """Move on by the epoch's progress, and set the next epoch's pace."""
        rule, (record, first) = self.rule, self._scores
        cheaper = (first.cost - trial.cost) / max(first.size, 1e-300) >= rule.gain
        start_met, met = (score.shortfall < rule.shortfall for score in (first, trial))
        needless = not self.pace and (start_met or met) and not cheaper
        lost = self.impatient and trial.cost - first.cost > first.size / 4
        self.done += self.pace + (needless or lost)
        patient = record.shortfall > rule.shortfall and self.waited < rule.patience
        # An epoch that misses what the start meets, and saves nothing by it, is no progress.
        busy = (patient or not self.waited) and (met or cheaper or not start_met)
        pace = min(2 * float(self.pace), 1 / rule.fewest_epochs)
        left = max(1 - float(self.done), 1e-9)
        self.pace.fill_(min(1 / rule.most_epochs if busy else pace, left))

    @property
    def _scores(self) -> tuple[Score, Score]:
        return Score(*self.record.tolist()), Score(*self.first.tolist())
