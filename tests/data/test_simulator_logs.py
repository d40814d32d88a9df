import gsd.hoomd
import h5py
import numpy as np
import pytest

import nsb
from nsb.errors import DataError
from nsb.md.engines.lammps import _launch

LIQUID = """
    lattice fcc 0.8
    region box block 0 3 0 3 0 3
    create_box 1 box
    create_atoms 1 box
    mass 1 1
    pair_style lj/cut 2.5
    pair_coeff * * 1 1
    velocity all create 2 1
    fix 1 all nve
    variable knob equal 1
    thermo 5
    thermo_style custom step time temp v_knob
"""


def read(path, content, *columns, **options):
    if content is not None:
        path.write_text(content)
    table = nsb.read_trajectories(path, columns[0], None, columns[1], columns[2], **options)
    return [[values.ravel().tolist() for values in part] for part in (table.t, table.x, table.u)]


@pytest.mark.parametrize("style", ["one", "multi", "yaml"])
@pytest.mark.parametrize("echo", ["log", "none"])
def test_a_real_lammps_log_gives_what_lammps_computed(tmp_path, style, echo):
    lammps, log = _launch(), tmp_path / "log.lammps"
    lammps.commands_string(f"""
        log {log}
        echo {echo}
        {LIQUID}
        thermo_modify line {style}
        displace_atoms all random 0.05 0.05 0.05 1
        minimize 0 0 10 100
        reset_timestep 0
        fix noise all print 3 "$(step) 7"
        run 0
    """)
    temperatures = [lammps.get_thermo("temp")]
    for knob, columns in enumerate(["step time temp v_knob"] * 2 + ["v_knob pe temp time step"]):
        lammps.commands_string(f"""
            variable knob equal {knob}
            thermo_style custom {columns}
            thermo_modify line {style}
            run 5
        """)
        temperatures.append(lammps.get_thermo("temp"))
    lammps.commands_string("reset_timestep 0 time 0\nrun 10 post no")
    lammps.close()

    t, x, u = read(log, None, "Time", "Temp", "v_knob")
    assert t == [[0, 0.025, 0.05, 0.075], [0, 0.025, 0.05]]
    assert x[0] == pytest.approx(temperatures, abs=1e-4)
    assert u == [[0, 1, 2], [2, 2]]
    assert read(log, None, "Time", "Temp", "v_knob", control_timing="previous")[2] == u
    assert read(log, None, None, "Temp", "v_knob", period=0.5)[0] == [[0, 0.5, 1, 1.5], [0, 0.5, 1]]


@pytest.mark.parametrize(("name", "time"), [("ave.txt", "TimeStep"), ("ave.yaml", "Step")])
def test_real_time_averages_of_lammps_are_read(tmp_path, name, time):
    lammps = _launch()
    averages = f"fix 2 all ave/time 5 1 5 c_thermo_temp v_knob file {tmp_path / name}"
    lammps.commands_string(f"{LIQUID}\n{averages}\nrun 10")
    last = lammps.get_thermo("temp")
    lammps.close()
    t, x, _ = read(tmp_path / name, None, time, "c_thermo_temp", "v_knob")
    assert (t, x[0][-1]) == ([[0, 5, 10]], pytest.approx(last, rel=1e-5))


@pytest.mark.parametrize(
    "fix",
    [
        "ave/time 5 1 5 c_thermo_temp v_knob file {}",
        'print 5 "$(step) $(temp) $(v_knob)" screen no file {}',
    ],
)
def test_a_lammps_fix_logs_the_knob_that_led_up_to_its_row(tmp_path, fix):
    lammps, file = _launch(), tmp_path / "fix.txt"
    runs = "".join(f"variable knob equal {knob}\nrun 5\n" for knob in (3, 4, 5))
    lammps.commands_string(f"{LIQUID}\nfix 2 all {fix.format(file)}\n{runs}")
    lammps.close()
    assert read(file, None, 0, 1, 2)[::2] == [[[0, 5, 10, 15]], [[3, 4, 5]]]


def test_hoomds_tables_and_hdf5_logs_hold_the_knob_that_led_up_to_a_row(tmp_path):
    table = "Simulation.timestep a v\n10 1 5\n20 2 6\n30 3 7\n"
    assert read(tmp_path / "log.txt", table, "Simulation.timestep", "a", "v")[2] == [[6, 7]]
    with h5py.File(tmp_path / "log.h5", "w") as file:
        for name, values in {
            "Simulation/timestep": [1, 2, 3],
            "a": [1, 2, 3],
            "v": [5, 6, 7],
        }.items():
            file[f"hoomd-data/{name}"] = values
    assert read(tmp_path / "log.h5", None, "timestep", "a", "v")[2] == [[6, 7]]


def run(header, *rows):
    return f"Per MPI rank memory\n{header}\n" + "".join(f"{row}\n" for row in rows)


def test_a_lammps_run_that_lacks_a_column_is_named_and_parts_its_neighbours(tmp_path):
    runs = ("Step a v", "0 1 1", "1 2 1"), ("Step a", "1 2", "2 3"), ("Step a v", "2 3 0", "3 4 0")
    log = "".join(run(*rows) + "Loop time of 1\n" for rows in runs)
    with pytest.warns(match=r"skipped the runs at rows \[8\]"):
        assert read(tmp_path / "log", log, "Step", "a", "v")[0] == [[0, 1], [2, 3]]
    with pytest.raises(DataError, match=r"no column 'b'. It has \['Step', 'a', 'v'\]"):
        read(tmp_path / "log", log, "Step", "b", "v")


