import re

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import nsb
from nsb.data.record import read_record
from nsb.data.table import Table
from nsb.data.windows import WindowSource, split_trajectories
from support import ROOT, relaxation


def test_the_split_is_70_20_10_by_trajectory():
    split = split_trajectories(relaxation(50, 10), seed=3)
    names = [part.names for part in (split.train, split.test, split.validation)]
    assert list(map(len, names)) == [35, 10, 5]
    assert len({name for part in names for name in part}) == 50


def test_one_long_run_is_split_into_stretches_that_share_no_step():
    split = split_trajectories(relaxation(1, 200), seed=0)
    starts = np.concatenate([t[:-1] for part in vars(split).values() for t in part.t])
    assert np.allclose(np.sort(starts), 0.1 * np.arange(200))


@given(st.lists(st.integers(2, 12), min_size=1, max_size=5), st.integers(1, 9))
def test_no_window_joins_two_trajectories(lengths, window):
    t = [100.0 * run + np.arange(length) for run, length in enumerate(lengths)]
    table = Table(t, [a[:, None] for a in t], [a[:-1, None] for a in t], ("a",), ("v",), [])
    windows = WindowSource(table).draw(50, window, np.random.default_rng(0))
    valid = windows.valid > 0
    assert valid[:, 0].all()
    assert (windows.x[..., 0].diff()[valid] == 1).all()
    assert (windows.u == windows.x[:, :-1])[valid].all()


def test_the_shipped_bcc_runs_are_enough_and_leave_the_evaluation_seeds_alone():
    table = nsb.read_trajectories("shipped:bcc", state=["C4", "C12"], control=["pressure"])
    assert len(table) >= 64
    assert min(map(len, table.t)) >= 100
    origins = [read_record(file).origin for file in (ROOT / "data" / "bcc").glob("*.npz")]
    firsts = 20000, *map(int, re.findall(r"first_seed=(\d+)", (ROOT / "Makefile").read_text()))
    judged = {first + run for first in firsts for run in range(1000)}
    assert judged.isdisjoint(origin["seed"] for origin in origins)
    assert all({"system", "protocol", "engine_version"} <= set(origin) for origin in origins)
