"""The policy's gradient through paths, with ψ taking over from them along the way.

A path's own adjoint is unbiased, but explodes where rare events decide the end. ψ's gradient is
smooth, but only as good as the fit. So a path is cut into segments, and at each cut its adjoint
moves part of the way to ψ's. The same paths then give ψ its λ-returns.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.pinn.paths import Paths
from nsb.bridge.pinn.terminal import Terminal
from nsb.training.ranks import whole_batch


@dataclass(frozen=True)
class Handover:
    """Attributes:
    segments: Of a path. Each cut costs a gradient of ψ.
    most: The largest share of an adjoint's difference from ψ's that is dropped at one cut. More
        would let ψ's lag steer the policy.
    memory: λ, the share of a path's own return that passes a cut.
    outlier: That difference is limited to this many times its 90% quantile.
    jump_weight: Of the likelihood ratio, which is far noisier than the adjoint.
    jump_ridge: Mutes that ratio where the noise is too weak to move a path between peaks.
    spring: On what is clipped off a control, in units of the cost. Clipping has no gradient, so a
        saturated control would otherwise stay so.
    """

    segments: int = 8
    most: float = 0.25
    memory: float = 0.95
    outlier: float = 3.0
    jump_weight: float = 0.25
    jump_ridge: float = 0.03
    spring: float = 0.01


_RULE = Handover()


class Backward(NamedTuple):
    """What one pass back along the paths finds at its k cuts, in terms of the cost to go, −ψ.

    Attributes:
        gradients: Of the paths' summed cost, in each weight of the policy.
        value: The network's own at the states x (k, n, d), without its level, (k, n).
        returns: What the paths say that it is, up to a level, and `slopes` its gradient.
        remaining: The running cost from each cut on, (k, n).
    """

    gradients: list[Tensor]
    t: Tensor
    x: Tensor
    value: Tensor
    returns: Tensor
    slopes: Tensor
    remaining: Tensor


def backward(
    network: BridgeNetwork,
    t: Tensor,
    paths: Paths,
    costs: Tensor,
    terminal: Terminal,
    phase: float,
    trust: float,
) -> Backward:
    """`costs` (steps, n) are those of the paths' steps, and `phase`, below 1, shifts the cuts.

    `trust`, up to 1, scales how much is handed over to ψ.
    """
    steps, whitening = len(costs), network.frame.whitening.to(costs)
    inner = (np.arange(_RULE.segments) + phase) * steps / _RULE.segments
    cuts = np.unique(np.r_[0, inner.astype(int), steps])
    x = torch.stack([paths.x[k].detach() for k in cuts]).requires_grad_()
    value = -network.relative_value(t[cuts], x)
    (known,) = torch.autograd.grad(value.sum(), x, retain_graph=True)
    spent, kicks = (_per_segment(part.detach(), cuts) for part in (costs, paths.kicks))
    inward = whitening.inverse().T
    score = _jump_gradient(terminal.jump, kicks @ whitening, known[:-1] @ inward) @ whitening.T
    slopes = [terminal.gradient] * len(cuts)

    def sizes(gradient: Tensor) -> Tensor:
        return (gradient @ inward).norm(dim=-1, keepdim=True)

    def shorten(limit: Tensor, gradient: Tensor) -> Tensor:
        return _finite(gradient * (limit / sizes(gradient).clamp(min=1e-30)).clamp(max=1))

    # In a loop that rings, every path's adjoint explodes. So their limit cannot come from them.
    usual = whole_batch(sizes(known)[..., 0].T).quantile(0.9, 0)
    usual = usual.maximum(whole_batch(sizes(terminal.gradient)).square().mean().sqrt())
    usual = usual.maximum(network.cost_unit.to(usual))

    def hand_over(index: int, adjoint: Tensor) -> Tensor:
        surprise = _finite(adjoint - known[index])
        typical = whole_batch(sizes(surprise)).quantile(0.9).minimum(usual[index])
        surprise = shorten(_RULE.outlier * typical, surprise)
        own = known[index] + surprise
        slopes[index] = own + _RULE.jump_weight * score[index]
        # Where the paths agree with ψ, there is no noise to be saved, and ψ would only add its lag.
        unexplained, whole = (whole_batch(sizes(part)).square().sum() for part in (surprise, own))
        share = (unexplained / (2 * whole + 1e-30)).clamp(max=_RULE.most)
        return slopes[index] - trust * share * surprise

    for index, k in enumerate(cuts[:-1]):
        paths.x[k].register_hook(partial(hand_over, index))
    total = costs.sum() + (terminal.gradient * paths.x[-1]).sum()
    excess = (paths.excess / network.control_unit.to(costs)).square().mean(0).sum()
    total = total + _RULE.spring * network.leverage * network.cost_unit.to(costs) * excess
    inputs = [*network.parts[0], paths.x[0]]
    *gradients, _ = torch.autograd.grad(total, inputs, materialize_grads=True)

    # What the noise did to the cost has no mean, and taking it out leaves the returns far quieter.
    spent_fairly, returns = spent - (known[:-1] * kicks).sum(-1), [terminal.cost]
    for index in reversed(range(len(spent))):
        memory = 1.0 if len(returns) == 1 else _RULE.memory
        returns.insert(0, spent_fairly[index] + value[index + 1].detach().lerp(returns[0], memory))
    remaining = torch.cat([spent, spent[:1] * 0]).flip(0).cumsum(0).flip(0)
    targets = torch.stack(returns), torch.stack(slopes)
    return Backward(gradients, t[cuts], x.detach(), value, *targets, remaining)


def _finite(gradient: Tensor) -> Tensor:
    """A path that overflowed, as in a runaway, says nothing."""
    return gradient.nan_to_num(0.0, 0.0, 0.0)


def _per_segment(steps: Tensor, cuts: np.ndarray) -> Tensor:
    return torch.cat([steps[:1] * 0, steps.cumsum(0)])[cuts].diff(dim=0)


def _jump_gradient(jump: Tensor, kicks: Tensor, slopes: Tensor) -> Tensor:
    """Estimate the gradient of the mean `jump` (n,) at each cut, from the next `kicks` (k, n, d).

    A cost that is level on each peak has no gradient along a path. Its likelihood ratio does. A
    ridge mutes that where the noise is so weak that it would drown the other `slopes` (k, n, d).
    """
    if not whole_batch(jump).any():
        return torch.zeros_like(kicks)
    every, steep = (whole_batch(part.transpose(0, 1)).transpose(0, 1) for part in (kicks, slopes))
    ridge = whole_batch(jump).square().mean() / (steep.square().mean((1, 2)) + 1e-30)
    cov = every.mT @ every / every.shape[1]
    cov.diagonal(dim1=1, dim2=2).add_(_RULE.jump_ridge * ridge[:, None] + 1e-6)
    return torch.linalg.solve(cov, kicks.mT).mT * jump[:, None]
