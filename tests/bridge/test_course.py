"""When training stops, which weights it keeps, and the steps of its paths."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

import known
from nsb.bridge.performance import Score, measure
from nsb.bridge.pinn.course import Course, Stopping
from nsb.bridge.pinn.paths import Simulator
from nsb.bridge.pinn.tracker import Tracker
from nsb.dynamics.integrator import Integrator
from nsb.dynamics.stepper import Stepper
from nsb.problem.caution import Caution
from nsb.problem.objective import Objective
from nsb.problem.rollout import Rollout
from nsb.problem.sets import Region


def trial(cost, shortfall=0.0):
    score = Score(cost, cost, shortfall)
    derived = {name: getattr(score, name) for name in ("advantage", "usable", "numbers")}
    return SimpleNamespace(**vars(score), **derived, noise=0.0)


def follow(start, epochs, settled=False):
    """Return whether each epoch was kept, until the course ends."""
    course, kept = Course(Stopping(), start, None, 0.0, settled), []
    for epoch in epochs:
        kept.append(course.advance(epoch))
        if course.finished:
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


def test_a_trial_epoch_is_the_last_unless_it_saves_cost_or_the_target_is_missed():
    assert follow(trial(100, 0.05), [trial(99.9)] * 30, settled=True) == [True]
    assert len(follow(trial(100), [trial(95)] * 30, settled=True)) > 1
    assert len(follow(trial(100), [trial(94, 0.13)] * 30, settled=True)) > 1
    assert len(follow(trial(100, 0.09), [trial(100, 0.09)] * 30, settled=True)) > 1


def test_a_cheap_epoch_with_blurred_peaks_does_not_keep_out_the_later_ones():
    course = Course(Stopping(), trial(0, 9), None, 0.0, False)
    assert course.advance(trial(85, 0.1), blurred=True)
    assert course.advance(trial(100, 0.03))


def test_a_path_that_runs_away_stops_while_its_square_is_still_finite(tmp_path):
    problem = known.pose(known.peaks([0.0], 1.0), known.peaks([0.0], 1.0), 1.0, 20, 1e30, 1.0)
    task = known.task(problem, known.Rotated([-0.25]), tmp_path)
    start, tracker = torch.tensor([[0.1], [3.0]]), Tracker(21, 1, 1)
    tracker.times.copy_(torch.as_tensor(problem.times))
    laws, white = [torch.zeros_like] * 20, torch.zeros(20, 2, 1)
    end = Simulator(task, tracker).run(problem.times, start, laws, white).x[-1]
    assert end[0].item() < 0.1
    assert 3 < end[1].item() < 1e4


class Rotor(Integrator):
    """A point turns at the rate x₃, as if fitted at a step of 0.01."""

    step = 0.01

    def drift(self, t, x, u):
        return torch.stack([-x[:, 2] * x[:, 1], x[:, 2] * x[:, 0], u[:, 0]], 1)


def test_trainings_steps_follow_a_rotation_that_only_some_paths_have(tmp_path):
    ends = known.peaks([0.0, 0.0, 0.0], 5.0), known.peaks([1.0, 0.0, 0.0], 0.1)
    task = known.task(known.pose(*ends, 1.0, 20, 100.0, 1.0), Rotor(0.0), tmp_path)
    x, stepper = torch.tensor([[1.0, 0.0, 6.0]]), Simulator(task, Tracker(21, 3, 3)).stepper
    exact = Stepper(task.dynamics, "fitted", 0.01)
    found, wanted = (each.hold(x[:, 1], x, 0 * x, 1.0)[0] for each in (stepper, exact))
    assert (found - wanted).norm() < 0.2


def test_a_path_that_lands_within_the_margin_costs_more_but_is_no_miss():
    region = Region(np.ones(1), np.full(1, np.inf), 0.95)
    problem = known.pose(known.peaks([0.0], 0.1), None, 1.0, 1, 5.0, 2.0, region)
    objective = Objective(problem, caution=Caution(margin=0.1))

    def ending(at):
        x = np.stack([np.zeros(1000), np.repeat([2.0, at], [750, 250])], 1)[..., None]
        paths = Rollout(problem.times, x, np.ones((1000, 1, 1)), lost=np.zeros(1000, bool))
        return measure(objective, paths, 0)

    safe, grazing, missing = map(ending, (1.2, 1.05, 0.95))
    assert grazing.cost == pytest.approx(safe.cost * (1 + 2 * (0.25 - 0.05)))
    assert (grazing.usable, grazing.met, missing.usable) == (True, False, False)
    assert safe.advantage(grazing) > 0 < grazing.advantage(missing)
