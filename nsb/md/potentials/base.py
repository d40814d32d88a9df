"""What an engine needs to know of a pair potential."""

from typing import Any, Protocol


class Potential(Protocol):
    @property
    def cutoff(self) -> float: ...

    def lammps_commands(self) -> list[str]:
        """Return the commands that define the potential for atom type 1."""

    def hoomd_pair(self) -> tuple[str, dict[str, Any], str]:
        """Return the class name in `hoomd.md.pair`, its parameters, and the energy's mode.

        `Table` has no mode, so its table must be shifted already.
        """
