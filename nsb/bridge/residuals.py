"""The optimality conditions evaluated on any dynamics, with derivatives through the policy."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from nsb.bridge import conditions
from nsb.bridge.jet import Jet
from nsb.dynamics.base import Dynamics
from nsb.problem.objective import Objective


class Residuals(NamedTuple):
    """hjb and fokker_planck (n,) and policy (n, m)."""

    hjb: Tensor
    fokker_planck: Tensor
    policy: Tensor


@dataclass(frozen=True)
class Equations:
    """Attributes:
    uniform_diffusion: G is known to be free of x and u, so its derivatives are skipped.
    """

    dynamics: Dynamics
    objective: Objective
    uniform_diffusion: bool = False

    def residuals(self, t: Tensor, x: Tensor, psi: Jet, rho: Jet, u: Jet) -> Residuals:
        """Evaluate at t (n,) and x (n, d). `u` is the policy before it is clipped to its box."""
        low, high, scale = (
            x.new_tensor(getattr(self.objective.problem.control, k))
            for k in ("low", "high", "scale")
        )
        nudge = torch.zeros_like(u.value, requires_grad=True)
        applied = u.value.clamp(low, high)
        arguments = t, x, applied + nudge
        f, diffusion = self.dynamics.drift(*arguments), self.dynamics.diffusion(*arguments)
        hamiltonian = conditions.hamiltonian(f, diffusion, self.objective.rate(*arguments), psi)
        slope = _gradient(hamiltonian, nudge)
        policy = conditions.policy_equation(applied, slope, scale, low, high)
        # Clipping has no gradient, so a policy that is wrongly saturated would stay there.
        stuck = u.value - applied
        div_f, div_g, div_div_g = self._divergences(t, x, u, low, high)
        return Residuals(
            hjb=conditions.hjb(psi, hamiltonian),
            fokker_planck=conditions.fokker_planck(rho, f, div_f, diffusion, div_g, div_div_g),
            policy=policy + (stuck - stuck.detach()),
        )

    def _divergences(
        self, t: Tensor, x: Tensor, u: Jet, low: Tensor, high: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return ∇·f, ∇·G and ∇·∇·G.

        The batch is copied once for each entry of f or G, so one backward pass serves them all.
        The policy enters by its Taylor series, and its network is not differentiated again.
        """
        count, d = x.shape

        def copies(number: int, curved: bool) -> tuple[Tensor, tuple[Tensor, Tensor, Tensor]]:
            shift = x.new_zeros(number, count, d, requires_grad=True)
            slope = u.gradient
            if curved:
                slope = slope + 0.5 * (u.hessian * shift[:, :, None, None]).sum(-1)
            control = (u.value + (slope * shift[:, :, None]).sum(-1)).clamp(low, high)
            return shift, (t.repeat(number), (x + shift).flatten(0, 1), control.flatten(0, 1))

        shift, arguments = copies(d, curved=False)
        f = self.dynamics.drift(*arguments).unflatten(0, (d, count))
        div_f = _gradient(f.diagonal(dim1=0, dim2=2), shift).diagonal(dim1=0, dim2=2).sum(-1)
        if self.uniform_diffusion:
            return div_f, torch.zeros_like(x), torch.zeros_like(t)

        i, j = torch.triu_indices(d, d, device=x.device)
        pair, mirrored = torch.arange(len(i), device=x.device), (i != j).to(x)[:, None]
        shift, arguments = copies(len(pair), curved=True)
        diffusion = self.dynamics.diffusion(*arguments).unflatten(0, (len(pair), count))
        slopes = _gradient(diffusion[pair, :, i, j], shift)
        along_i, along_j = slopes[pair, :, i], slopes[pair, :, j]
        div_g = torch.zeros_like(x.T).index_add(0, i, along_j).index_add(0, j, mirrored * along_i)
        bends = _gradient(along_i, shift)[pair, :, j]
        return div_f, div_g.T, ((1 + mirrored) * bends).sum(0)


def _gradient(outputs: Tensor, inputs: Tensor) -> Tensor:
    """Return the gradient of the outputs' sum, which is zero if they ignore the inputs."""
    if not outputs.requires_grad:
        return torch.zeros_like(inputs)
    return torch.autograd.grad(outputs.sum(), inputs, create_graph=True, materialize_grads=True)[0]
