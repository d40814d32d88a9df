"""One small file for each form that users bring. logs/expected.json has their right values."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import nsb
from nsb.data.windows import split_trajectories

LOGS = Path(__file__).parent / "logs"
EXPECTED = json.loads((LOGS / "expected.json").read_text())
WARNINGS = {
    "COLVAR": "a restart overwrote 1 row, from row 7 on",
    "dropout.csv": "dropped 1 row with no state, from row 5 on",
    "sentinel.csv": "dropped 1 row with no state, from row 5 on",
    "overnight-gap.csv": "1 gap, the first before row 6",
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_sample_gives_its_values_and_its_warning(name):
    expected = EXPECTED[name]
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = nsb.read_trajectories(LOGS / name, **expected["arguments"])
    for key in "txu":
        assert [part.ravel().tolist() for part in getattr(table, key)] == expected[key]
    assert len(caught) == ("warns" in expected)
    assert all(re.search(WARNINGS[name], str(warning.message)) for warning in caught)


def test_a_sentinel_that_is_not_declared_is_warned_of():
    with pytest.warns(match=r"row 5: -9999 in column 'order' .* sentinel.*data\.missing=\[-9999"):
        nsb.read_trajectories(LOGS / "sentinel.csv", "t", None, ["order"], ["heat"])


def test_learning_sees_every_step_but_the_one_across_a_gap(tmp_path):
    t = np.arange(60.0) + 86400 * (np.arange(60) > 32)
    np.savez(tmp_path / "log.npz", t=t, a=np.sin(t), v=np.cos(t))
    with pytest.warns(match="1 gap"):
        table = nsb.read_trajectories(tmp_path / "log.npz", state=["a"], control=["v"])
    split = split_trajectories(table, seed=0)
    assert [step for part in vars(split).values() for t in part.t for step in np.diff(t)] == [
        1
    ] * 58


def test_a_change_of_the_sampling_rate_is_no_gap(tmp_path):
    t = np.cumsum([0.01] * 50 + [60] * 20)
    np.savez(tmp_path / "log.npz", t=t, a=np.sin(t), v=np.cos(t))
    table = nsb.read_trajectories(tmp_path / "log.npz", state=["a"], control=["v"])
    assert len(table.between_gaps()) == 1


def test_a_time_in_an_oscilloscopes_file_is_not_its_row_number():
    table = nsb.read_trajectories(LOGS / "scope.csv", "X", None, ["CH1"], ["CH2"])
    assert table.t[0].tolist() == EXPECTED["scope.csv"]["t"][0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["bcc", "paper"])
def test_the_shipped_runs_draw_no_warning(name):
    table = nsb.read_trajectories(f"shipped:{name}", "t", None, ["C10", "C12"], ["temperature"])
    assert len(table.between_gaps()) == len(table) > 100
