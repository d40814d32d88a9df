"""How well a finished network satisfies the conditions, where its own density has its mass."""

import copy
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from nsb.bridge.base import Task
from nsb.bridge.paper.residuals import Equations
from nsb.bridge.paper.solver import PaperNetwork

_TINY = 1e-300


class Accuracy(NamedTuple):
    """Relative residuals at the times `t`, each (k,), with the default solver's definitions.

    The losses are absolute, so they also fall if ρ vanishes or ψ flattens. These do not.
    """

    t: np.ndarray
    hjb: np.ndarray
    hjb_shape: np.ndarray
    fokker_planck: np.ndarray
    policy: np.ndarray


@torch.enable_grad()
def accuracy(network: PaperNetwork, task: Task, times: int = 20, count: int = 64) -> Accuracy:
    """Evaluate at `count` points drawn from ρ at each time."""
    network, control = copy.deepcopy(network).double().cpu(), task.problem.control
    clock, rng = (np.arange(times) + 0.5) / times * task.problem.horizon, np.random.default_rng(0)
    t = torch.as_tensor(clock.repeat(count))
    x = torch.as_tensor(np.concatenate([network.sample(now, count, rng) for now in clock]))
    psi, rho, u = network.jets(t, x)
    equations = Equations(task.dynamics, task.objective, task.survey.uniform_diffusion)
    model, cost, found = equations.evaluate(t, x, psi, rho, u)

    def mean(values: Tensor) -> np.ndarray:
        return values.detach().abs().reshape(times, count).mean(1).numpy()

    drift, spread = (psi.gradient * model.f).sum(1), (psi.hessian * model.diffusion).sum((1, 2))
    hjb, hjb_size = found.hjb.view(times, count), sum(map(mean, (psi.rate, cost, drift, spread)))
    # The points follow ρ, so a mean of terms divided by ρ is an integral over the domain.
    transport = rho.value * model.div_f + (rho.gradient * model.f).sum(1)
    terms = found.fokker_planck, rho.rate, transport, rho.rate + transport - found.fokker_planck
    flow, *flow_sizes = (mean(term / (rho.value + _TINY)) for term in terms)
    scale, rest = x.new_tensor(control.scale), x.new_tensor(control.rest)
    applied = torch.as_tensor(control.admit(u.value.detach()))
    control_size = mean(((applied - rest) / scale).norm(dim=1)).mean()
    return Accuracy(
        t=clock,
        hjb=mean(hjb) / (hjb_size + _TINY),
        hjb_shape=mean(hjb - hjb.mean(1, keepdim=True)) / (hjb_size + _TINY),
        fokker_planck=flow / (sum(flow_sizes) + _TINY),
        policy=mean((found.policy / scale).norm(dim=1)) / (control_size + _TINY),
    )
