import gzip
from pathlib import Path

import ase.build
import ase.io
import freud
import gsd.hoomd
import numpy as np
import pandas as pd
import pytest
from ase.build import bulk

from nsb.errors import DataError, StorageError
from nsb.md.engines.lammps import _launch
from nsb.md.frame import Frame, write_gsd
from nsb.md.io.readers import read_frames
from nsb.md.order import OrderParameters
from support import run_job

FRAMES = Path(__file__).parent / "frames"
BCC = {"C6": 0.567, "C10": 0.412, "C12": 0.376}


def featurize(source, folder, *overrides):
    run_job("featurize", folder, f"frames={source}", f"output={folder}/order.csv", *overrides)
    return pd.read_csv(folder / "order.csv")


def dump_tilted_bcc(path, columns, more=""):
    """Have LAMMPS write three frames of a perfect crystal, in a box sheared by whole cells."""
    lammps = _launch()
    lammps.commands_string(f"""
        lattice bcc 1.0
        region box prism 0 6 0 6 0 6 2 -1 3
        create_box 1 box
        labelmap atom 1 core
        create_atoms 1 box
        mass 1 1
        dump frames all custom 5 {path} {columns}
        {more}
        run 10
    """)
    lammps.close()
    return path


@pytest.mark.parametrize(
    ("columns", "more"),
    [
        ("id type x y z", "dump_modify frames time yes units yes"),
        ("id type xs ys zs", ""),
        ("zu yu xu id", ""),
        ("element xsu ysu zsu", "dump_modify frames element Bead"),
        ("id typelabel x y z", ""),
    ],
)
def test_a_triclinic_dump_of_bcc_is_bcc(tmp_path, columns, more):
    table = featurize(dump_tilted_bcc(tmp_path / "a.dump", columns, more), tmp_path)
    assert table.step.tolist() == [0, 5, 10]
    expected = np.tile([0.567, 0.412, 0.376, 1, 1], (3, 1))
    assert table[["C6", "C10", "C12", "density", "bcc"]].values == pytest.approx(expected, abs=1e-3)


