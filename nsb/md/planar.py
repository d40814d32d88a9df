"""Order in two dimensions, from ψ6(i) = ⟨exp(6iθ_ij)⟩ over a particle's Voronoi neighbours."""

import freud
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from nsb.md.frame import Frame
from nsb.md.neighbours import voronoi_neighbours

PLANAR_STRUCTURES = ("hexagonal", "single_crystal")

_BOND_CUTOFF = (1 + np.sqrt(3)) / 2
"""Halfway between the first two shells of a hexagonal lattice, in units of the first."""
_ORDERED = 0.7
"""The least |ψ6| of a crystalline particle."""
_MISORIENTATION = np.radians(10)
"""The most by which a particle's lattice is turned against that of its grain."""


def planar_order(frame: Frame) -> dict[str, float]:
    """Return |⟨ψ6⟩|, ⟨|ψ6|⟩ and the radius of gyration, the last in the frame's own unit.

    The means leave out particles at an open side.
    """
    with freud.parallel.NumThreads(1):
        neighbours, kept = voronoi_neighbours(frame)
        psi6 = freud.order.Hexatic(6).compute(frame.sites.system, neighbours).particle_order[kept]
    return {
        "psi6": float(np.abs(psi6.mean(dtype=complex))),
        "local_psi6": float(np.abs(psi6).mean(dtype=float)),
        "gyration_radius": gyration_radius(frame),
    }


def gyration_radius(frame: Frame) -> float:
    """Along a periodic axis, take each particle's image nearest to the centre of mass."""
    box, positions = frame.reduced
    with freud.parallel.NumThreads(1):
        offsets = box.wrap(positions - box.center_of_mass(positions))
    return frame.unit * float(np.sqrt(offsets.var(0, dtype=float).sum()))


def planar_fractions(frame: Frame) -> dict[str, float]:
    """Return the share of particles that are `hexagonal`, and that form a `single_crystal`."""
    labels = identify_planar(frame)
    return {"hexagonal": float((labels > 0).mean()), "single_crystal": float((labels == 2).mean())}


def identify_planar(frame: Frame) -> np.ndarray:
    """Label each particle 0 (disordered), 1 (hexagonal) or 2 (in the largest grain), (n,).

    Bonds here have a cutoff, so that a particle at the edge of a crystal counts as part of it. A
    particle is hexagonal if it has at least two bonds and |ψ6| > 0.7, with ψ6 averaged over itself
    and its neighbours to remove thermal noise. A grain is a connected set of such particles whose
    lattices lie within 10° of one orientation.
    """
    count, (others, vectors) = frame.sites.count, frame.sites.nearest(6)
    lengths = np.linalg.norm(vectors, axis=-1)
    bonded = lengths < _BOND_CUTOFF * np.median(lengths[:, :3])
    pairs = bonded.nonzero()[0], others[bonded]
    phases = np.exp(6j * np.arctan2(vectors[bonded, 1], vectors[bonded, 0]))
    bonds = coo_array((np.ones(len(phases)), pairs), (count, count)).tocsr()
    degree = bonds.sum(1)
    own = coo_array((phases, pairs), (count, count)).sum(1) / degree.clip(1)
    psi6 = (own + bonds @ own) / (1 + degree)
    hexagonal = (degree >= 2) & (np.abs(psi6) > _ORDERED)

    largest = np.empty(0, int)
    for angle in np.radians(np.arange(0, 60, 2.5)):
        aligned = np.abs(np.angle(psi6 * np.exp(-6j * angle))) < 6 * _MISORIENTATION
        if len(members := np.flatnonzero(hexagonal & aligned)) > len(largest):
            _, grains = connected_components(bonds[members][:, members], directed=False)
            largest = max(largest, members[grains == np.bincount(grains).argmax()], key=len)
    labels = hexagonal.astype(int)
    labels[largest] = 2
    return np.asarray(labels[frame.sites.of_particle])
