"""The runs and the resets that nsb.improve spends before its first fit."""

import time

import numpy as np
import pytest

from nsb.config.build import validate
from nsb.config.schema import Config
from nsb.data.record import read_record
from nsb.jobs.plants import complete
from nsb.jobs.search import Search
from nsb.jobs.simulate import excite
from nsb.jobs.starts import sample_starts
from nsb.plants.user import UserPlant
from support import relaxation, settings


class Nucleus:
    """It grows slowly if the two controls lie in a small window, and shrinks elsewhere."""

    control_low, control_high = (0, 0), (1, 1)

    def __init__(self, window):
        self.window = window

    def reset(self, seed):
        self.size, self.rng = 0.0, np.random.default_rng(seed)

    def observe(self):
        return self.size + 0.005 * self.rng.normal()

    def hold(self, u, duration):
        growth = np.exp(-np.square(u - self.window).sum() / (2 * 0.15**2))
        self.size += duration * (growth - self.size) / 15


def searched(folder, window, level, *keys):
    """Return the largest size in each of the first runs, and in each run of the search."""
    plant = UserPlant(Nucleus(window), lambda: Nucleus(window))
    times = "problem.horizon=40", "problem.control_interval=2"
    goal = f"problem.target.region.low=[{level}]", "data.state=[x1]"
    keys = complete(settings("improve", "+experiment=custom", *times, *goal, *keys), plant)
    config = validate(Config, keys, "")
    first = excite(plant, config, folder / "first")
    Search(plant, config, folder).until_found([str(folder / "first")])
    later = map(read_record, sorted(folder.glob("search-*/*.npz")))
    return (np.array([record.x.max() for record in records]) for records in (first, later))


@pytest.mark.parametrize("window", [(0.2, 0.7), (0.55, 0.35)])
def test_the_search_finds_a_transition_that_random_steps_miss(window, tmp_path):
    first, later = searched(tmp_path, window, 0.75)
    assert first.max() < 0.75
    assert (later >= 0.75).any()
    assert len(later) <= 36
    written = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.npz")}
    searched(tmp_path, window, 0.75)
    assert written == {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.npz")}


def test_a_region_out_of_reach_is_named_once_the_runs_are_spent(tmp_path):
    with pytest.warns(UserWarning, match="None of 20 runs has reached the region; the nearest"):
        _, later = searched(tmp_path, (0.5, 0.5), 2, "improve.search=8")
    assert len(later) == 8


def test_there_is_no_search_if_the_data_reaches_the_region_or_limits_are_set(tmp_path):
    assert not len(list(searched(tmp_path / "near", (0.5, 0.5), 0.1))[1])
    with pytest.warns(UserWarning, match="problem.limits"):
        _, later = searched(tmp_path / "limited", (0.5, 0.5), 2, "problem.limits.high=[3]")
    assert not len(later)


def test_slow_resets_are_stopped_early(tmp_path, monkeypatch):
    class Slow(Nucleus):
        state_names = ("a",)

        def reset(self, seed):
            super().reset(seed)
            seeds.append(seed)
            time.sleep(0.05)

    seeds = []
    monkeypatch.setattr("nsb.jobs.starts._SECONDS", 0.2)
    sample_starts(UserPlant(Slow(0), lambda: Slow(0)), relaxation(12, 10), 512, tmp_path / "a.npy")
    assert len(seeds) <= 5
    assert len(np.load(tmp_path / "a.npy")) == 12 + len(seeds)
