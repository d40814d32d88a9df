"""The one-state model of colloidal self-assembly of Nodozi, O'Leary, Mesbah and Halder (2023)."""

from torch import Tensor

from nsb.dynamics.base import Dynamics


class Colloid(Dynamics):
    """With z = x − 2.1 − 0.75u: G = 0.0045·exp(−z²) + 0.0005, f = −2z·(0.0045·exp(−z²) + 10G)."""

    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        z, bump = self._offset_and_bump(x, u)
        return -2 * z * (bump + 10 * (bump + 0.0005))

    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        _, bump = self._offset_and_bump(x, u)
        return (bump + 0.0005).sqrt()[..., None]

    @staticmethod
    def _offset_and_bump(x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        z = x - 2.1 - 0.75 * u
        # The cap changes nothing above rounding, and avoids slow subnormal numbers.
        return z, 0.0045 * (-(z**2).clamp(max=50)).exp()
