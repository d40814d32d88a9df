"""The three conditions for optimality, as in the paper's Theorem 1, in the user's units.

The residuals are zero at the solution. Shapes are per point: f (n, d),
G (n, d, d), and jets of scalars.
"""

import torch
from torch import Tensor

from nsb.bridge.jet import Jet


def generator(f: Tensor, diffusion: Tensor, psi: Jet) -> Tensor:
    """⟨∇ψ, f⟩ + ⟨G, Hess ψ⟩."""
    return (psi.gradient * f).sum(-1) + (diffusion * psi.hessian).sum((-2, -1))


def hamiltonian(f: Tensor, diffusion: Tensor, running_cost: Tensor, psi: Jet) -> Tensor:
    """What the optimal control maximises over its box."""
    return generator(f, diffusion, psi) - running_cost


def hjb(psi: Jet, hamiltonian: Tensor) -> Tensor:
    """∂ψ/∂t − ½‖u‖² + ⟨∇ψ, f⟩ + ⟨G, Hess ψ⟩."""
    return psi.rate + hamiltonian


def fokker_planck(
    rho: Jet, f: Tensor, div_f: Tensor, diffusion: Tensor, div_g: Tensor, div_div_g: Tensor
) -> Tensor:
    """∂ρ/∂t + ∇·(ρ f) − ⟨Hess, G ρ⟩, by the product rule.

    The divergences ∇·f, (∇·G)ᵢ = Σⱼ ∂ⱼGᵢⱼ and ∇·∇·G are total: they pass through u(t, x). The
    residual is linear in ρ's jet, so a jet divided by ρ gives the equation of log ρ.
    """
    transport = rho.value * div_f + (rho.gradient * f).sum(-1)
    spreading = rho.value * div_div_g + generator(2 * div_g, diffusion, rho)
    return rho.rate + transport - spreading


def policy_equation(u: Tensor, slope: Tensor, scale: Tensor, low: Tensor, high: Tensor) -> Tensor:
    """u − Π(u + scale² ∂H/∂u), where Π projects on the box, (n, m).

    Without bounds and with scale = 1, this is u − ∇ᵤ(⟨∇ψ, f⟩ + ⟨G, Hess ψ⟩).
    """
    return u - torch.clamp(u + scale**2 * slope, low, high)


def cost_to_go(stage_cost: Tensor, cost_ahead: Tensor) -> Tensor:
    """L Δt − E ψ(t + Δt, x′), over the states x′ to which one step of the SDE leads from x.

    To first order this is −ψ − `hjb` · Δt, so it equals −ψ at the solution. It needs no Hessian.
    """
    return stage_cost + cost_ahead
