"""The PINN for (ψ, ρ, u), in the user's units."""

from itertools import product

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor, nn

from nsb.bridge.jet import Jet
from nsb.bridge.pinn.coordinates import Coordinates
from nsb.bridge.pinn.density import MovingMixture
from nsb.bridge.pinn.field import Field
from nsb.problem.mixture import sobol
from nsb.problem.problem import Problem

_MAX_MIRRORED_STATES = 3


class BridgeNetwork(nn.Module):
    """Three networks on shared coordinates. It is also the `Solution` that they stand for.

    A non-affine Hamiltonian has several maxima, and the policy jumps between them. So its network
    gives one control for each of `branches`, then a score for each, and the best score wins.
    """

    def __init__(
        self, problem: Problem, hidden: tuple[int, ...], components: int, branches: int = 1
    ) -> None:
        super().__init__()
        self.problem = problem
        self.shape = {"hidden": list(hidden), "components": components, "branches": branches}
        self.branches = branches
        self.coordinates = Coordinates(problem.states)
        self.psi = Field(problem.states, tuple(hidden), 1, quadratic=True)
        outputs = branches * problem.controls + (branches if branches > 1 else 0)
        self.control = Field(problem.states, tuple(hidden), outputs, quadratic=False)
        self.mixture = MovingMixture(problem.states, components)

    @property
    def control_size(self) -> Tensor:
        """The typical size of u − rest, (m,)."""
        return self.control.level[: self.problem.controls]

    def branch_controls(self, t: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return each branch's unclipped control (n, branches, m) and log-probability."""
        outputs = self.control(*self.coordinates.inward(t, x))
        controls = outputs[:, : self.branches * self.problem.controls].unflatten(
            1, (self.branches, -1)
        )
        scores = outputs[:, -self.branches :].log_softmax(1)
        return x.new_tensor(self.problem.control.rest) + controls, scores

    def log_density(self, t: Tensor, x: Tensor) -> Tensor:
        volume = self.coordinates.width.log().sum()
        return self.mixture.log_density(*self.coordinates.inward(t, x)) - volume

    def jets(self, t: Tensor, x: Tensor, curved_policy: bool) -> tuple[Jet, Jet, Jet, Tensor]:
        """Return the jets of ψ, of ρ divided by ρ, and of the unclipped u, and ρ's precision."""
        coordinates = self.coordinates
        s, z = coordinates.inward(t, x)
        rho, precision = self.mixture.relative_jet(s, z)
        u = self.control.jet(s, z, curved_policy)
        u = coordinates.convert(Jet(*(self._winner(u.value, part) for part in u)))
        return (
            coordinates.convert(self.psi.jet(s, z).component(0)),
            coordinates.convert(rho),
            u._replace(value=u.value + x.new_tensor(self.problem.control.rest)),
            precision / torch.outer(coordinates.width, coordinates.width),
        )

    @torch.no_grad()
    def policy(self, t: float, x: np.ndarray) -> np.ndarray:
        outputs = self.control(*self.coordinates.inward(*self._tensors(t, x)))
        u = self.problem.control.rest + self._winner(outputs, outputs).cpu().numpy()
        return np.asarray(u.clip(self.problem.control.low, self.problem.control.high), x.dtype)

    @torch.no_grad()
    def value(self, t: float, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.psi(*self.coordinates.inward(*self._tensors(t, x)))[:, 0].cpu())

    @torch.no_grad()
    def density(self, t: float, x: np.ndarray) -> np.ndarray:
        """The mixture's tails beyond the walls are mirrored back in, so the mass inside is 1."""
        domain, d = self.problem.domain, x.shape[1]
        sides = np.array(list(product((0, 1, 2), repeat=d))) if d <= _MAX_MIRRORED_STATES else None
        if sides is None:
            sides = np.concatenate([np.zeros((1, d)), np.eye(d), 2 * np.eye(d)]).astype(int)
        total = np.zeros(len(x))
        for side in sides:
            image = np.choose(side, [x, 2 * domain.low - x, 2 * domain.high - x])
            total += self.log_density(*self._tensors(t, image)).exp().cpu().numpy()
        return total

    @torch.no_grad()
    def sample(self, t: float, count: int, rng: np.random.Generator) -> np.ndarray:
        points = sobol(count, self.problem.states + 1, rng)
        s, white = self._tensors(t / self.problem.horizon, ndtri(points[:, 1:]))
        z = self.mixture.draw(s, white.new_tensor(points[:, 0]), white)
        return self.problem.domain.reflect(self.coordinates.outward(s, z).cpu().numpy())

    def _winner(self, outputs: Tensor, part: Tensor) -> Tensor:
        """Pick from `part` (n, outputs, ...) the rows of the branch that `outputs` scores best."""
        if self.branches == 1:
            return part
        controls = part[:, : -self.branches].unflatten(1, (self.branches, -1))
        return controls[torch.arange(len(part)), outputs[:, -self.branches :].argmax(1)]

    def _tensors(self, t: float, x: np.ndarray) -> tuple[Tensor, Tensor]:
        horizon = self.coordinates.horizon
        return horizon.new_tensor([t]), torch.as_tensor(x, device=horizon.device)
