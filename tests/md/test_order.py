import freud
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nsb.errors import ConfigError
from nsb.md.frame import Frame
from nsb.md.io.readers import read_frames
from nsb.md.order import OrderParameters
from nsb.md.voronoi import weighted_steinhardt
from support import sample_file


def lattice(name, noise=1e-4, seed=0, cells=6):
    unit = getattr(freud.data.UnitCell, name)()
    return Frame(*unit.generate_system(cells, sigma_noise=noise, seed=seed))


def gas():
    return Frame(*freud.data.make_random_system(16, 4096, seed=0))


@pytest.mark.parametrize(
    ("frame", "weighted", "expected"),
    [
        (lattice("bcc"), True, {6: 0.567, 10: 0.412, 12: 0.376}),
        (lattice("fcc"), True, {6: 0.575, 10: 0.013, 12: 0.600}),
        (gas(), True, {6: 0.351, 10: 0.357, 12: 0.355}),
        (lattice("bcc"), False, {10: 0.195, 12: 0.405}),
        (lattice("fcc", noise=0, cells=4), False, {10: 0.013, 12: 0.600}),
        (gas(), False, {10: 0.257, 12: 0.256}),
    ],
)
def test_known_structures_give_their_tabulated_values(frame, weighted, expected):
    # The table's values for a gas are themselves those of one random sample.
    tolerance = 0.005 if len(frame.positions) == 4096 else 0.002
    found = OrderParameters(list(expected), weighted)(frame)
    assert found == pytest.approx(list(expected.values()), abs=tolerance)


@pytest.mark.parametrize("name", ["bcc", "fcc"])
def test_each_particle_matches_an_independent_code(name):
    (_, frame), *_ = read_frames(sample_file(f"lattices/{name}.gsd"))
    published = np.loadtxt(sample_file(f"lattices/{name}_q.txt"))
    order = OrderParameters([1, 2, 3, 4, 5, 6])
    # The files hold single precision, whose noise is all there is in the degrees that vanish.
    tolerance = np.where(published[0, 1:] > 0.01, 2e-5, 3e-4)
    assert (np.abs(order.per_particle(frame) - published[:, 1:]) < tolerance).all()
    assert (np.abs(order(frame) - published[:, 1:].mean(0)) < tolerance).all()


@settings(max_examples=8)
@given(st.sampled_from(["bcc", "fcc"]), st.floats(0.001, 0.12), st.integers(0, 999))
def test_the_compiled_shortcut_equals_freud(name, noise, seed):
    frame = lattice(name, noise, seed, cells=7 if name == "bcc" else 6)
    quick = weighted_steinhardt(frame, 12)
    freuds = OrderParameters(range(1, 13)).per_particle(frame)
    # The weighted C1 of a closed cell is zero. Now and then freud drops a face, and its C1 is not.
    closed = freuds[:, 0] < 1e-4
    assert closed.mean() > 0.98
    assert quick[:, 1].max() < 1e-5
    assert quick[closed, 1:] == pytest.approx(freuds[closed], abs=3e-4)


def test_a_frame_with_a_void_goes_to_freud():
    whole = lattice("bcc", 0.05, cells=8)
    frame = Frame(whole.box, whole.positions[np.linalg.norm(whole.positions, axis=1) > 2.5])
    assert weighted_steinhardt(frame, 12) is None
    assert OrderParameters()(frame) == pytest.approx(OrderParameters().per_particle(frame).mean(0))


@pytest.mark.parametrize("degrees", [[], [0], [13], [6, 6], [6.5]])
def test_other_degrees_are_refused(degrees):
    with pytest.raises(ConfigError, match="degrees"):
        OrderParameters(degrees)
