"""Crystal identification by adaptive common neighbour analysis (CNA).

CNA reads the topology of the bonds among a particle's neighbours and uses no spherical
harmonics, so it is independent of the order parameters under control.
"""

import numpy as np

from nsb.md.frame import Frame

STRUCTURES = ("other", "bcc", "fcc", "hcp")

# Halfway between the last shell that counts as bonded and the next, in units of the former.
_BOND_CUTOFF = (1 + np.sqrt(2)) / 2


def identify(frame: Frame) -> np.ndarray:
    """Return each particle's index into `STRUCTURES`, (n,)."""
    bonds = nearest_bonds(frame, 14)
    lengths = np.linalg.norm(bonds, axis=-1)
    labels = np.zeros(len(bonds), int)

    lattice_constant = (lengths[:, :8].sum(1) * 2 / np.sqrt(3) + lengths[:, 8:].sum(1)) / 14
    common, links, busiest = _signatures(bonds, _BOND_CUTOFF * lattice_constant)
    rings = (common == links) & (busiest == 2)
    is_bcc = ((rings & (common == 6)).sum(1) == 8) & ((rings & (common == 4)).sum(1) == 6)
    labels[is_bcc] = STRUCTURES.index("bcc")

    common, links, busiest = _signatures(bonds[:, :12], _BOND_CUTOFF * lengths[:, :12].mean(1))
    close_packed = ((common == 4) & (links == 2)).all(1)
    chains = (busiest == 2).sum(1)
    labels[close_packed & (chains == 0)] = STRUCTURES.index("fcc")
    labels[close_packed & (chains == 6)] = STRUCTURES.index("hcp")
    return labels


def fractions(frame: Frame) -> dict[str, float]:
    """Return the share of particles in each of `STRUCTURES`."""
    labels = identify(frame)
    return {name: float((labels == index).mean()) for index, name in enumerate(STRUCTURES)}


def nearest_bonds(frame: Frame, count: int) -> np.ndarray:
    """Return the vectors to each particle's nearest neighbours, shortest first, (n, count, 3)."""
    return np.asarray(frame.unit * frame.sites.nearest(count)[1][frame.sites.of_particle])


def _signatures(bonds: np.ndarray, cutoff: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each bond, count common neighbours, the links among them, and the most at any one."""
    gaps = np.linalg.norm(bonds[:, :, None] - bonds[:, None], axis=-1)
    bonded = ((gaps < cutoff[:, None, None]) & (gaps > 0)).astype(np.float32)
    links_at = (bonded @ bonded) * bonded
    return bonded.sum(-1), links_at.sum(-1) / 2, links_at.max(-1)
