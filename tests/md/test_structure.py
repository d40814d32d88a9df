import freud
import pytest
from ase.build import bulk

from nsb.md.frame import Frame
from nsb.md.structure import fractions


def crystal(name, noise):
    """Neighbours are 1 apart, and `noise` is the sd of each coordinate."""
    spacing = {"bcc": 2 / 3**0.5, "fcc": 2**0.5, "hcp": 1.0}[name]
    atoms = bulk("X", name, a=spacing, orthorhombic=True) * (8, 6, 6)
    atoms.rattle(noise, seed=1)
    box = freud.box.Box(*atoms.cell.lengths())
    return Frame(box, box.wrap(atoms.positions))


@pytest.mark.parametrize("name", ["bcc", "fcc", "hcp"])
def test_noisy_lattices_are_told_apart(name):
    assert fractions(crystal(name, 0.03))[name] > 0.98
    hot = fractions(crystal(name, 0.07))
    assert hot[name] + hot["other"] > 0.97


def test_a_gas_is_no_crystal_although_its_order_parameters_are_near_the_target():
    assert fractions(Frame(*freud.data.make_random_system(12, 2048, seed=0)))["other"] == 1
