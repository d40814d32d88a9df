import freud
import numpy as np
import pytest
from scipy.spatial import Delaunay

from nsb.md.frame import Frame
from nsb.md.planar import planar_fractions, planar_order


def test_psi6_equals_a_sum_over_scipys_triangulation():
    box, positions = freud.data.UnitCell.hex().generate_system((10, 6, 1), sigma_noise=0.15, seed=1)
    positions = box.wrap(positions)
    shifts = [(i, j, 0) for i in (0, -1, 1) for j in (0, -1, 1)]
    tiled = np.concatenate([positions + box.L * shift for shift in shifts])[:, :2]
    starts, others = Delaunay(tiled).vertex_neighbor_vertices
    bonds = (tiled[others[starts[i] : starts[i + 1]]] - tiled[i] for i in range(len(positions)))
    psi6 = np.array([np.exp(6j * np.angle(bond @ [1, 1j])).mean() for bond in bonds])
    found = planar_order(Frame(box, positions))
    assert 0.2 < found["psi6"] < found["local_psi6"] < 0.8
    assert found["psi6"] == pytest.approx(abs(psi6.mean()), abs=1e-5)
    assert found["local_psi6"] == pytest.approx(abs(psi6).mean(), abs=1e-5)


@pytest.mark.parametrize(("open_axes", "shift"), [((0, 1), 0), ((0, 1), 500), ((), 0), ((), 19)])
def test_the_radius_of_gyration_is_a_clusters_own_wherever_it_lies(open_axes, shift):
    box, cluster = freud.box.Box.square(40), np.zeros((200, 3))
    cluster[:, :2] = np.random.default_rng(0).uniform(0, 3, (200, 2)) ** 2
    placed = cluster + np.array([shift, shift, 0])
    frame = Frame(box, placed if open_axes else box.wrap(placed), open_axes)
    expected = np.sqrt(((cluster - cluster.mean(0)) ** 2).sum(1).mean())
    assert planar_order(frame)["gyration_radius"] == pytest.approx(expected, rel=1e-5)


def test_the_largest_grain_of_a_bicrystal_is_its_larger_part():
    rows = np.indices((60, 60)).reshape(2, -1) - 30
    lattice = rows[0] + rows[1] * np.exp(1j * np.pi / 3)
    turned, rng = lattice * np.exp(1j * np.radians(28)), np.random.default_rng(0)

    def shares(*parts):
        z = np.concatenate(parts)
        z = z[abs(z) < 20]
        points = np.c_[z.real, z.imag, 0 * z.real] + rng.normal(0, [0.06, 0.06, 0], (len(z), 3))
        return planar_fractions(Frame(freud.box.Box.square(50), points, (0, 1)))

    assert shares(turned)["single_crystal"] > 0.99
    found = shares(lattice[lattice.real < 5], turned[turned.real > 5.8])
    assert found["hexagonal"] > 0.88
    # A chord at a quarter of the radius leaves 66% of a disc on one side.
    assert found["single_crystal"] == pytest.approx(0.66, abs=0.05)
    assert shares(rng.uniform(-20, 20, (1500, 2)) @ [1, 1j])["single_crystal"] < 0.02
