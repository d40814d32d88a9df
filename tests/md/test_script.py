"""A user's own simulation, on real LAMMPS and HOOMD-blue."""

import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

import nsb
from nsb.data.record import read_record
from nsb.errors import ConfigError, StorageError
from nsb.md.io.readers import read_frames
from nsb.plants.base import PlantError
from support import ROOT, SMOKE, run_job

LAMMPS = '''
import lammps

def build(seed, dimension=2):
    simulation = lammps.lammps(cmdargs=["-screen", "none", "-log", "none"])
    lattice, depth = ("hex 1.0", "-0.5 0.5") if dimension == 2 else ("fcc 1.1", "0 4")
    simulation.commands_string(f"""
        dimension {dimension}
        lattice {lattice}
        region box block 0 {10 if dimension == 2 else 4} 0 {6 if dimension == 2 else 4} {depth}
        create_box 2 box
        create_atoms 1 box
        set group all type/fraction 2 0.3 {seed + 1}
        mass * 1
        pair_style lj/cut 2.5
        pair_coeff * * 1 1
        velocity all create 0.1 {seed + 1}
        fix move all nve
    """)
    return simulation

def set_knobs(simulation, heat):
    simulation.command(f"fix bath all temp/rescale 1 {heat} {heat} 0 1.0")
'''
MEASURE = """
def measure(simulation):
    return {"kT": simulation.get_thermo("temp")}
"""
HOOMD = """
import freud, hoomd

def build(seed):
    box, positions = freud.data.UnitCell.fcc().generate_system(4, scale=1.6)
    snapshot = hoomd.Snapshot()
    snapshot.configuration.box = [*box.L, 0, 0, 0]
    snapshot.particles.N, snapshot.particles.types = len(positions), ["A"]
    snapshot.particles.position[:] = box.wrap(positions + 0.1)
    simulation = hoomd.Simulation(hoomd.device.CPU(), seed=seed)
    simulation.create_state_from_snapshot(snapshot)
    simulation.operations.integrator = hoomd.hpmc.integrate.Sphere(default_d=0.1)
    set_knobs(simulation, 1.0)
    return simulation

def set_knobs(simulation, diameter):
    simulation.operations.integrator.shape["A"] = {"diameter": diameter}
"""
TIMES = "+experiment=custom", "problem.horizon=4", "problem.control_interval=1"
COLD = "problem.control.low=[0.1]", "problem.control.high=[0.2]"


def simulate(folder, text, *keys):
    (folder / "mine.py").write_text(text)
    plant = "plant=script", f"plant.file={folder / 'mine.py'}"
    few = f"simulate.output={folder / 'runs'}", "simulate.runs=1", "simulate.workers=1"
    run_job("simulate", folder, *TIMES, *COLD, *plant, *few, *keys)
    return [read_record(file) for file in sorted(folder.glob("runs/*.npz"))]


def column(record, name):
    return record.x[:, record.state_names.index(name)]


def test_a_planar_lammps_script_gives_its_knobs_its_measures_and_nsbs(tmp_path):
    keys = "plant.crystal.structure=single_crystal", "simulate.runs=2", "simulate.workers=2"
    first, second = simulate(tmp_path, LAMMPS + MEASURE, *keys)
    assert first.control_names == ("heat",)
    assert column(first, "kT")[1:] == pytest.approx(first.u[:, 0], rel=1e-4)
    assert column(first, "psi6")[0] == pytest.approx(1)
    assert column(first, "density") == pytest.approx(1)
    assert (column(second, "single_crystal") == 1).all()
    assert len(simulate(tmp_path, f"# A comment.\n{LAMMPS}{MEASURE}", *keys)) == 2
    with pytest.raises(StorageError, match="made with another script"):
        simulate(tmp_path, LAMMPS.replace("0 1.0", "0 0.5") + MEASURE, *keys)


def test_a_script_in_three_dimensions_gets_steinhardts_parameters(tmp_path):
    keys = "+plant.dimension=3", "plant.crystal.structure=close_packed"
    (record,) = simulate(tmp_path, LAMMPS, *keys)
    assert column(record, "C6")[0] == pytest.approx(0.57452, abs=1e-3)
    assert (column(record, "close_packed") == 1).all()


@pytest.mark.parametrize(
    ("text", "keys", "error", "cause"),
    [
        (LAMMPS.replace("def build", "def make"), (), ConfigError, "has no function build"),
        (LAMMPS.replace("heat):", "*heat):"), (), ConfigError, "must name each knob"),
        (LAMMPS.replace("return simulation", "pass"), (), ConfigError, "build returned None"),
        (LAMMPS, ("+plant.dimensions=3",), ConfigError, "unexpected keyword.*dimensions"),
        (LAMMPS, ("plant.crystal.structure=bcc",), ConfigError, "in 2-D it must be one of"),
        (LAMMPS, ("data.state=[C6]",), ConfigError, r"does not measure \['C6'\].*psi6"),
        (LAMMPS, ("problem.control_interval=0.0123",), ConfigError, "no whole number"),
        (LAMMPS.replace("{heat} 0 ", "{1 / 0}"), (), PlantError, "set_knobs.*mine.py, line 23"),
        (LAMMPS + "def measure(_): return 3", (), ConfigError, "must return a dict"),
    ],
    ids=lambda value: "" if len(str(value)) > 40 else None,
)
def test_a_wrong_script_is_named(text, keys, error, cause, tmp_path):
    with pytest.raises(error, match=cause):
        simulate(tmp_path, text, *keys)


