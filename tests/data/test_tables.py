import bz2
import datetime
import gzip
import lzma
import re
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nsb
from nsb import storage
from nsb.errors import ConfigError, DataError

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
    "wrapped heading": CLEAN.replace("T °C", '"T\n°C"'),
    "wrapped headings on Windows": EUROPEAN.replace("T °C;v", '"T\n°C";"v\n\n(V)"').replace(
        "\n", "\r\n"
    ),
    "wrapped title and units": '"Rig 2,\nday 1"\n' + CLEAN.replace("v\n", 'v\ns,,"deg\nC",V\n'),
    "lone quote above": '"Rig 2\n' + CLEAN.replace("T °C", '"T °C"'),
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
    "header reordered": "".join(LINES[:4]) + "v,run,t,T °C\n2,B,0,7\n2,B,1,8.5\n",
    "header widened": "".join(LINES[:4]) + "% n,t,run,T °C,v\ns,s,,K,V\n9,0,B,7,2\n9,1,B,8.5,2\n",
    "names in a comment": CLEAN.replace("0,B", "# t,run,T °C,v,are as above\n0,B"),
    "rows of units": CLEAN.replace("v\n", "v\ns,,°C,1\n,,Avg,Smp\n"),
    "no units": CLEAN.replace("v\n", "v\n,,-,-\n"),
    "units in cells": re.sub(r"([AB],[^,]+)", r"\1 °C", CLEAN),
    "full-width digits": CLEAN.replace("20.5", "２０．５"),
    "trailing minus": CLEAN.replace("-3", "3-"),
    "space after a quote": CLEAN.replace(",1\n", ',"1" \n'),
    "row of totals": CLEAN + "Total,,54.25,5.5\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "set point on its own row": CLEAN.replace("21.25,0.5\n", "21.25,\n0.5,A,,0.5\n"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "Zstandard": pyarrow.compress(CLEAN.encode(), "zstd", asbytes=True),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "no last control": CLEAN.replace("-3,0", "-3,"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
}


@pytest.mark.filterwarnings("ignore:.*(1 row with no state|row of totals)")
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
        ("2024-02-28 23:59:00", "2024-02-28 24:00:00", 60),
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
        (CLEAN.replace("0.5,A", ",A"), "row 3: column 't' has a missing value"),
        (CLEAN.replace("20.5,1", "20.5,"), "row 2: column 'v' has a missing value"),
        (CLEAN.replace("0,B", "t,run,T °C,w\n0,B"), "row 5: there is no column 'v'"),
        (CLEAN.replace("0,B", "# t,run,T °C,w\n0,B"), "row 5: there is no column 'v'"),
        (CLEAN.replace("20.5", "20.5 K"), "row 2: '20.5 K' in column 'T °C' is not a number"),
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


def test_a_spreadsheets_count_of_days_is_warned_of(tmp_path):
    content = f"{LINES[0]}45364.4170138889,A,1,0\n45364.4239583333,A,2,0\n"
    with pytest.warns(match="their unit is the day"):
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


@pytest.mark.parametrize("pack", ["gz", "bz2", "xz", "zip"])
def test_the_limit_holds_after_unpacking(tmp_path, monkeypatch, pack):
    path, content = tmp_path / f"log.csv.{pack}", (CLEAN + "\n" * 5000).encode()
    if pack == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("log.csv", content)
    else:
        path.write_bytes({"gz": gzip, "bz2": bz2, "xz": lzma}[pack].compress(content))
    assert read(path) == EXPECTED
    monkeypatch.setattr(storage, "MAX_BYTES", 4000)
    with pytest.raises(DataError, match="past the limit"):
        read(path)


def test_a_folder_reads_any_suffix_and_names_what_it_skips(tmp_path):
    for name in "a.csv", "b.out", "c", "c.bak":
        (tmp_path / name).write_text(CLEAN, "utf-8")
    (tmp_path / "README.md").write_text("The runs of May.")
    (tmp_path / "rig.png").write_bytes(b"\x89PNG\0\0\0")
    (tmp_path / "old").mkdir()
    with pytest.warns(match="skipped .*: README.md, c.bak, old, rig.png"):
        assert read(tmp_path) == [3 * part for part in EXPECTED]
    (tmp_path / "b.out").write_text(CLEAN.replace("21.25", "hot"), "utf-8")
    with pytest.raises(DataError, match=r"b\.out, row 3: 'hot'"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("0.5 1\n1.5 2\n2.5 3\n", ("x1", "u1")),
        ("0,5 1\n1,5 2\n2,5 3\n", ("x1", "u1")),
        ("0.5, 1\n1.5, 2\n2.5, 3\n", ("x1", "u1")),
        ("Rig 2, 3 May\n0,5;1\n1,5;2\n2,5;3\n", ("x1", "u1")),
        ("# level pump\n0.5 1\n1.5 2\n# pump level\n3 2.5\n", ("level", "pump")),
        ("level,pump\nm,V\n0.5,1\n1.5,2\n2.5,3\n", ("level", "pump")),
    ],
)
def test_columns_are_found_by_position(tmp_path, content, names):
    (tmp_path / "log").write_text(content)
    table = nsb.read_trajectories(tmp_path / "log", None, None, [0], [1], period=2)
    assert table.state_names + table.control_names == names
    assert [part[0].ravel().tolist() for part in (table.t, table.x, table.u)] == [
        [0, 2, 4],
        [0.5, 1.5, 2.5],
        [1, 2],
    ]


