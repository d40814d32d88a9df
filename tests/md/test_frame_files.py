import ase.io
import freud
import numpy as np
import pandas as pd
import pytest

from nsb.errors import DataError, StorageError
from nsb.md.engines.lammps import _launch
from nsb.md.frame import Frame, write_gsd
from nsb.md.order import OrderParameters
from support import run_job, sample_file


def featurize(source, folder, *overrides):
    run_job("featurize", folder, f"frames={source}", f"output={folder}/order.csv", *overrides)
    return pd.read_csv(folder / "order.csv")


def dump_tilted_bcc(path, columns):
    """Have LAMMPS write three frames of a perfect crystal, in a box sheared by whole cells."""
    lammps = _launch()
    lammps.commands_string(f"""
        lattice bcc 1.0
        region box prism 0 6 0 6 0 6 2 -1 3
        create_box 1 box
        create_atoms 1 box
        mass 1 1
        dump frames all custom 5 {path} {columns}
        run 10
    """)
    lammps.close()
    return path


@pytest.mark.parametrize("columns", ["id type x y z", "id type xs ys zs", "zu yu xu id"])
def test_a_triclinic_dump_of_bcc_is_bcc(tmp_path, columns):
    table = featurize(dump_tilted_bcc(tmp_path / "a.dump", columns), tmp_path)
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
    row = featurize(sample_file("dumps/fcc.Al.dump"), tmp_path).iloc[0]
    assert row.fcc > 0.9
    assert pytest.approx(0.55, abs=0.03) == row.C6


def test_the_triclinic_sample_matches_a_plain_reading_by_ase(tmp_path):
    source = sample_file("dumps/triclinic.dump")
    # Its header declares two particles more than it holds.
    (mended := tmp_path / "mended").write_text(source.read_text().replace("\n384\n", "\n382\n"))
    atoms = ase.io.read(mended, format="lammps-dump-text", index=0)
    box = freud.box.Box.from_matrix(atoms.cell.array.T)
    expected = OrderParameters()(Frame(box, box.wrap(atoms.positions)))
    row = featurize(source, tmp_path).iloc[0]
    assert row[["C4", "C6", "C8", "C10", "C12"]].tolist() == pytest.approx(expected, abs=1e-4)
    assert row.density == pytest.approx(len(atoms) / atoms.get_volume(), rel=1e-5)