def with_commands(*commands, knobs="pass"):
    """The planar script, with more commands at the end of `build`, and LAMMPS's box and clock."""
    text = LAMMPS.replace("fix move all nve", "\n".join(["fix move all nve", *commands]))
    measure = "{name: simulation.get_thermo(name) for name in ('lx', 'xy', 'time', 'temp')}"
    head = text[: text.rindex("simulation.command")]
    return f"{head}{knobs}\ndef measure(simulation): return {measure}"


@pytest.mark.parametrize(
    ("text", "error", "cause"),
    [
        (
            with_commands("variable late equal step>300", "fix stop all halt 10 v_late > 0"),
            PlantError,
            "at t = 1: LAMMPS stopped after 110 of a hold's 200 steps",
        ),
        (with_commands("run 0", "timer timeout 0 every 1"), PlantError, "stopped after 0 of"),
        (
            with_commands(knobs="simulation.command('fix dt all dt/reset 1 NULL 0.001 1')"),
            ConfigError,
            "clock moved by 0.2",
        ),
        (with_commands(knobs="raise SystemExit"), ConfigError, "set_knobs called exit"),
    ],
    ids=["halt", "timeout", "varying step", "exit"],
)
def test_a_simulation_that_stops_short_leaves_no_record(text, error, cause, tmp_path):
    with pytest.raises(error, match=cause):
        simulate(tmp_path, text)
    assert not list(tmp_path.glob("runs/*"))


def test_quit_ends_a_worker_and_not_the_caller(tmp_path):
    with pytest.raises(PlantError, match="`quit`"):
        simulate(tmp_path, with_commands("if '1 > 0' then quit"))


def test_a_library_that_ends_the_process_is_named_and_the_status_is_not_zero():
    code = (
        "import ctypes; from nsb.plants.base import blame\n"
        "with blame('mine.measure'): pass\nwith blame('mine.build'): ctypes.CDLL(None).exit(0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr[:35]) == (1, "Error: mine.build ended the process")


def test_a_knob_may_change_the_time_step(tmp_path):
    (record,) = simulate(tmp_path, with_commands(knobs="simulation.command('timestep 0.01')"))
    assert column(record, "time") == pytest.approx(record.t)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("commands", "knobs", "name", "expected"),
    [
        (["run 50", "fix d all deform 1 x scale 1.04"], "pass", "lx", [1, 1.01, 1.02, 1.03, 1.04]),
        (
            ["fix d all deform 1 x erate 0.01", "fix flat all enforce2d"],
            "simulation.command(f'fix bath all langevin {heat} {heat} 1 7')",
            "lx",
            [1, 1.01, 1.02, 1.03, 1.04],
        ),
        (["fix t all temp/rescale 1 0.1 0.5 0 1"], "pass", "temp", [1, 2, 3, 4, 5]),
        ([], "simulation.command('fix d all deform 1 x scale 1.01')", "lx", 1.01 ** np.arange(5)),
    ],
    ids=["box", "box beside a knob", "temperature", "a knob's own ramp"],
)
def test_a_ramp_of_builds_spans_the_horizon(commands, knobs, name, expected, tmp_path):
    (record,) = simulate(tmp_path, with_commands(*commands, knobs=knobs))
    assert column(record, name) / column(record, name)[0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("commands", "knobs", "warning"),
    [
        (["fix d all deform 1 x scale 1.01", "run 10"], "pass", "`fix d` starts again.*runs on"),
        (
            ["fix d all deform 1 x scale 1.01"],
            "simulation.command(f'fix t all temp/rescale 1 0.1 {heat} 0 1')",
            "`fix d` starts again.*set_knobs issues `fix t",
        ),
        ([], "simulation.command('run 5')", "set_knobs moves LAMMPS's clock"),
    ],
    ids=["run after deform", "two ramps", "run in set_knobs"],
)
def test_what_cannot_be_as_in_one_run_is_warned_of(commands, knobs, warning, tmp_path):
    with pytest.warns(match=warning):
        simulate(tmp_path, with_commands(*commands, knobs=knobs))


