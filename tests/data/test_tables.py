import datetime
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nsb
from nsb import storage
from nsb.errors import DataError
from support import sample_file

CLEAN = "t,run,T °C,v\n0,A,20.5,1\n0.5,A,21.25,0.5\n2,A,-3,0\n0,B,7,2\n1,B,8.5,2\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
LINES = CLEAN.splitlines(keepends=True)


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    columns = {"time": "t", "trajectory": "run", "state": ["T °C"], "control": ["v"]}
    table = nsb.read_trajectories(path, **columns | options)
    return [[values.ravel().tolist() for values in part] for part in (table.t, table.x, table.u)]


EXPECTED = [[[0, 0.5, 2], [0, 1]], [[20.5, 21.25, -3], [7, 8.5]], [[1, 0.5], [2]]]
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "decimal commas": EUROPEAN,
    "Excel's sep line": "sep=;\n" + EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace("T °C", '"T °C"').replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "quoted": "".join('"' + line.strip().replace(",", '","') + '"\n' for line in LINES),
    "# header": "# logged by the rig\n# " + CLEAN,
    "title": "Run of the day, rig 2\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "letter case": LINES[0].upper() + "".join(LINES[1:]),
    "interleaved": "".join(LINES[i] for i in (0, 1, 4, 2, 5, 3)),
    "header repeated": "".join(LINES[i] for i in (0, 1, 2, 3, 0, 4, 5)),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "no last control": CLEAN.replace("-3,0", "-3,"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    assert read(tmp_path / "log.csv", FORMS[form]) == EXPECTED


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("23:59:50", "00:00:05", 15),
        ("11:59:00 AM", "12:01:00 PM", 120),
        ("2024-02-28 23:00:00", "2024-03-01T00:00:00", 90000),
        ("2024-03-31T01:30:00+01:00", "2024-03-31T03:30:00+02:00", 3600),
        ("01.02.2024 10:00", "02.02.2024 10:00", 86400),
        ("12/31/2023 23:00", "1/1/2024 0:00", 3600),
    ],
)
def test_clock_times_and_dates_become_seconds(tmp_path, first, second, seconds):
    content = f"{LINES[0]}{first},A,1,0\n{second},A,2,0\n"
    assert read(tmp_path / "log.csv", content)[0] == [[0, seconds]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("21.25", ""), "row 3: column 'T °C' has a missing value"),
        (CLEAN.replace("21.25", "#N/A"), "row 3: column 'T °C' has a missing value"),
        (CLEAN.replace("21.25", "inf"), "row 3: column 'T °C' is infinite"),
        (CLEAN.replace("21.25", "hot"), "row 3: 'hot' in column 'T °C' is not a number"),
        (CLEAN.replace("21.25", "21,25"), "row 3: it has 5 fields"),
        (CLEAN.replace("21.25", '"21'), "row 3: its quotes do not match"),
        (CLEAN.replace("2,A", "0.5,A"), "row 4: it repeats the time of row 3"),
        (CLEAN.replace("0,B", "0,"), "row 5: column 'run' has no value"),
        (CLEAN.replace(",v", ",w"), "there is no column 'v'"),
        (CLEAN + "0,C,1,1\n", "row 7: a trajectory needs two rows"),
        (CLEAN[:-6], "row 6: it has 3 fields"),
        ("t;run;T °C;v\n0;A;1.234;1\n1;A;2;1\n", "row 2: '1.234' may be a decimal or"),
        (f"{LINES[0]}01/02/2024,A,1,0\n01/03/2024,A,1,0\n", "row 3: .* day or the month first"),
        (f"{LINES[0]}10:15,A,1,0\n10:16,A,1,0\n", "row 2: .* hours and minutes, or"),
        (LINES[0], "no rows below the header"),
        ("", "empty"),
    ],
)
def test_a_fault_is_refused_with_its_file_row_and_cause(tmp_path, content, cause):
    with pytest.raises(DataError, match=rf"log\.csv.*{cause}"):
        read(tmp_path / "log.csv", content)


def test_an_option_settles_what_is_ambiguous(tmp_path):
    content = "t;run;T °C;v\n01/02/2024;A;1.234;1\n01/03/2024;A;2;1\n"
    t, x, _ = read(tmp_path / "log.csv", content, decimal=",", time_format="%m/%d/%Y")
    assert (t, x) == ([[0, 86400]], [[1234, 2]])


def test_a_workbook_with_a_title_and_real_dates_reads_like_text(tmp_path):
    book, noon = openpyxl.Workbook(), datetime.datetime(2024, 5, 1, 12)
    book.active.append(["Notes only"])
    sheet = book.create_sheet("log")
    for row in ["Rig 2"], [], LINES[0].strip().split(","):
        sheet.append(row)
    for t, run, x, u in (line.split(",") for line in LINES[1:]):
        sheet.append([noon + datetime.timedelta(seconds=float(t)), run, float(x), float(u)])
    book.save(tmp_path / "log.xlsx")
    assert read(tmp_path / "log.xlsx") == EXPECTED


def test_a_folder_mixes_formats_in_natural_order(tmp_path):
    (tmp_path / "run2.csv").write_text("".join(LINES[:4]), "utf-8")
    np.savez(tmp_path / "run10.npz", **{"t": [0, 1], "T °C": [7, 8.5], "v": [2]})
    assert read(tmp_path, trajectory=None) == EXPECTED


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "log.csv").open("wb") as stream:
        stream.truncate(storage.MAX_BYTES + 1)
    with pytest.raises(DataError, match="past the limit of 4 GiB"):
        read(tmp_path / "log.csv")


def test_the_measured_heater_log_equals_numpys_reading():
    path = sample_file("heaters/two_heaters.txt")
    raw = np.loadtxt(path, delimiter=",", skiprows=1)
    table = nsb.read_trajectories(
        path, "Time (sec)", None, ["Temperature 2 (degC)"], ["Heater 1 (%)"]
    )
    assert np.array_equal(np.column_stack([table.t[0], table.x[0]]), raw[:, [0, 4]])
    assert np.array_equal(table.u[0][:, 0], raw[:-1, 1])


numbers = st.floats(-1e12, 1e12)
runs = st.lists(
    st.lists(st.tuples(st.floats(1e-3, 1e3), numbers, numbers), min_size=2, max_size=6),
    min_size=1,
    max_size=4,
)


@settings(max_examples=150)
@given(
    runs,
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp850"]),
    st.sampled_from(["\n", "\r\n"]),
    st.permutations(range(4)),
)
def test_any_table_is_read_exactly_or_refused_as_ambiguous(runs, marks, encoding, end, order):
    runs = [np.array(run) for run in runs]
    times = [run[:, 0].cumsum() for run in runs]
    rows = sorted(
        (float(t), f"r{index}", float(x), float(u))
        for index, run in enumerate(runs)
        for t, (_, x, u) in zip(times[index], run, strict=True)
    )
    first_seen = list(dict.fromkeys(int(row[1][1:]) for row in rows))
    text = "".join(
        marks[0].join(str(row[i]).replace(".", marks[1]) for i in order) + end
        for row in [LINES[0].strip().split(","), *rows]
    )
    parts = times, [run[:, 1] for run in runs], [run[:-1, 2] for run in runs]
    with tempfile.TemporaryDirectory() as folder:
        try:
            found = read(Path(folder, "log.csv"), text.encode(encoding))
        except DataError as error:
            found = str(error)
    assert "data.decimal" in found or found == [[p[i].tolist() for i in first_seen] for p in parts]
