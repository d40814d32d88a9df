"""Both engines run for real. The HOOMD-blue runs in tests/stored were made by `steady_runs`."""

import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from nsb.config.build import instantiate
from nsb.data.record import read_record
from nsb.errors import NsbError
from nsb.md.engines.hoomd import Hoomd
from support import SMOKE, STORED, run_job, settings

ENGINES = ["lammps", pytest.param("hoomd", marks=pytest.mark.hoomd)]
# Thol et al., Int. J. Thermophys. 36, 25 (2015), as tabulated in Allen and Tildesley's examples:
# cut and shifted at 2.5, a liquid at kT = 1 and ρ = 0.75 has P = 0.9909 and U = −4.428.
STATES = {
    "bcc": (),
    "paper": ("particles.system.temperature=1", "particles.system.pressure=0.9909"),
}


def steady_runs(folder, experiment, engine, first_seed=0):
    run_job(
        "simulate",
        folder,
        f"+experiment={experiment}",
        f"engine={engine}",
        *STATES[experiment],
        "particles.system.cells=4",
        "particles.system.skin=0.4",
        "particles.system.hold_time=12",
        "particles.batches.ramps.protocol.max_rate=0",
        f"particles.batches.ramps.first_seed={first_seed}",
        "particles.batches.ramps.count=3",
        "problem.horizon=80",
        "problem.control_interval=1",
        "simulate.batches=[ramps]",
        "simulate.workers=1",
        f"simulate.output={folder}",
    )
    return averages(folder)


def averages(folder):
    """Return the mean and the standard error of each observable, from blocks of ten frames."""
    records = [read_record(file) for file in sorted(folder.glob("*.npz"))]
    blocks = np.concatenate([record.x[1:].reshape(8, 10, -1).mean(1) for record in records])
    errors = blocks.std(0, ddof=1) / len(blocks) ** 0.5
    return dict(zip(records[0].state_names, np.column_stack([blocks.mean(0), errors]), strict=True))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("experiment", STATES)
def test_an_engine_agrees_with_hoomds_stored_runs_and_with_the_literature(
    tmp_path, experiment, engine
):
    found = steady_runs(tmp_path, experiment, engine, first_seed=10)
    stored = averages(STORED / "hoomd" / experiment)
    for name, (mean, error) in found.items():
        assert abs(mean - stored[name][0]) < 4 * np.hypot(error, stored[name][1]), name
    published = {
        "paper": {"density": (0.75, 0.004), "energy": (-4.428, 0.025)},
        "bcc": {"C6": (0.371, 0.003), "C10": (0.288, 0.002), "C12": (0.314, 0.002)},
    }
    for name, (value, tolerance) in published[experiment].items():
        assert [found[name][0], stored[name][0]] == pytest.approx([value] * 2, abs=tolerance)


@pytest.mark.parametrize("engine", ENGINES)
def test_set_points_act_and_the_energy_is_the_sum_over_pairs(engine):
    keys = settings("simulate", "+experiment=bcc", "+debug=smoke", f"engine={engine}")
    system, densities = instantiate(keys["particles"]["system"], "system"), []
    with closing(instantiate(keys["engine"], "engine").start(system, 1)) as simulation:
        for pressure in 85, 115:
            simulation.advance(800, 0.5, pressure)
            frame = simulation.frame()
            densities.append(frame.density)
        r = frame.box.compute_all_distances(frame.positions, frame.positions).astype(float)
        r = r[(r > 0) & (r < 2.05)]
        pairs = 115 * (np.exp(-2.4 * r**2) - np.exp(-2.4 * 2.05**2))
        assert simulation.energy() == pytest.approx(pairs.sum() / 2 / 256, rel=1e-4)
    assert densities[1] / densities[0] == pytest.approx(1.13, abs=0.03)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_piston_does_not_ring_after_a_jump(engine):
    keys = settings("simulate", "+experiment=bcc", "+debug=smoke", f"engine={engine}")
    system, densities = instantiate(keys["particles"]["system"], "system"), []
    with closing(instantiate(keys["engine"], "engine").start(system, 1)) as simulation:
        for _ in range(12):
            simulation.advance(45, 0.5, 85)
            densities.append(simulation.frame().density)
    assert densities[5:] == pytest.approx([1.069] * 7, abs=0.015)


@pytest.mark.hoomd
def test_a_tabulated_potential_has_the_energy_of_its_formula():
    keys = settings("simulate", "+experiment=bcc", SMOKE)
    system, r = instantiate(keys["particles"]["system"], "system"), np.arange(2000) * 2.05 / 2000
    bump = 115 * np.exp(-2.4 * r**2)
    table = {"r_min": 0, "U": bump - 115 * np.exp(-2.4 * 2.05**2), "F": 4.8 * r * bump}
    tabulated = SimpleNamespace(cutoff=2.05, hoomd_pair=lambda: ("Table", table, "shift"))
    energies = []
    for each in system, replace(system, potential=tabulated):
        with closing(Hoomd().start(each, 1)) as simulation:
            simulation.advance(20, 1.0, 100)
            energies.append(simulation.energy())
    assert energies[1] == pytest.approx(energies[0], rel=1e-4)


@pytest.mark.hoomd
@pytest.mark.parametrize("first", ["nsb, pyarrow", "pyarrow, nsb"])
def test_a_wheel_that_is_imported_first_either_does_no_harm_or_is_named(first):
    code = f"import {first}; from nsb.md.engines.hoomd import Hoomd; Hoomd().version()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    # Whether the system's C++ runtime is too old depends on the system.
    told = first.startswith("pyarrow") and "Import nsb or hoomd before" in done.stderr
    assert done.returncode == 0 or told, done.stderr


def test_asking_for_an_absent_hoomd_gives_the_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "hoomd", None)
    with pytest.raises(NsbError, match="conda install -c conda-forge hoomd"):
        Hoomd().version()


def test_where_lammps_cannot_load_molecular_dynamics_names_the_cause(tmp_path, monkeypatch):
    def refuse(**_):
        raise OSError("libmpi.so.12: cannot open shared object file")

    monkeypatch.setitem(sys.modules, "lammps", SimpleNamespace(lammps=refuse))
    with pytest.raises(NsbError, match=r"cannot be loaded \(libmpi.*pip install"):
        run_job("simulate", tmp_path, "+experiment=bcc", SMOKE, f"simulate.output={tmp_path}")
