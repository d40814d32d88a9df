"""The paper's protocol: linear ramps whose rates form a Latin hypercube."""

from dataclasses import dataclass

from scipy.stats import qmc

from nsb.md.protocols.base import Schedule


@dataclass(frozen=True)
class Ramps:
    """Both set points change at constant rates in [−max_rate, max_rate].

    Attributes:
        temperature: At time 0, like `pressure`.
        size: The number of points in the hypercube. Any `size` seeds in a row cover it once.
        min_temperature: A falling ramp stops here.
    """

    temperature: float
    pressure: float
    max_rate: float
    size: int
    min_temperature: float

    def rates(self, seed: int) -> tuple[float, float]:
        point = qmc.LatinHypercube(2, rng=self.size).random(self.size)[seed % self.size]
        heating, compression = (2 * point - 1) * self.max_rate
        return float(heating), float(compression)

    def schedule(self, seed: int) -> Schedule:
        heating, compression = self.rates(seed)
        return lambda t, measured: (
            max(self.temperature + heating * t, self.min_temperature),
            self.pressure + compression * t,
        )