@pytest.mark.parametrize("edited", ["in.main", "parts/in.pairs", "hot.settings", "my_knobs.py"])
def test_an_edit_to_any_file_that_a_script_reads_is_noticed(edited, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "parts").mkdir()
    files = {
        "in.main": "include parts/in.pairs\ndump d all atom 100 mine.dump\nneighbor 0.3 bin\n",
        "parts/in.pairs": "pair_coeff * * 0.3 1\n",
        "hot.settings": "velocity all scale 0.3\n",
        "my_knobs.py": "GAIN = 0.3\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    text = "import my_knobs\nKIND = 'hot'\n" + with_commands(
        "include in.main", "include {KIND}.settings"
    )
    text = text.replace('"none"]', 'f"seed{seed}.txt"]')
    assert simulate(tmp_path, text)[0].origin["inputs"].keys() == files.keys()
    (tmp_path / edited).write_text(f"# A comment.\n\n{files[edited]}")
    assert len(simulate(tmp_path, text, "simulate.runs=2")) == 2
    assert len(simulate(tmp_path, text, "simulate.runs=2")) == 2
    (tmp_path / edited).write_text(files[edited].replace("0.3", "0.4"))
    with pytest.raises(StorageError, match=f"made with another version of {edited}"):
        simulate(tmp_path, text)


@pytest.mark.parametrize("boundary", ["p p p", "f f f", "p p f"])
@pytest.mark.parametrize("places", [["0 0 0"], ["0 0 0", "1.1 0 0"], ["0 0 0"] * 2 + ["1 1 1"]])
def test_a_few_particles_or_two_in_one_place_are_recorded(boundary, places, tmp_path):
    commands = "clear", f"boundary {boundary}", "region b block -9 9 -9 9 -9 9", "create_box 1 b"
    atoms = [f"create_atoms 1 single {place}" for place in places]
    (record,) = simulate(tmp_path, with_commands(*commands, "mass 1 1", *atoms))
    assert column(record, "time") == pytest.approx(record.t)
    assert record.origin["structure"]["other"] == 1


def test_a_script_is_improved_on_its_own_measure_and_a_stored_one_needs_trust(tmp_path):
    (script := tmp_path / "mine.py").write_text(LAMMPS + MEASURE)
    plant = "plant=script", f"plant.file={script}", "plant.crystal.structure=hexagonal"
    goal = "problem.target.region={low:[0.16],high:[0.2]}", "data.state=[kT]", "improve.search=0"
    brief = SMOKE, "stages=[dynamics,bridge]", "grid.judge=false", "simulate.workers=1"
    brief += ("simulate.runs=8",)
    run_job("improve", tmp_path, *TIMES, *COLD, *plant, *goal, *brief)
    with pytest.raises(ConfigError, match="trust=true"):
        run_job("evaluate", tmp_path, f"run={tmp_path / 'final'}", "plant=script")
    run = nsb.load_run(tmp_path / "final").evaluate(script, runs=2, workers=2)
    assert run.metrics["plants"]["mine"]["results"]["policy"]["fractions"] == [1, 1]
    record = read_record(run.folder / "plants/mine/policy/20001.npz")
    asked = [run.policy(t, [[x]])[0] for t, x in enumerate(column(record, "kT")[:-1])]
    assert record.u == pytest.approx(np.array(asked), rel=1e-3)


@pytest.mark.hoomd
def test_hard_spheres_by_monte_carlo_melt_when_their_knob_shrinks_them(tmp_path):
    keys = "problem.horizon=200", "problem.control_interval=100", "plant.crystal.structure=fcc"
    (record,) = simulate(tmp_path, HOOMD, *keys)
    assert column(record, "fcc") == pytest.approx([1, 0, 0], abs=0.01)
    assert "energy" not in record.state_names


@pytest.mark.hoomd
def test_the_tutorials_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    script = (ROOT / "docs/examples/colloids.py").read_text("utf-8")
    page = (ROOT / "docs/tutorial-colloids.md").read_text("utf-8")
    assert len(script.splitlines()) <= 40
    assert script in page
    improve, evaluate = (
        shlex.split(command.replace("\\\n", " "))
        for command in re.findall(r"python -m nsb\.\w+ ((?:.*\\\n)*.*)", page)
    )
    folder = dict(key.split("=", 1) for key in improve)["hydra.run.dir"]
    brief = "problem.horizon=8", "+plant.side=12", "simulate.workers=1", "stages=[dynamics,bridge]"
    run_job("improve", folder, *improve, SMOKE, *brief)
    run_job("evaluate", folder, *evaluate, "runs=2", "workers=1", "baselines=false")

    run = nsb.load_run(f"{folder}/final")
    assert run.state_names == ["psi6", "local_psi6", "single_crystal"]
    result = run.metrics["plants"]["colloids"]["results"]["policy"]
    files = sorted(run.folder.glob("plants/colloids/policy/2000?.npz"))
    ends = [column(read_record(file), "single_crystal")[-1] for file in files]
    assert result["fractions"] == pytest.approx(ends)
    frames = [frame for _, frame in read_frames(files[0].with_suffix(".gsd"))]
    assert [(len(frame.positions), frame.box.is2D) for frame in frames] == [(144, True)] * 2
    assert "The particles on colloids" in (run.folder / "report.html").read_text("utf-8")