@pytest.mark.parametrize("empty", [",", "NaN,1", "-999.9,1"])
def test_a_row_with_no_state_keeps_its_place_in_time(tmp_path, empty):
    (tmp_path / "log").write_text(f"a,v\n1,1\n{empty}\n3,1\n")
    with pytest.warns(match="1 row with no state, from row 3"):
        table = nsb.read_trajectories(
            tmp_path / "log", None, None, "a", "v", period=2, missing=-999.9
        )
    assert table.t[0].tolist() == [0, 4]


def test_a_number_that_a_header_has_as_a_name_means_that_column(tmp_path):
    (tmp_path / "log").write_text("x-axis,102,1\nsecond,Volt,Volt\n0,5,7\n1,6,8\n")
    with pytest.warns(match="is taken as a name"):
        table = nsb.read_trajectories(tmp_path / "log", "x-axis", None, [102], [1])
    assert (table.x[0].tolist(), table.u[0].tolist()) == ([[5], [6]], [[7]])


@pytest.mark.parametrize("columns", [(["CH1"], ["CH2"]), ([1], [2])])
def test_an_oscilloscopes_settings_are_not_its_samples(tmp_path, columns):
    settings = (
        "Model,MSO\nChannel,CH1,CH2\nSample Interval,1e-3,1e-3\nVertical Scale,2,2\nLabel,,\n"
    )
    (tmp_path / "tek.csv").write_text(f"{settings}TIME,CH1,CH2\n0,5,7\n1e-3,6,8\n")
    table = nsb.read_trajectories(tmp_path / "tek.csv", None, None, *columns, period=1e-3)
    assert (table.state_names, table.x[0].tolist()) == (("CH1",), [[5], [6]])


@pytest.mark.parametrize(
    "options",
    [{"time": None}, {"period": 1}, {"time": None, "period": 0}, {"state": [-1]}, {"missing": "x"}],
)
def test_options_that_make_no_sense_are_refused_by_their_key(tmp_path, options):
    with pytest.raises(ConfigError, match=r"data\b"):
        read(tmp_path / "log.csv", CLEAN, **options)


@pytest.mark.parametrize("delimiter", [",", " \t "])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("#7.5,1,1,x", None),
        (",,,", None),
        ("t,a,v,note", None),
        ('1999.5,1,1,"a note\n1,2,3,runs on"', None),
        ("1999.5,1,1", "row 2002: it has 3 fields"),
        ("1999.5,1,0x1,x", "row 2002: '0x1' in column 'v'"),
    ],
)
def test_a_long_file_is_checked_like_a_short_one(tmp_path, delimiter, line, cause):
    rows = ["t,a,v,note", *(f"{i},{i / 8},{-i},x" for i in range(3000))]
    rows.insert(2001, line)
    (tmp_path / "log").write_text("\n".join(rows).replace(",", delimiter) + "\n")
    if cause:
        with pytest.raises(DataError, match=cause):
            nsb.read_trajectories(tmp_path / "log", state="a", control="v")
        return
    table = nsb.read_trajectories(tmp_path / "log", state="a", control="v")
    whole = table.t[0] != 1999.5
    assert np.array_equal(table.x[0][whole, 0], np.arange(3000) / 8)
    assert whole.all() == ("note\n" not in line)


@pytest.mark.filterwarnings("ignore:.*sentinel")
def test_a_decimal_comma_that_first_shows_far_down_is_heeded(tmp_path):
    def states(cells):
        (tmp_path / "log").write_text("a\tv\n" + "".join(f"{cell}\t12345\n" for cell in cells))
        return nsb.read_trajectories(tmp_path / "log", None, None, "a", "v", period=1).x[0][-2:, 0]

    assert states(["7"] * 3000 + ["1.000", "2,5"]).tolist() == [1000, 2.5]
    assert states(["7,5"] * 3000 + ["1,000", "2,5"]).tolist() == [1, 2.5]
    with pytest.raises(DataError, match=r"row 3002: '2,5' .* does not fit"):
        states(["7.5"] * 3000 + ["2,5"])


def test_a_file_cut_within_its_last_number_is_warned_of(tmp_path):
    (tmp_path / "log").write_text("t,v,a\n" + "".join(f"{i},1,0.{i}25\n" for i in range(9))[:-2])
    with pytest.warns(match="cut off within its last number"):
        nsb.read_trajectories(tmp_path / "log", state="a", control="v")


def test_columns_by_position_take_their_names_from_a_wrapped_header(tmp_path):
    (tmp_path / "log").write_text('t,"Level\n(m)",v,note\n0,1,2,"a\nb"\n1,3,4,\n2,5,6,\n')
    table = nsb.read_trajectories(tmp_path / "log", 0, None, [1], [2])
    assert (table.state_names, table.x[0].ravel().tolist()) == (("Level (m)",), [1, 3, 5])


def test_a_long_log_that_numpy_wrote_equals_numpys_reading(tmp_path):
    path, rng = tmp_path / "heaters.txt", np.random.default_rng(0)
    values = np.column_stack([np.cumsum(rng.uniform(0.9, 1.1, 600)), rng.uniform(0, 99, (600, 4))])
    names = "Time (sec), Heater 1 (%), Heater 2 (%), Temperature 1 (degC), Temperature 2 (degC)"
    np.savetxt(path, values, delimiter=",", header=names, comments="")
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


@pytest.mark.filterwarnings("ignore:.*(gap|sentinel)")
@settings(max_examples=100)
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
