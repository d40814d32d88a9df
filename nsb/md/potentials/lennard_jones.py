"""The paper's potential."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class LennardJones:
    """U(r) = 4ε((σ/r)¹² − (σ/r)⁶), cut and shifted at `cutoff`."""

    epsilon: float
    sigma: float
    cutoff: float

    def lammps_commands(self) -> list[str]:
        return [
            f"pair_style lj/cut/opt {self.cutoff}",
            f"pair_coeff 1 1 {self.epsilon} {self.sigma}",
            "pair_modify shift yes",
        ]

    def hoomd_pair(self) -> tuple[str, dict[str, Any], str]:
        return "LJ", {"epsilon": self.epsilon, "sigma": self.sigma}, "shift"
