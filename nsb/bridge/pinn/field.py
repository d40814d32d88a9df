"""The networks for the value and for the policy."""

import torch
from torch import Tensor, nn

from nsb.bridge.jet import Jet, TanhNetwork
from nsb.bridge.pinn.coordinates import Series, chebyshev, clock


class Field(nn.Module):
    """level · a(s) + slope · (b(s)·z + ½ zᵀC(s)z + network(s, z)), in scaled coordinates.

    a, b and C are Chebyshev series, and C is there only if `quadratic`. The polynomial is exact
    for linear dynamics with Gaussian ends, and extrapolates sensibly; the network adds the rest.
    """

    level: Tensor
    slope: Tensor

    def __init__(self, states: int, hidden: tuple[int, ...], outputs: int, quadratic: bool) -> None:
        super().__init__()
        self.states, self.outputs, self.quadratic = states, outputs, quadratic
        size = 1 + states + quadratic * states**2
        self.series = Series(outputs * size)
        self.network = TanhNetwork(2 + states, hidden, outputs)
        nn.init.zeros_(self.network.head.weight)
        nn.init.zeros_(self.network.head.bias)
        self.register_buffer("level", torch.ones(outputs, dtype=torch.float64))
        self.register_buffer("slope", torch.ones(outputs, dtype=torch.float64))

    def forward(self, s: Tensor, z: Tensor) -> Tensor:
        """Map s (n or 1,) and z (n, d) to (n, outputs)."""
        polynomial, _, _ = self._polynomial(chebyshev(s)[0], z)
        return polynomial + self.slope.to(z) * self.network(clock(s)[0], z)

    def jet(self, s: Tensor, z: Tensor, curved: bool = True) -> Jet:
        basis, basis_rate = chebyshev(s)
        value, gradient, hessian = self._polynomial(basis, z)
        rate, _, _ = self._polynomial(basis_rate, z)
        rest = self.network.jet(*clock(s), z, curved)
        return Jet(
            value + self.slope * rest.value,
            rate + self.slope * rest.rate,
            self.slope[:, None] * (gradient + rest.gradient),
            self.slope[:, None, None] * (hessian + rest.hessian),
        )

    def _polynomial(self, basis: Tensor, z: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the value, and the gradient and Hessian before they are scaled by `slope`."""
        d = self.states
        terms = self.series(basis).unflatten(1, (self.outputs, -1))
        linear, hessian = terms[..., 1 : 1 + d], z.new_zeros(())
        secant = gradient = linear
        if self.quadratic:
            lower = terms[..., 1 + d :].unflatten(-1, (d, d)).tril()
            hessian = lower + lower.tril(-1).mT
            bend = (hessian * z[:, None, None]).sum(-1)
            secant, gradient = linear + bend / 2, linear + bend
        value = self.level.to(z) * terms[..., 0] + self.slope.to(z) * (secant * z[:, None]).sum(-1)
        return value, gradient, hessian
