"""The Gaussian core model of soft colloids, which freezes to BCC."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class GaussianCore:
    """U(r) = height · exp(−steepness · r²), cut and shifted at `cutoff`."""

    height: float
    steepness: float
    cutoff: float

    def lammps_commands(self) -> list[str]:
        # LAMMPS defines a well, so a barrier takes the opposite sign.
        return [
            f"pair_style gauss {self.cutoff}",
            f"pair_coeff 1 1 {-self.height} {self.steepness}",
            "pair_modify shift yes",
        ]

    def hoomd_pair(self) -> tuple[str, dict[str, Any], str]:
        return "Gaussian", {"epsilon": self.height, "sigma": (2 * self.steepness) ** -0.5}, "shift"
