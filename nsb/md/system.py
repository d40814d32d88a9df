"""A system of identical particles in the isotropic NPT ensemble, in reduced units."""

from dataclasses import dataclass

import freud
import numpy as np

from nsb.errors import ConfigError
from nsb.md.frame import Frame
from nsb.md.potentials.base import Potential

CONTROL_NAMES = ("temperature", "pressure")


@dataclass(frozen=True)
class System:
    """Particles of mass 1, and how they are brought to their starting liquid.

    Attributes:
        cells: The box starts as an FCC lattice of `cells`³ cells, so it holds 4·`cells`³ particles.
        density: Of that lattice.
        skin: The neighbour list's buffer.
        melt_temperature: Held for `melt_time` at `pressure`, to erase the lattice.
        temperature: Then held for `hold_time`, after which the clock starts.
        rebuild_every: Steps between neighbour lists. None rebuilds before any pair can be missed;
            a number is faster, and misses the few pairs that cross all of `skin` meanwhile.
    """

    potential: Potential
    cells: int
    density: float
    time_step: float
    thermostat_time: float
    barostat_time: float
    skin: float
    melt_temperature: float
    melt_time: float
    temperature: float
    pressure: float
    hold_time: float
    rebuild_every: int | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name not in ("potential", "pressure") and value is not None and not value > 0:
                raise ConfigError(f"{name} must be positive, not {value}.")

    def steps(self, duration: float) -> int:
        """Return the number of time steps in `duration`, which must be whole."""
        return whole_steps(duration, self.time_step)

    def initial_state(self, seed: int) -> tuple[Frame, np.ndarray]:
        """Return the lattice and thermal velocities (n, 3) with no net momentum."""
        box, positions = freud.data.UnitCell.fcc().generate_system(
            self.cells, scale=(4 / self.density) ** (1 / 3)
        )
        velocities = np.random.default_rng(seed).normal(size=positions.shape)
        velocities = (velocities - velocities.mean(0)) * np.sqrt(self.melt_temperature)
        # The shift keeps particles off the box's faces, where rounding could put them outside.
        return Frame(box, box.wrap(positions + 0.1)), velocities


def whole_steps(duration: float, time_step: float) -> int:
    """Return the number of time steps in `duration`, which must be whole."""
    steps = round(duration / time_step)
    if steps < 1 or abs(steps * time_step - duration) > 1e-6 * duration:
        raise ConfigError(
            f"An interval of {duration:g} is no whole number of the simulation's "
            f"time_step = {time_step:g}."
        )
    return steps