def test_a_truncated_dump_names_its_frame_and_leaves_no_table(tmp_path):
    dump = dump_tilted_bcc(tmp_path / "a.dump", "id type x y z")
    dump.write_bytes(dump.read_bytes()[:-500])
    with pytest.raises(DataError, match=r"a\.dump, frame 3: it is truncated"):
        featurize(dump, tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["a.dump"]


def test_a_last_frame_just_short_of_its_rows_is_read_with_a_warning(tmp_path, caplog):
    dump = dump_tilted_bcc(tmp_path / "a.dump", "id type x y z")
    dump.write_text("".join(dump.read_text().splitlines(keepends=True)[:-2]))
    assert featurize(dump, tmp_path).density.tolist() == pytest.approx([1, 1, 430 / 432])
    assert "430 of the 432 particles" in caplog.text


def test_gsd_frames_are_read_and_a_table_is_not_overwritten_unasked(tmp_path):
    cells = freud.data.UnitCell.fcc(), freud.data.UnitCell.bcc()
    write_gsd(tmp_path / "a.gsd", [Frame(*cell.generate_system(4)) for cell in cells])
    assert featurize(tmp_path / "a.gsd", tmp_path)[["fcc", "bcc"]].values.tolist() == [
        [1, 0],
        [0, 1],
    ]
    with pytest.raises(StorageError, match="overwrite=true"):
        featurize(tmp_path / "a.gsd", tmp_path)


def test_thermal_aluminium_is_fcc(tmp_path):
    atoms = bulk("Al", cubic=True) * 4
    atoms.rattle(0.08, seed=0)
    atoms.write(tmp_path / "warm.xyz")
    row = featurize(tmp_path / "warm.xyz", tmp_path).iloc[0]
    assert row.fcc > 0.9
    assert pytest.approx(0.55, abs=0.03) == row.C6


def test_a_triclinic_dump_that_lacks_two_rows_matches_a_plain_reading_by_ase(tmp_path):
    lammps_writes(
        "lattice fcc 1;region box prism 0 6 0 4 0 4 1.3 -0.7 0.4;create_box 1 box;"
        "create_atoms 1 random 384 1 NULL",
        f"custom 100 {tmp_path / 'whole'} id type x y z",
    )
    text = "".join((tmp_path / "whole").read_text().splitlines(keepends=True)[:-2])
    (source := tmp_path / "short").write_text(text)
    (mended := tmp_path / "mended").write_text(text.replace("\n384\n", "\n382\n"))
    atoms = ase.io.read(mended, format="lammps-dump-text", index=0)
    box = freud.box.Box.from_matrix(atoms.cell.array.T)
    expected = OrderParameters()(Frame(box, box.wrap(atoms.positions)))
    row = featurize(source, tmp_path).iloc[0]
    assert row[["C4", "C6", "C8", "C10", "C12"]].tolist() == pytest.approx(expected, abs=1e-4)
    assert row.density == pytest.approx(len(atoms) / atoms.get_volume(), rel=1e-5)


def test_a_file_may_hold_a_thin_box_a_sheared_one_or_particles_that_coincide(tmp_path):
    iron = bulk("Fe", cubic=True)
    sheared = iron * 5
    sheared.set_cell([[1, 30, 0], [0, 1, 0], [-7, 2, 1]] @ sheared.cell)
    wire = iron * (1, 9, 9)
    wire.pbc = True, False, False
    frames = [iron * (8, 8, 2), iron * (1, 1, 20), sheared, iron * 4 + iron * 4, wire]
    ase.io.write(tmp_path / "frames.xyz", frames)
    table = featurize(tmp_path / "frames.xyz", tmp_path)
    assert table.bcc.tolist() == pytest.approx([1, 1, 1, 1, (7 / 9) ** 2])
    assert table.C6.tolist()[:4] == pytest.approx([BCC["C6"]] * 4, abs=2e-3)


@pytest.mark.parametrize(
    ("comment", "step"),
    [
        ("timestep=0.5 step=100", 100),
        ("timestep=2 Step=1e3", 1000),
        ("Atoms. Timestep: 250", 250),
        ('note="from step=7" step="30"', 30),
        ("time_step=2.0 md_step=4", 0),
    ],
)
def test_an_xyz_files_step_is_not_its_time_step(tmp_path, comment, step):
    rows = "".join(f"Ar {x} {y} {z}\n" for x, y, z in np.ndindex(3, 3, 3))
    (tmp_path / "frame.xyz").write_text(f"27\n{comment}\n{rows}")
    assert [found for found, _ in read_frames(tmp_path / "frame.xyz")] == [step]


def lammps_writes(commands, *dumps):
    lammps = _launch()
    lines = (f"dump {index} all {dump}" for index, dump in enumerate(dumps))
    lammps.commands_list([*commands.split(";"), "mass 1 1", *lines, "run 20"])
    lammps.close()


@pytest.mark.parametrize(
    "name", ["bcc-metres.dump", "bcc-type-labels.dump", "bcc.dump.gz", "bcc.extxyz"]
)
def test_a_sample_of_bcc_is_bcc(tmp_path, name):
    row = featurize(FRAMES / name, tmp_path).iloc[0]
    assert row[[*BCC, "bcc"]].to_dict() == pytest.approx(BCC | {"bcc": 1}, abs=1e-3)


def test_the_sample_in_two_dimensions_has_no_figure_of_three(tmp_path):
    row = featurize(FRAMES / "hexagonal-2d.dump", tmp_path).iloc[0].drop("gyration_radius")
    expected = {"frame": 0, "step": 0, "psi6": 1, "local_psi6": 1, "density": 1.155}
    assert row.to_dict() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("boundary", ["p p p", "f f p", "p s p"])
@pytest.mark.parametrize("style", ["custom 10 {} id x y", "atom 10 {}", "xyz 10 {}"])
def test_what_lammps_writes_of_a_hexagonal_layer_has_perfect_order(tmp_path, boundary, style):
    layer = "lattice hex 0.9 origin 0.1 0.1 0;region box block 0 9 0 5 -0.1 0.1"
    commands = f"dimension 2;boundary {boundary};{layer};create_box 1 box;create_atoms 1 box"
    lammps_writes(commands, style.format(tmp_path / "a"))
    table = featurize(tmp_path / "a", tmp_path)
    assert table.step.tolist() == [0, 10, 20]
    assert table[["psi6", "local_psi6"]].values == pytest.approx(1, abs=1e-4)
    if "s" not in boundary:
        density = np.nan if "xyz" in style else 0.9
        assert table.density.values == pytest.approx(density, nan_ok=True)


@pytest.mark.parametrize("boundary", ["p p f", "f p s", "s s s"])
def test_an_open_crystal_has_the_order_of_its_bulk(tmp_path, boundary):
    crystal = "lattice bcc 1 origin 0.1 0.1 0.1;region box block 0 5 0 5 0 5"
    commands = f"boundary {boundary};{crystal};create_box 1 box;create_atoms 1 box"
    lammps_writes(commands, f"atom 100 {tmp_path}/a")
    row = featurize(tmp_path / "a", tmp_path).iloc[0]
    assert row[list(BCC)].to_dict() == pytest.approx(BCC, abs=1e-3)
    # Of ten layers along an open axis, the outer two on each side lack neighbours.
    assert row.bcc == pytest.approx(0.6 ** (3 - boundary.count("p")))


def test_a_folder_of_dumps_is_read_in_natural_order(tmp_path, caplog):
    (folder := tmp_path / "dumps").mkdir()
    crystal = "lattice fcc 1;region box block 0 3 0 3 0 3;create_box 1 box;create_atoms 1 box"
    lammps_writes(crystal, f"atom 5 {folder}/dump.*")
    (folder / "dump.10.gz").write_bytes(gzip.compress((folder / "dump.10").read_bytes()))
    (folder / "dump.10").unlink()
    (folder / "in.melt").write_text("units lj")
    table = featurize(folder, tmp_path)
    assert (table.step.tolist(), table.fcc.min()) == ([0, 5, 10, 15, 20], 1)
    assert "skipped" in caplog.text
    assert "in.melt" in caplog.text


@pytest.mark.parametrize("height", [0, 1])
def test_a_gsd_file_in_two_dimensions_is_recognised(tmp_path, height):
    box, positions = freud.data.UnitCell.hex().generate_system((8, 4, 1))
    frame = gsd.hoomd.Frame()
    frame.configuration.box, frame.configuration.dimensions = [box.Lx, box.Ly, height, 0, 0, 0], 2
    frame.particles.N, frame.particles.position = len(positions), positions
    with gsd.hoomd.open(tmp_path / "a.gsd", "w") as file:
        file.append(frame)
        frame.configuration.step = 1
        file.append(frame)
    table = featurize(tmp_path / "a.gsd", tmp_path)
    assert table[["psi6", "density"]].values == pytest.approx(np.tile([1, 1.1547], (2, 1)), 1e-4)


def test_what_ase_writes_as_extended_xyz_is_read_in_any_orientation(tmp_path):
    atoms = ase.build.bulk("Fe", "bcc", 2.87).repeat(5)
    atoms.rotate(40, (1, 2, 3), rotate_cell=True)
    atoms.new_array("charge", np.ones(len(atoms)))
    columns = ["symbols", "positions", "charge"]
    ase.io.write(tmp_path / "a.xyz", [atoms, atoms], columns=columns)
    table = featurize(tmp_path / "a.xyz", tmp_path)
    assert table.step.tolist() == [0, 1]
    expected = BCC | {"bcc": 1, "density": 2 / 2.87**3}
    assert table.iloc[1][list(expected)].to_dict() == pytest.approx(expected, abs=1e-3)


def test_extended_xyz_may_have_any_columns_names_and_form_of_matrix(tmp_path):
    rows = (FRAMES / "bcc.extxyz").read_text().replace("Fe ", "7 bead ").splitlines()[2:]
    keys = "lattice=[[4,0,0], [0,4,0], [0,0,4]] pbc=[T, T, T] Properties=id:I:1:type:S:1:pos:R:3"
    (tmp_path / "a").write_text("\n".join(["128", f"{keys} Timestep=30", *rows]))
    row = featurize(tmp_path / "a", tmp_path).iloc[0]
    assert row[["step", "density", "bcc"]].tolist() == [30, 2, 1]


def test_frames_that_differ_in_dimensions_need_the_key(tmp_path):
    frames = [(FRAMES / name).read_text() for name in ("hexagonal-2d.dump", "bcc-type-labels.dump")]
    (tmp_path / "a").write_text("".join(frames))
    with pytest.raises(DataError, match=r"frame 2: .* Set dimensions"):
        featurize(tmp_path / "a", tmp_path)
    assert featurize(tmp_path / "a", tmp_path, "dimensions=3").bcc.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Fe 0.1 0.1 1.1", "Fe 0.1 nan 1.1", "not finite"),
        ("Fe 0.1 0.1 1.1", "Fe 0.1 0.1", "lacks a column"),
        ('0 0 4"', '0 4 0"', "the box is flat"),
        ('"4 0', '"4e9 0', "times as wide"),
        ("128", "999999999", "the limits are 16 and"),
    ],
)
def test_a_faulty_frame_is_refused_with_its_cause(tmp_path, old, new, cause):
    (tmp_path / "a").write_text((FRAMES / "bcc.extxyz").read_text().replace(old, new, 1))
    with pytest.raises(DataError, match=f"frame 1: .*{cause}"):
        featurize(tmp_path / "a", tmp_path)
