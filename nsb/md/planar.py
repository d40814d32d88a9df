"""Order in two dimensions, from ψ6(i) = ⟨exp(6iθ_ij)⟩ over a particle's Voronoi neighbours."""

import freud
import numpy as np

from nsb.md.frame import Frame
from nsb.md.neighbours import voronoi_neighbours


def planar_order(frame: Frame) -> dict[str, float]:
    """Return |⟨ψ6⟩|, ⟨|ψ6|⟩ and the radius of gyration, the last in the frame's own unit.

    The means leave out particles at an open side. Along a periodic axis, the radius takes each
    particle's image nearest to the centre of mass.
    """
    box, positions = frame.reduced
    with freud.parallel.NumThreads(1):
        neighbours, whole = voronoi_neighbours(frame)
        psi6 = freud.order.Hexatic(6).compute(frame.reduced, neighbours).particle_order[whole]
        offsets = box.wrap(positions - box.center_of_mass(positions))
    return {
        "psi6": float(np.abs(psi6.mean(dtype=complex))),
        "local_psi6": float(np.abs(psi6).mean(dtype=float)),
        "gyration_radius": frame.unit * float(np.sqrt(offsets.var(0, dtype=float).sum())),
    }
