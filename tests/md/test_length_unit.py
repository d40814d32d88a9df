"""No figure depends on the length unit, and a damaged file ends in an error that names it."""

import tempfile
from pathlib import Path

import freud
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from damage import check_damage
from nsb.jobs.featurize import measure
from nsb.md.frame import Frame, write_gsd
from nsb.md.io.readers import read_frames
from nsb.md.order import OrderParameters

FRAMES = Path(__file__).parent / "frames"
CASES = {
    "compiled": ("bcc", 6, "pp pp pp", 1, True),
    "freud": ("fcc", 3, "pp pp pp", 1, True),
    "unweighted": ("bcc", 4, "pp pp pp", 1, False),
    "a cluster in a vast box": ("bcc", 4, "pp pp pp", 100, True),
    "open": ("fcc", 3, "ff pp ss", 1, True),
    "2-D": ("hex", (8, 5, 1), "pp pp pp", 1, True),
    "2-D and open": ("hex", (8, 5, 1), "ff ff pp", 1, True),
}


def figures(case, unit, seed):
    name, cells, boundaries, room, weighted = CASES[case]
    lattice = getattr(freud.data.UnitCell, name)()
    box, positions = lattice.generate_system(cells, sigma_noise=0.02, seed=seed)
    bounds = "".join(f"0 {unit * room * (side or 1)}\n" for side in box.L.tolist())
    top = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{len(positions)}\n"
    top += f"ITEM: BOX BOUNDS {boundaries}\n{bounds}ITEM: ATOMS x y z"
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "a"), unit * positions.astype(float), header=top, comments="")
        ((_, frame),) = read_frames(Path(folder, "a"))
    found = measure(frame, OrderParameters(weighted=weighted))
    found["density"] *= unit**frame.box.dimensions
    if frame.box.is2D:
        found["gyration_radius"] /= unit
    return found


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=4)
@given(st.floats(-10, 3), st.integers(0, 999))
@example(-10, 0)
@example(3, 0)
def test_no_figure_changes_with_the_length_unit(case, exponent, seed):
    assert figures(case, 10.0**exponent, seed) == pytest.approx(figures(case, 1, seed), rel=2e-3)


@pytest.mark.parametrize("name", ["a.gsd", *sorted(file.name for file in FRAMES.iterdir())])
def test_a_damaged_file_is_read_or_named_in_little_memory(tmp_path, name):
    write_gsd(path := tmp_path / "a.gsd", [Frame(*freud.data.UnitCell.fcc().generate_system(2))])
    if name != "a.gsd":
        path.write_bytes((FRAMES / name).read_bytes())

    def read():
        measured = (measure(frame, OrderParameters()) for _, frame in read_frames(path))
        return [list(row.values())[:3] for row in measured]

    check_damage(path, read, 6)
