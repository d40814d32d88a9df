"""What nsb measures in a frame. A plant's states and `nsb.featurize`'s columns come from here."""

from collections.abc import Mapping

from nsb.md.frame import Frame
from nsb.md.order import OrderParameters
from nsb.md.planar import PLANAR_STRUCTURES, gyration_radius, planar_fractions, planar_order
from nsb.md.structure import fractions

CRYSTALS = {2: PLANAR_STRUCTURES, 3: ("bcc", "fcc", "hcp", "close_packed")}
"""The structures that can be a target, by the number of dimensions."""


def order_parameters(frame: Frame, order: OrderParameters) -> dict[str, float]:
    """Return the frame's order parameters by name. Add a new one here."""
    if frame.box.is2D:
        return planar_order(frame)
    return dict(zip(order.names, order(frame).tolist(), strict=True))


def no_order(frame: Frame, order: OrderParameters) -> dict[str, float]:
    """Return the same names for a frame in which no particle has all its neighbours."""
    if frame.box.is2D:
        return {"psi6": 0.0, "local_psi6": 0.0, "gyration_radius": gyration_radius(frame)}
    return dict.fromkeys(order.names, 0.0)


def structure_shares(frame: Frame) -> dict[str, float]:
    """Return the share of the particles in each structure that the frame's dimensions allow."""
    return planar_fractions(frame) if frame.box.is2D else fractions(frame)


def share_of(structure: str, shares: Mapping[str, float]) -> float:
    """Return the share of one of `CRYSTALS`, given the result of `structure_shares`."""
    return shares["fcc"] + shares["hcp"] if structure == "close_packed" else shares[structure]


def structure_label(structure: str) -> str:
    """Return the words that follow a percentage, as in "80% close-packed"."""
    words = {"close_packed": "close-packed", "single_crystal": "in a single crystal"}
    return words.get(structure, structure.upper() if structure in CRYSTALS[3] else structure)
