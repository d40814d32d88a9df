"""From a plant with no data to a verdict: the rounds' sizes, their end, and the last trial."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import nsb
from nsb.errors import ConfigError
from nsb.evaluation.on_plant import Results, wilson
from nsb.jobs.allowance import Allowance
from nsb.jobs.improve import _Round
from nsb.runs.folder import RunFolder

BRIEF = {"debug": "smoke", "learning.budget": {"epochs": 1, "steps": 2}, "improve.starts": 0}
BRIEF |= {"solver.budget": {"epochs": 1, "steps": 1}, "logger": "none", "callbacks": "none"}
OPEN = {"improve.rounds": None, "improve.runs": 256}
TASK = {"horizon": 1, "control_interval": 0.125, "region": {"level": (-2, 2)}}


class Tank:
    """It stays in the region, but for the seeds that are `stuck` far outside."""

    state_names, control_low, control_high = ("level",), [-1], [1]

    def __init__(self, stuck=()):
        self.stuck, self.seeds, self.closed = stuck, [], 0

    def reset(self, seed):
        assert not self.closed
        self.seeds.append(seed)
        self.rng, self.x = np.random.default_rng(seed), 0.0

    def observe(self):
        return [self.x]

    def hold(self, u, duration):
        rest = 9 * (self.seeds[-1] in self.stuck)
        self.x += (u[0] + rest - self.x) * duration + self.rng.normal(0, 0.02)

    def close(self):
        self.closed += 1


def test_one_call_spends_no_more_than_it_may_resumes_and_leads_with_fresh_runs(tmp_path):
    run = nsb.solve(plant := Tank(), **TASK, max_runs=200, folder=tmp_path, config=BRIEF | OPEN)
    assert 100 < len(plant.seeds) == len(set(plant.seeds)) <= 200
    assert plant.closed == 1
    assert [folder.name for folder in tmp_path.glob("round-*")] == ["round-1"]
    verdict, seeds = run.metrics["verdict"]["plant"], run.metrics["dynamics"]["seeds"]
    assert verdict["confirmed"]
    assert verdict["runs"] == verdict["successes"] == len({*plant.seeds} - {*seeds})
    assert str(run).startswith("Confirmed on Tank")
    stored = json.loads((run.folder / "metrics.json").read_text())
    assert stored["closed_loop"]["in_region_range"] == verdict["interval"]

    again = nsb.solve(idle := Tank(), **TASK, max_runs=200, folder=tmp_path, config=BRIEF | OPEN)
    assert (idle.seeds, again.metrics["verdict"]) == ([], run.metrics["verdict"])


def test_a_round_that_did_better_is_returned_and_judged_afresh(tmp_path):
    config = BRIEF | {"improve.runs": 4}
    for made in [*range(4), *range(2000, 2012)], []:
        run = nsb.solve(plant := Tank(range(2004, 2009)), **TASK, folder=tmp_path, config=config)
        assert plant.seeds == made
        first, last = (nsb.load_run(tmp_path / name) for name in ("round-1", "last-fit"))
        assert run.metrics["dynamics"] == first.metrics["dynamics"] != last.metrics["dynamics"]
        assert [each.metrics["verdict"]["plant"]["successes"] for each in (last, run)] == [0, 3]


def test_a_round_that_did_better_only_by_chance_is_not_returned(tmp_path):
    plant, config = Tank({2000, 2008, 2009}), BRIEF | {"improve.runs": 8}
    run = nsb.solve(plant, **TASK, folder=tmp_path, config=config)
    assert run.metrics["verdict"]["plant"]["successes"] == 6
    assert not (tmp_path / "last-fit").exists()


def test_a_round_that_only_lacks_runs_is_the_last(tmp_path):
    """23 of 24 leave 80% possible, where 84% are to be shown. 46 of 48 would not."""
    config = BRIEF | OPEN | {"improve.runs": 24, "stages": ["dynamics"]}
    nsb.solve(Tank({2000}), **TASK, probability=0.89, folder=tmp_path, config=config)
    assert [folder.name for folder in tmp_path.glob("round-*")] == ["round-1"]


def test_of_two_policies_that_are_good_enough_a_clearly_cheaper_one_wins():
    def tried(landed, effort, good=True):
        results = Results(128, effort, 0.0, landed / 128, None, {}, {}, {}, landed)
        solved = SimpleNamespace(problem=SimpleNamespace(effort_weight=1.0))
        return _Round(solved, min(landed / 128 / 0.95, 1), False, good, results)

    assert tried(121, 0.44).beats(tried(126, 0.84))
    assert not tried(121, 0.8).beats(tried(126, 0.84))
    assert not tried(117, 0.44, good=False).beats(tried(126, 0.84))


def test_a_run_without_a_folder_keeps_its_data_and_one_lucky_round_confirms_nothing():
    run = nsb.solve(Tank, **TASK, config=BRIEF | {"improve.rounds": None, "improve.runs": 6})
    assert len(run.metrics["dynamics"]["seeds"]) == 4 + 2 * 6
    assert str(run).startswith("Not yet confirmed on Tank: 6 of 6")
    assert run.forecast([[0.0]], [[1.0]]).shape == (256, 2, 1)
    assert "paths_on_Tank" in run.figures()


def test_what_is_no_plant_is_told_what_it_lacks():
    class Half:
        def reset(self, seed): ...

    with pytest.raises(ConfigError, match="has no observe"):
        nsb.solve(Half(), **TASK)


@pytest.mark.parametrize(("seconds", "size"), [(600, 12), (1.25, 64), (0.001, 256)])
def test_a_batch_takes_about_as_long_as_a_fit_and_keeps_its_size(
    seconds, size, tmp_path, monkeypatch
):
    def make(runs):
        for run in range(runs):
            (tmp_path / f"{run}.npz").touch()
        return runs

    def clock():
        return seconds * len([*tmp_path.glob("*.npz")])

    monkeypatch.setattr("nsb.jobs.allowance.time.perf_counter", clock)
    assert Allowance(tmp_path, None).spend("round", None, 1, tmp_path, make) == size
    (later := Allowance(tmp_path, None)).fit_seconds = 1e9
    assert later.spend("round", None, 1, tmp_path, make) == size


def test_a_model_alone_gives_a_range_that_narrows_with_more_data():
    def plausible(runs):
        rng, t = np.random.default_rng(0), np.arange(9) / 8
        u = rng.uniform(-1, 1, (runs, 8, 1))
        x = np.cumsum(
            np.pad(u / 8, ((0, 0), (1, 0), (0, 0))) + rng.normal(0, 0.02, (runs, 9, 1)), 1
        )
        model = nsb.learn((t, x, u), config={"debug": "smoke"})
        run = nsb.solve(model, region=(-1, 1), config={"debug": "smoke"})
        assert "The data leaves a real yield" in str(run)
        return run.metrics["closed_loop"]["in_region_range"]

    assert plausible(12) == pytest.approx(wilson(4, 4))
    assert plausible(120) == pytest.approx(wilson(40, 40))


def test_a_round_sets_the_next_pace_unless_it_is_set_or_begun(tmp_path, monkeypatch):
    def paces(folder, **keys):
        nsb.solve(Tank(), **TASK, folder=folder, config=BRIEF | {"stages": ["dynamics"]} | keys)
        fits = (RunFolder(folder / name).config() for name in ("round-1", "final"))
        return [fit["caution"]["pace"] for fit in fits]

    monkeypatch.setattr("nsb.jobs.improve.slow_pace", lambda *_: 0.8)
    for matching in 0.7, 0.5:
        monkeypatch.setattr("nsb.jobs.improve.matching_pace", lambda *_, pace=matching: pace)
        assert paces(tmp_path / "open") == [None, 0.7]
    assert paces(tmp_path / "set", **{"caution.pace": 0.9}) == [0.9, 0.9]
