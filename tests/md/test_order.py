from itertools import product

import freud
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, Voronoi
from scipy.special import sph_harm_y

from nsb.errors import ConfigError
from nsb.md.frame import Frame, make_box
from nsb.md.measures import order_parameters, structure_shares
from nsb.md.order import OrderParameters
from nsb.md.voronoi import weighted_steinhardt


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
    """Qhull's Voronoi faces, and SciPy's spherical harmonics."""
    frame, degrees = lattice(name, 0.04, cells=3), np.arange(2, 9)
    shifts = frame.box.L * np.array(list(product((0, -1, 1), repeat=3)))
    cells = Voronoi((shifts[:, None] + frame.positions.astype(float)).reshape(-1, 3))
    faces = [[] for _ in frame.positions]
    for pair, corners in zip(cells.ridge_points, cells.ridge_vertices, strict=True):
        for i, j in (ends for ends in (pair, pair[::-1]) if ends[0] < len(faces)):
            bond = cells.points[j] - cells.points[i]
            flat = cells.vertices[corners] @ np.linalg.svd(bond[None])[2][1:].T
            faces[i].append([*bond / np.linalg.norm(bond), ConvexHull(flat).volume])

    def steinhardt(x, y, z, area):
        orders = np.arange(-8, 9)[:, None, None]
        sums = sph_harm_y(degrees[:, None], orders, np.arccos(z), np.arctan2(y, x)) @ area
        return np.sqrt(4 * np.pi / (2 * degrees + 1) * (np.abs(sums) ** 2).sum(0)) / area.sum()

    expected = np.array([steinhardt(*np.transpose(own)) for own in faces])
    assert OrderParameters(degrees.tolist()).per_particle(frame) == pytest.approx(
        expected, abs=3e-4
    )


@settings(max_examples=12)
@given(
    st.sampled_from(["bcc", "fcc", "hex"]),
    st.tuples(*[st.integers(1, 4)] * 3),
    st.tuples(*[st.integers(-9, 9)] * 3),
    st.sampled_from([0, 1, 100]),
)
def test_a_crystal_measures_the_same_in_any_box_and_with_doubled_particles(
    name, cells, shear, twins
):
    unit = getattr(freud.data.UnitCell, name)()
    large = Frame(*unit.generate_system(6, sigma_noise=1e-3, seed=0))
    box, positions = unit.generate_system(
        (*cells[:2], 1 if name == "hex" else cells[2]), sigma_noise=1e-3, seed=0
    )
    steps = np.eye(3)
    steps[np.triu_indices(3, 1)] = shear[0], *np.multiply(shear[1:], not box.is2D)
    box = make_box(box.to_matrix() @ steps)
    frame = Frame(box, box.wrap(np.vstack([positions, positions[:twins]])))
    found, expected = (
        order_parameters(each, OrderParameters()) | structure_shares(each) | {"gyration_radius": 0}
        for each in (frame, large)
    )
    assert found == pytest.approx(expected, abs=0.01)


def test_a_doubled_particle_is_no_neighbour_for_the_compiled_shortcut():
    whole = lattice("bcc", 0.02, cells=7)
    doubled = Frame(whole.box, np.vstack([whole.positions, whole.positions[::9]]))
    each = OrderParameters().per_particle(whole)
    assert OrderParameters()(doubled) == pytest.approx(
        np.vstack([each, each[::9]]).mean(0), abs=1e-5
    )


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
