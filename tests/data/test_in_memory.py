import numpy as np
import pandas as pd
import pytest
import torch

import nsb
from nsb.data.stored import read_table, write_table
from nsb.errors import DataError
from support import STORED

T = np.arange(4.0) / 2
X = np.arange(16.0).reshape(2, 4, 2)
U = -np.arange(8.0).reshape(2, 4, 1)
MATRICES = [np.column_stack([T, x, u]) for x, u in zip(X, U, strict=True)]
FRAMES = [pd.DataFrame(matrix, columns=["t", "a", "b", "v"]) for matrix in MATRICES]
NAMED = {"state": ["a", "b"], "control": ["v"]}
DATES = pd.Timestamp("2020-01-01", tz="CET") + pd.to_timedelta(T, "s")

FORMS = {
    "frames": (FRAMES, NAMED),
    "one frame": (
        pd.concat(FRAMES, keys=["p", "q"], names=["run", None]),
        NAMED | {"trajectory": "run"},
    ),
    "dated index": ([frame.assign(t=DATES).set_index("t") for frame in FRAMES], NAMED),
    "nullable": ([frame.convert_dtypes() for frame in FRAMES], NAMED),
    "mapping": ({"t": T.tolist(), "a": X[..., 0], "b": X[..., 1], "v": U[..., 0]}, NAMED),
    "matrices": (MATRICES, {"time": 0, "state": [1, 2], "control": [3]}),
    "signals": ((T, X, U[:, :-1]), NAMED),
    "flat control": ((T, X, U[..., 0]), {}),
    "listed signals": (([T, T], list(X), list(U)), {}),
    "tensors": ((None, torch.tensor(X, requires_grad=True), torch.tensor(U)), {"period": 0.5}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_trajectories(form):
    data, columns = FORMS[form]
    table = nsb.read_trajectories(data, **columns)
    np.testing.assert_equal((table.t, table.x, table.u), ([T, T], list(X), list(U[:, :-1])))
    assert table.state_names == (("a", "b") if "a" in columns.get("state", ()) else ("x1", "x2"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([FRAMES[0], FRAMES[1].drop(columns="b")], r"data\[1\]: there is no column 'b'"),
        (FRAMES[0].assign(t=[0, 1, 1, 2]), "data, row 3: it repeats the time"),
        ((T, X[0, :, 0], U[0]), r"a run's x has shape \(4,\).*each of \['a', 'b'\]"),
        ((T, X, U[:1]), "t, x and u hold 2, 2 and 1 runs"),
        (3.5, "It is float"),
    ],
)
def test_a_fault_is_named_as_in_a_file(data, message):
    with pytest.raises(DataError, match=message):
        nsb.read_trajectories(data, **NAMED)


def test_runs_of_unequal_length_survive_storage(tmp_path):
    table = nsb.read_trajectories([FRAMES[0][:2], FRAMES[1], FRAMES[0][1:]], **NAMED)
    write_table(tmp_path / "table.npz", table)
    np.testing.assert_equal(vars(read_table(tmp_path / "table.npz")), vars(table))


def test_nsbs_own_trajectories_name_their_columns():
    table = nsb.read_trajectories(STORED / "v1" / "trajectory.npz", state=["C6"])
    assert (table.state_names, table.control_names) == (("C6",), ("temperature", "pressure"))


def test_they_keep_their_own_times_beside_a_log_that_has_a_period():
    own, log = STORED / "v1" / "trajectory.npz", {"C6": T, "temperature": T}
    names = {"state": ["C6"], "control": ["temperature"]}
    table = nsb.read_trajectories([own, log], None, **names, period=7)
    np.testing.assert_equal(table.t, [nsb.read_trajectories(own).t[0], [0, 7, 14, 21]])
