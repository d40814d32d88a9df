"""One configuration of particles in a periodic box."""

from dataclasses import dataclass
from pathlib import Path

import freud
import gsd.hoomd
import numpy as np

from nsb.storage import atomic_path


@dataclass(frozen=True)
class Frame:
    """Positions (n, 3) inside a freud box, which is centred on the origin."""

    box: freud.box.Box
    positions: np.ndarray

    @property
    def density(self) -> float:
        return len(self.positions) / float(self.box.volume)


def write_gsd(path: Path, frames: list[Frame]) -> None:
    """Store frames in the format that HOOMD-blue and OVITO read."""
    with atomic_path(path) as scratch, gsd.hoomd.open(scratch, "w") as trajectory:
        for step, frame in enumerate(frames):
            stored, box = gsd.hoomd.Frame(), frame.box
            stored.configuration.step = step
            stored.configuration.box = [box.Lx, box.Ly, box.Lz, box.xy, box.xz, box.yz]
            stored.particles.N = len(frame.positions)
            stored.particles.position = frame.positions
            trajectory.append(stored)
