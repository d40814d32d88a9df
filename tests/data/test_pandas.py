"""What pandas writes, and what its columns may hold."""

from datetime import timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import nsb

FRAME = pd.DataFrame({"a": [1.0, 2.0, 4.0], "v": [5.0, 6.0, 7.0]})


def read(source):
    table = nsb.read_trajectories(source, "t", None, ["a"], ["v"])
    assert (table.x[0].ravel().tolist(), table.u[0].ravel().tolist()) == ([1, 2, 4], [5, 6])
    return table.t[0].tolist()


@pytest.mark.parametrize("form", ["memory", "parquet", "csv"])
@pytest.mark.parametrize(
    ("index", "t"),
    [
        (pd.RangeIndex(10, 16, 2), [10, 12, 14]),
        (pd.to_timedelta([0, 0.25, 90000], "s"), [0, 0.25, 90000]),
        (pd.to_timedelta([-1, 0, 1], "s"), [0, 1, 2]),
        (pd.date_range("2024-03-31", periods=3, freq="h", tz="Europe/Paris"), [0, 3600, 7200]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*gap")
def test_a_time_index_is_read_however_it_is_stored(tmp_path, form, index, t):
    frame, path = FRAME.set_index(index.rename("t")), tmp_path / f"log.{form}"
    if form != "memory":
        getattr(frame, f"to_{form}")(path)
    assert read(frame if form == "memory" else path) == t


@pytest.mark.parametrize("box", [float, int, Decimal, str, np.float32])
def test_numbers_in_object_columns_are_numbers(box):
    columns = FRAME.assign(t=[3, 4, 5]).to_dict("list")
    frame = pd.DataFrame({k: list(map(box, v)) for k, v in columns.items()}, dtype=object)
    frame.loc[2, "v"] = None
    assert read(frame) == [3, 4, 5]


def test_pythons_timedeltas_are_times_as_objects_and_as_text():
    times = [timedelta(hours=hours) for hours in (23, 24, 25)]
    for column in times, list(map(str, times)):
        assert read(FRAME.assign(t=pd.Series(column, dtype=object))) == [0, 3600, 7200]


def test_a_word_among_numbers_is_refused_with_its_row():
    with pytest.raises(nsb.NsbError, match="row 2: 'a' holds 'high', which is not a number"):
        read(FRAME.assign(t=[0, 1, 2], a=[1, "high", 4]))