def test_messages_within_a_lammps_run_lose_no_row(tmp_path):
    log = run("Step a v", "kT is set", "0 1 1", "run on in Time", "1 2 0", "WARNING: late", "2 3 0")
    assert read(tmp_path / "log", log, "Step", "a", "v")[1] == [[1, 2, 3]]


def test_a_new_lammps_header_is_heeded_where_the_end_of_a_run_is_missing(tmp_path):
    log = run("Step a v", "0 1 5", "1 2 5", "Step v a", "1 6 2", "2 6 3")
    assert read(tmp_path / "log", log, "Step", "a", "v")[1:] == [[[1, 2, 3]], [[5, 6]]]


def test_a_killed_lammps_job_loses_only_its_unfinished_row(tmp_path):
    log = run("Step v a", "0 1 0.25", "1 1 0.5") + "2 1 0.7"
    with pytest.warns(match="row 5: dropped, since it is cut off"):
        assert read(tmp_path / "log", log, "Step", "a", "v")[1] == [[0.25, 0.5]]


def test_a_plumed_restart_replaces_the_rows_since_its_checkpoint(tmp_path):
    first = "#! FIELDS time a v\n 0 1.0 5.0\n 1 2.0 5.0\n 2 9.0 9.0\n 3 9.0 9.0\n 4 9."
    second = "#! FIELDS time bias v a\n#! SET min_a -pi\n 2 0 6.0 3.0\n 3 0 6.0 4.0\n 4 0 6."
    with pytest.warns(match="overwrote 2 rows"), pytest.warns(match="cut off"):
        found = read(tmp_path / "COLVAR", first + second, "time", "a", "v")
    assert found == [[[0, 1, 2, 3]], [[1, 2, 3, 4]], [[5, 5, 6]]]


def test_a_plumed_clock_that_starts_anew_is_a_second_run(tmp_path):
    content = "#! FIELDS time a v\n 0 1 5\n 1 2 5\n" * 2
    assert read(tmp_path / "COLVAR", content, "time", "a", "v")[1] == [[1, 2], [1, 2]]


@pytest.mark.parametrize(
    "body",
    [
        '@ s0 legend "a"\n@ s1 legend "v"\n0 1 5\n1 2 6\n&\n',
        '@ legend string 0 "a (nm)"\n@ legend string 1 "v"\n0 1 5\n1 2 6\n',
        '@TYPE xydy\n@ s0 legend "a"\n@ s1 legend "v"\n0 1 0.1 5 0.1\n1 2 0.1 6 0.1\n',
        '@ s0 legend "a"\n@ s1 legend "v"\n0 1\n1 2\n&\n@target G0.S1\n0 5\n1 6\n&\n',
    ],
)
@pytest.mark.parametrize("time", ["Time", "Time (ns)", 0])
def test_the_legends_of_an_xvg_file_name_its_sets(tmp_path, body, time):
    content = f'# gmx\n@    xaxis  label "Time (ns)"\n{body}'
    assert read(tmp_path / "a.xvg", content, time, "a", "v") == [[[0, 1]], [[1, 2]], [[5]]]


@pytest.mark.parametrize(("state", "control"), [("sparse", "full"), ("full", "sparse")])
def test_a_value_that_a_gsd_frame_lacks_is_read_as_gsd_reads_it(tmp_path, state, control):
    with gsd.hoomd.open(path := tmp_path / "log.gsd", "w") as file:
        for k in range(6):
            frame = gsd.hoomd.Frame()
            frame.configuration.step = k
            frame.log = {"full": [0.5 * k]} | ({"sparse": [1.0 + k]} if k in (0, 2) else {})
            file.append(frame)
    theirs = gsd.hoomd.read_log(path)
    with pytest.warns(match="sparse' is absent from 4 of the frames, first from frame 2"):
        _, (x,), (u,) = read(path, None, "step", state, control)
    assert (x, u) == (theirs[f"log/{state}"].tolist(), theirs[f"log/{control}"][1:].tolist())


def test_the_quantities_logged_in_a_gsd_file_are_columns(tmp_path):
    with gsd.hoomd.open(tmp_path / "log.gsd", "w") as file:
        for step, value in (0, 1), (10, 9), (20, 9), (10, 2), (20, 3):
            frame = gsd.hoomd.Frame()
            frame.configuration.step = step
            frame.log["md/compute/ThermodynamicQuantities/pressure_tensor"] = np.arange(6.0) * value
            frame.log["md/methods/kT"] = np.array([value / 2])
            frame.log["user/kT"] = np.array([0.0])
            file.append(frame)
    with pytest.warns(match="overwrote 2 rows"):
        found = read(tmp_path / "log.gsd", None, "step", "pressure_tensor[2]", "methods/kT")
    assert found == [[[0, 10, 20]], [[2, 4, 6]], [[1, 1.5]]]
    columns = "step", "pressure_tensor[2]", "methods/kT"
    with pytest.warns(match="overwrote 2 rows"):
        assert read(tmp_path / "log.gsd", None, *columns, control_timing="next")[2] == [[0.5, 1]]
    with pytest.raises(DataError, match="2 columns are called 'kT'"):
        read(tmp_path / "log.gsd", None, "step", "pressure_tensor[2]", "kT")
