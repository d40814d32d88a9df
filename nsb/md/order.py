"""Steinhardt bond order parameters over Voronoi neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass

import freud
import numpy as np

from nsb.errors import ConfigError
from nsb.md.frame import Frame
from nsb.md.neighbours import voronoi_neighbours
from nsb.md.voronoi import weighted_steinhardt

MAX_DEGREE = 12


@dataclass(frozen=True)
class OrderParameters:
    """C_l(i) = sqrt(4π / (2l + 1) · Σ_m |Σ_j w_ij Y_lm(r_ij)|²), with Σ_j w_ij = 1.

    Attributes:
        degrees: The values of l, each from 1 to 12.
        weighted: Whether w_ij is the area of the shared Voronoi face. The paper's formula gives
            every neighbour the same weight, but its target is BCC only with the areas.
    """

    degrees: Sequence[int] = (4, 6, 8, 10, 12)
    weighted: bool = True

    def __post_init__(self) -> None:
        valid = all(type(degree) is int and 1 <= degree <= MAX_DEGREE for degree in self.degrees)
        if not self.degrees or not valid or len(set(self.degrees)) < len(self.degrees):
            raise ConfigError(
                f"degrees must be distinct whole numbers from 1 to {MAX_DEGREE}, "
                f"not {list(self.degrees)}."
            )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"C{degree}" for degree in self.degrees)

    def per_particle(self, frame: Frame) -> np.ndarray:
        """Return C_l(i) from freud, (n, len(degrees)). Particles at an open side are left out."""
        # Runs go in parallel as processes, and freud would take every core in each.
        with freud.parallel.NumThreads(1):
            neighbours, kept = voronoi_neighbours(frame)
            steinhardt = freud.order.Steinhardt(list(self.degrees), weighted=self.weighted)
            steinhardt.compute(frame.sites.system, neighbours)
        return np.array(steinhardt.particle_order, float).reshape(-1, len(self.degrees))[kept]

    def __call__(self, frame: Frame) -> np.ndarray:
        """Return ⟨C_l⟩, the mean over particles, (len(degrees),)."""
        quick = weighted_steinhardt(frame, max(self.degrees)) if self.weighted else None
        order = self.per_particle(frame) if quick is None else quick[:, list(self.degrees)]
        return np.asarray(order.mean(0))
