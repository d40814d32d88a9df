"""Voronoi neighbours from freud, in any length unit and with any sides open."""

import freud
import numpy as np
from scipy.spatial import ConvexHull, Delaunay, QhullError

from nsb.errors import DataError
from nsb.md.frame import Frame


def voronoi_neighbours(frame: Frame) -> tuple[freud.locality.NeighborList, np.ndarray]:
    """Return the bonds in `frame.sites`, and the site of each particle that has all its neighbours.

    At an open side, a particle lacks some if its cell reaches out of the convex hull of them all.
    """
    sites = frame.sites
    voronoi = freud.locality.Voronoi().compute(sites.system)
    if not frame.open_axes:
        return voronoi.nlist, sites.of_particle
    box, own = frame.box, sites.positions[: sites.count]
    across = np.linalg.pinv(box.to_matrix())[list(frame.open_axes)].T
    # The sites are wrapped into their own box, which may have parted the cloud.
    places = frame.reduced[1][np.unique(sites.of_particle, return_index=True)[1]]
    cells = [cell + shift for cell, shift in zip(voronoi.polytopes, places - own, strict=False)]
    inside = _in_hull(np.concatenate(cells) @ across, places @ across)
    whole = np.logical_and.reduceat(inside, np.cumsum([0, *map(len, cells[:-1])]))
    if not whole.any():
        raise DataError("every particle lies at an open side, so none has all its neighbours")
    return voronoi.nlist, sites.of_particle[whole[sites.of_particle]]


def _in_hull(points: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    # A lattice has corners exactly on its hull, where rounding would decide.
    points = cloud.mean(0) + (points - cloud.mean(0)) * (1 + 1e-4)
    if cloud.shape[1] == 1:
        return np.asarray((cloud.min() < points[:, 0]) & (points[:, 0] < cloud.max()))
    try:
        hull = Delaunay(cloud[ConvexHull(cloud).vertices], qhull_options="QJ")
    except QhullError:
        return np.zeros(len(points), bool)
    return np.asarray(hull.find_simplex(points) >= 0)
