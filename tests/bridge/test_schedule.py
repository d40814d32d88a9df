"""When training stops, and which weights it keeps."""

from types import SimpleNamespace

import numpy as np

from nsb.bridge.performance import Score
from nsb.bridge.pinn.schedule import Schedule, Stopping


def trial(cost, shortfall=0.0):
    score = Score(cost, cost, shortfall)
    derived = {name: getattr(score, name) for name in ("advantage", "usable", "numbers")}
    return SimpleNamespace(**vars(score), **derived, noise=0.0)


def follow(start, epochs):
    """Return whether each epoch was kept, until the schedule ends."""
    schedule, kept = Schedule(Stopping(), start, None, 0.0), []
    for epoch in epochs:
        kept.append(schedule.advance(epoch))
        if schedule.finished:
            break
    return kept


def test_training_that_is_catching_up_with_its_start_goes_on():
    behind = [trial(90, shortfall) for shortfall in np.linspace(3, 0.2, 14)]
    kept = follow(trial(100), [*behind, *[trial(90)] * 20])
    assert not any(kept[:14])
    assert kept[14:]
    assert all(kept[14:])


def test_training_that_has_stopped_improving_ends_early_and_keeps_nothing_worse():
    kept = follow(trial(100), [trial(90), *[trial(95)] * 30])
    assert len(kept) < Stopping().most_epochs / 3
    assert kept == [True] + [False] * (len(kept) - 1)


def test_training_that_misses_what_its_start_meets_at_no_lower_cost_ends_early():
    slowly_better = [trial(101, shortfall) for shortfall in np.linspace(0.9, 0.1, 30)]
    assert len(follow(trial(100), slowly_better)) < Stopping().most_epochs / 3
    assert len(follow(trial(100, 2.0), slowly_better)) == Stopping().most_epochs


def test_a_policy_that_misses_never_displaces_one_that_lands_however_cheap_it_is():
    assert follow(trial(1, 0.4), [trial(2, 0.3), trial(25), trial(2, 0.3)])[1:] == [True, False]


def test_a_slow_closed_loop_is_run_less_often_and_many_states_get_more_steps():
    def steps(updates, states):
        rule = Stopping().spaced(updates, states)
        return rule.steps, rule.steps * rule.most_epochs

    assert steps(100, 1) == steps(100, 12) == (32, 768)
    assert steps(1600, 1) == (128, 768)
    assert steps(100, 48) == (96, 2304)
