"""How well a finished PINN satisfies the three conditions, with derivatives by autograd.

Training meets the conditions over one time step. Here they are the PDEs themselves.
"""

import copy
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from nsb.bridge import conditions
from nsb.bridge.base import Solution, Task
from nsb.bridge.jet import Jet
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.problem.mixture import sobol


class Residuals(NamedTuple):
    """Mean absolute residuals under ρ at the times `t`, each (k,). They are 0 at the solution.

    Attributes:
        hjb: As a share of the summed sizes of the equation's terms, like `fokker_planck`.
        hjb_shape: The same, once the mean at each time is removed. That mean is an error in ψ's
            level, on which the policy does not depend.
        policy: As a share of the control's mean size over the run. It is None with levels, or
            if the policy cannot read all of the state, where the policy equation does not hold.
    """

    t: np.ndarray
    hjb: np.ndarray
    hjb_shape: np.ndarray
    fokker_planck: np.ndarray
    policy: np.ndarray | None


@torch.enable_grad()
def residuals(solution: Solution, task: Task, times: int = 20, count: int = 64) -> Residuals | None:
    """Evaluate at `count` points drawn from ρ at each time.

    There are none for another solver's solution, nor with a rate limit, where u is a state too.
    """
    problem, control = task.problem, task.problem.control
    if not isinstance(solution, BridgeNetwork) or not solution.mixture or control.rate is not None:
        return None
    network, mixture = (
        copy.deepcopy(solution).double().cpu().requires_grad_(False),
        solution.mixture,
    )
    clock = (torch.arange(times, dtype=torch.float64) + 0.5) / times * problem.horizon
    cube = torch.as_tensor(sobol(count, problem.extended.states + 1, np.random.default_rng(0)))
    cube = cube.expand(times, -1, -1)
    drawn = mixture.at(clock).draw(cube[..., 0], torch.special.ndtri(cube[..., 1:])).flatten(0, 1)
    x = torch.as_tensor(problem.extended.domain.reflect(drawn.numpy())).requires_grad_()
    t = clock.repeat_interleave(count).requires_grad_()

    each = x[:, None]
    psi = _jet(network.value_level(t) + network.relative_value(t, each)[:, 0], t, x)
    log_rho = mixture.at(t).log_density(each)[:, 0]
    rho = _jet((log_rho - log_rho.detach()).exp(), t, x)  # ρ's jet, divided by ρ.
    u = torch.cat([network.act(*pair) for pair in zip(clock[:, None], x.split(count), strict=True)])
    nudge, t = torch.zeros_like(u, requires_grad=True), t.detach()
    f, diffusion = task.dynamics.drift(t, x, u + nudge), task.dynamics.diffusion(t, x, u + nudge)
    cost = task.objective.rate(t, x, u + nudge)

    def mean(values: Tensor) -> np.ndarray:
        return values.detach().abs().view(times, count).mean(1).numpy()

    hamiltonian = conditions.hamiltonian(f, diffusion, cost, psi)
    hjb = conditions.hjb(psi, hamiltonian).view(times, count)
    terms = psi.rate, cost, (psi.gradient * f).sum(1), (psi.hessian * diffusion).sum((1, 2))
    hjb_size = sum(map(mean, terms))

    div_f = _divergence(f, x)
    div_g = 0 * f.detach() if task.survey.uniform_diffusion else _row_divergences(diffusion, x)
    flow = conditions.fokker_planck(rho, f, div_f, diffusion, div_g, _divergence(div_g, x))
    transport = div_f + (rho.gradient * f).sum(1)
    flow_size = sum(map(mean, (rho.rate, transport, rho.rate + transport - flow)))

    policy = None
    if control.levels is None and problem.readable.all() and problem.effort_weight:
        scale, *bounds = (u.new_tensor(part) for part in (control.scale, control.low, control.high))
        scale = scale / problem.effort_weight**0.5
        error = conditions.policy_equation(u, _gradient(hamiltonian, nudge), scale, *bounds)
        size = mean(((u - u.new_tensor(control.rest)) / scale).norm(dim=1)).mean()
        policy = _share(mean((error / scale).norm(dim=1)), size)
    return Residuals(
        t=clock.numpy(),
        hjb=_share(mean(hjb), hjb_size),
        hjb_shape=_share(mean(hjb - hjb.mean(1, keepdim=True)), hjb_size),
        fokker_planck=_share(mean(flow), flow_size),
        policy=policy,
    )


def _share(part: np.ndarray, whole: np.ndarray | float) -> np.ndarray:
    return np.asarray(part / np.maximum(whole, 1e-300))


def _gradient(values: Tensor, inputs: Tensor, again: bool = False) -> Tensor:
    """Differentiate each row by its own row of the inputs, so that it may be done `again`."""
    if not values.requires_grad:
        return torch.zeros_like(inputs)
    return torch.autograd.grad(
        values.sum(), inputs, retain_graph=True, create_graph=again, materialize_grads=True
    )[0]


def _jet(values: Tensor, t: Tensor, x: Tensor) -> Jet:
    gradient = _gradient(values, x, again=True)
    hessian = torch.stack([_gradient(column, x) for column in gradient.T], 1)
    return Jet(values.detach(), _gradient(values, t), gradient.detach(), hessian)


def _divergence(field: Tensor, x: Tensor, again: bool = False) -> Tensor:
    """Map a vector field (n, d) to (n,)."""
    return torch.stack([_gradient(part, x, again)[:, i] for i, part in enumerate(field.T)]).sum(0)


def _row_divergences(matrix: Tensor, x: Tensor) -> Tensor:
    """Return Σⱼ ∂ⱼGᵢⱼ, (n, d), as the gradient in v of ∇·(Gᵀv), which takes d passes and not d²."""
    v = torch.zeros_like(x, requires_grad=True)
    return _gradient(_divergence((v[..., None] * matrix).sum(1), x, again=True), v, again=True)
