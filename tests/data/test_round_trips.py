"""Every reader returns what was written, and a damaged file ends in an error that names it."""

import gzip
import re
import tempfile
from pathlib import Path

import gsd.hoomd
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import nsb
from damage import check_damage
from nsb.errors import DataError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NAMES = ["t", "a", "v"]


def text(top, row, bottom="", mark="."):
    def write(path, table):
        rows = (row.format(*values).replace(".", mark) for values in table.tolist())
        path.write_text(top + "".join(rows) + bottom)

    return write


def lvm(x_columns, names, row, settings, separator="\t", mark=","):
    top = (
        f"LabVIEW Measurement|\nSeparator|{'Tab' if separator == chr(9) else 'Comma'}\n"
        f"X_Columns|{x_columns}\n***End_of_Header***|\n|\n"
    )

    def write(path, table):
        content = top
        for segment in np.array_split(table, 2):
            x0 = settings.format(segment[0, 0]).replace(".", mark)
            content += f"Channels|2|\nX0|{x0}\nDelta_X|{settings.format(1)}\n***End_of_Header***|\n"
            content += "***Start_Special***\n1|2\n***End_Special***\n"
            content += f"X_Value|{names}|Comment\n"
            content += "".join(
                row.format(*values).replace(".", mark) for values in segment.tolist()
            )
        path.write_text(content.replace("|", separator))

    return write


def packed(path, table):
    path.write_bytes(gzip.compress(frame(table).to_csv(index=False).encode(), mtime=0))


def frame(table):
    return pd.DataFrame(table, columns=NAMES)


def vectors(table):
    return dict(zip(NAMES, table.T, strict=True))


def matlab_hdf5(path, table):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, column in vectors(table).items():
            file[f"log/{name}"] = column[None]
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def hoomd_log(path, table):
    with gsd.hoomd.open(path, "w") as file:
        for row in table:
            logged = gsd.hoomd.Frame()
            logged.log = vectors(row[None])
            file.append(logged)


LEGENDS = '@ xaxis label "t"\n@ s0 legend "a"\n@ s1 legend "v"\n'
WRITERS = {
    "plain.csv": text("t,a,v\n", "{},{},{}\n"),
    "logger.dat": text('"TOA5","rig"\n"t","a","v"\n"TS","m","V"\n"","Smp","Smp"\n', '"{}",{},{}\n'),
    "packed.csv.gz": packed,
    "log.lammps": text("LAMMPS (2 Aug 2023)\n t a v\n", " {} {} {} \n", "Loop time of 1\n"),
    "log.yaml": text("---\nkeywords: ['t', 'a', 'v', ]\ndata:\n", "  - [{}, {}, {}, ]\n", "...\n"),
    "COLVAR": text("#! FIELDS t a v\n", " {} {} {}\n"),
    "a.xvg": text(LEGENDS, "  {}  {}  {}\n"),
    "one.lvm": lvm("One", "a|v", "{}|{}|{}|a remark\n", "{0}|{0}"),
    "no.lvm": lvm("No", "a|v", "|{1}|{2}\n", "{0}|{0}", separator=",", mark="."),
    "multi.lvm": lvm("Multi", "a|X_Value|v", "{0}|{1}|{0}|{2}\n", "{0}||{0}"),
    "a.xlsx": lambda path, table: frame(table).to_excel(path, index=False),
    "a.parquet": lambda path, table: frame(table).to_parquet(path),
    "a.npz": lambda path, table: np.savez_compressed(path, **vectors(table)),
    "fields.npy": lambda path, table: np.save(path, frame(table).to_records(index=False)),
    "matrix.npy": np.save,
    "4.mat": lambda path, table: scipy.io.savemat(path, vectors(table), format="4"),
    "6.mat": lambda path, table: scipy.io.savemat(path, {"note": "x", "log": vectors(table)}),
    "7.mat": lambda path, table: scipy.io.savemat(path, vectors(table), do_compression=True),
    "matrix.mat": lambda path, table: scipy.io.savemat(path, {"gain": 2, "log": table}),
    "7.3.mat": matlab_hdf5,
    "log.gsd": hoomd_log,
}


def read(path):
    time, state, control = (0, 1, 2) if "matrix" in path.name else NAMES
    time = "X_Value" if path.suffix == ".lvm" else time
    table = nsb.read_trajectories(path, time, None, [state], [control], control_timing="next")
    return [np.concatenate(part).ravel() for part in (table.t, table.x, table.u)]


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=8)
@given(st.lists(st.tuples(st.floats(-1e30, 1e30), st.floats(-1, 1)), min_size=2, max_size=9))
def test_a_reader_returns_what_was_written(name, values):
    table = np.column_stack([np.arange(len(values)) + 0.5, values])
    with tempfile.TemporaryDirectory() as folder:
        WRITERS[name](path := Path(folder, name), table)
        found = np.concatenate(read(path))
    # A workbook is written with 16 digits.
    assert np.allclose(found, table.T.ravel()[:-1], rtol=1e-15 * name.endswith("xlsx"), atol=0)


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_is_read_or_named_in_little_memory(tmp_path, name):
    table, path = np.arange(18).reshape(3, 6).T + 0.25, tmp_path / name
    WRITERS[name](path, table)
    check_damage(path, lambda: np.concatenate(read(path)), 8)


@pytest.mark.parametrize("name", [n for n in WRITERS if re.search(r"\.(gz|xlsx|parquet|np.)$", n)])
def test_a_cut_is_always_noticed_where_the_format_marks_its_end(tmp_path, name):
    WRITERS[name](path := tmp_path / name, np.arange(18.0).reshape(3, 6).T)
    content = path.read_bytes()
    for size in np.linspace(1, len(content) - 1, 12).astype(int):
        path.write_bytes(content[:size])
        with pytest.raises(DataError, match=name):
            read(path)


@pytest.mark.parametrize("kind", ["f4", "i2", "u1", "?"])
def test_matlabs_types_are_read_as_scipy_reads_them(tmp_path, kind):
    matrix = (np.arange(12).reshape(4, 3) % 5).astype(kind)
    scipy.io.savemat(tmp_path / "a.mat", {"s": {"inner": {"X": matrix}}, "t": np.arange(4)})
    table = nsb.read_trajectories(tmp_path / "a.mat", "t", None, ["s.inner.X[2]"], ["X[0]"])
    theirs = scipy.io.loadmat(tmp_path / "a.mat", simplify_cells=True)["s"]["inner"]["X"]
    assert np.array_equal(table.x[0][:, 0], theirs[:, 2])
    assert np.array_equal(table.u[0][:, 0], theirs[:-1, 0])


def test_parquet_keeps_its_dates_labels_and_nulls(tmp_path):
    times = pd.to_datetime([0, 1, 3, 0, 2], unit="s", utc=True)
    columns = {
        "t": times,
        "run": list("AAABB"),
        "a": range(5),
        "v": [True, None, False, False, True],
    }
    pd.DataFrame(columns).to_parquet(tmp_path / "a")
    table = nsb.read_trajectories(tmp_path / "a", "t", "run", "a", "v")
    assert [t.tolist() for t in table.t] == [[0, 1, 3], [0, 2]]
    assert [u.tolist() for u in table.u] == [[[1], [1]], [[0]]]


def test_labviews_channels_at_different_rates_are_refused(tmp_path):
    lvm("No", "a|v", "|{1}|{2}\n", "{0}|{0}0")(tmp_path / "a.lvm", np.ones((4, 3)))
    with pytest.raises(DataError, match="differ in X0 or Delta_X"):
        read(tmp_path / "a.lvm")
