"""Paths that gradients flow through, with ψ taking over from them along the way.

A path's own adjoint is unbiased, but explodes where rare events decide the end. ψ's gradient is
smooth, but only as good as the fit. So a path is cut into segments, and at each cut its adjoint
moves part of the way to ψ's. The same paths then give ψ its λ-returns.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nsb.bridge.pinn.chain import Chain, Draw
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.dynamics.stepping import walls
from nsb.training.ranks import whole_batch

_SEGMENTS = 8
"""Of a path. Each cut costs a gradient of ψ."""
_HANDOVER = 0.25
"""The largest share of an adjoint's difference from ψ's that is dropped at one cut. More would let
ψ's lag steer the policy."""
_MEMORY = 0.95
"""λ, the share of a path's own return that passes a cut."""
_SPRING = 0.01
"""On what is clipped off a control, in units of the cost. Clipping has no gradient, so a saturated
control would otherwise stay so."""


class Paths(NamedTuple):
    """States, k + 1 of (n, ·), and each step's u, what was clipped off u, and the noise's kick."""

    x: list[Tensor]
    u: Tensor
    excess: Tensor
    kicks: Tensor


def forward(network: BridgeNetwork, chain: Chain, start: Tensor, draw: Draw) -> Paths:
    control, d = network.problem.control, start.shape[1]
    x, rows = [chain.begin(start).clone().requires_grad_()], []
    t, (low, high) = (
        network.frame.horizon.new_tensor(chain.times),
        map(x[0].new_tensor, (control.low, control.high)),
    )
    errors = pad(_errors(network, chain, t), (0, x[0].shape[1] - d)).to(x[0])
    for k, feedback in enumerate(network.feedbacks(t, x[0].dtype)):
        free = feedback(chain.observed(x[k], draw)[:, :d]).to(low)
        u = clipped = chain.admit(k, x[k], free)
        if control.levels is not None:  # The gradient passes as if there were no rounding.
            clipped = free.clamp(low, high)
            u = u.detach() + (clipped - clipped.detach())
        later, kicks = chain.hold(k, x[k], u, draw(len(u), chain.noises).to(u))
        x.append(later + errors[k])
        rows.append((u, free - clipped.detach(), _finite(kicks.detach())))
    return Paths(x, *map(torch.stack, zip(*rows, strict=True)))


@torch.no_grad()
def _errors(network: BridgeNetwork, chain: Chain, t: Tensor) -> Tensor:
    """Return each long step's error along the plan, (k, d). Near the plan, that cancels."""
    tracker = network.tracker
    x = tracker.at(t, tracker.states)
    if not tracker.gains.any():
        return torch.zeros_like(x[1:])
    moved, _ = chain.stepper.hold(t[:-1], x[:-1], tracker.mean_controls(t), t.diff()[:, None])
    return _finite(x[1:] - moved.clamp(*walls(network.problem.extended.domain, x)))


class Backward(NamedTuple):
    """What one pass back along the paths finds at its k cuts, in terms of the cost to go, −ψ.

    Attributes:
        gradients: Of the paths' summed cost, in each weight of the policy.
        value: The network's own, without its level, (k, n).
        returns: What the paths say that it is, up to a level.
        remaining: The cost from each cut to the deadline, (k, n).
        steepness: The typical size of that cost's gradient, in the frame's units.
    """

    gradients: list[Tensor]
    t: Tensor
    value: Tensor
    returns: Tensor
    remaining: Tensor
    steepness: Tensor


def backward(
    network: BridgeNetwork, t: Tensor, paths: Paths, costs: Tensor, phase: float, trust: float
) -> Backward:
    """`costs` (steps + 1, n) are the steps' and then the end's. `phase`, below 1, shifts the cuts.

    `trust`, up to 1, scales how much is handed over to ψ.
    """
    steps, inward = len(costs) - 1, network.frame.whitening.inverse().T.to(costs)
    inner, d = (np.arange(_SEGMENTS) + phase) * steps / _SEGMENTS, len(inward)
    cuts = np.unique(np.r_[0, inner.astype(int), steps])
    x = torch.stack([paths.x[k].detach()[:, :d] for k in cuts]).requires_grad_()
    value = -network.relative_value(t[cuts], x)
    (known,) = torch.autograd.grad(value.sum(), x, retain_graph=True)
    spent, kicks = (_per_segment(part.detach(), cuts) for part in (costs[:-1], paths.kicks))
    medians, floor = [], network.cost_unit.to(costs)

    def sizes(gradient: Tensor) -> Tensor:
        return (gradient[..., :d] @ inward).norm(dim=-1, keepdim=True)

    def at_the_end(adjoint: Tensor) -> None:
        nonlocal floor
        medians.append((found := whole_batch(sizes(_finite(adjoint)))).median())
        floor = floor.maximum(found.square().mean().sqrt())

    def hand_over(index: int, adjoint: Tensor) -> Tensor:
        surprise = _finite(adjoint[:, :d] - known[index])
        # In a loop that rings, every path's adjoint explodes. So their limit cannot come from them.
        usual, typical = (whole_batch(sizes(a)).quantile(0.9) for a in (known[index], surprise))
        limit = 3 * typical.minimum(usual.maximum(floor))
        surprise = _finite(surprise * (limit / sizes(surprise).clamp(min=1e-30)).clamp(max=1))
        own = known[index] + surprise
        # Where the paths agree with ψ, there is no noise to be saved, and ψ would only add its lag.
        unexplained, whole = (whole_batch(sizes(part)) for part in (surprise, own))
        share = unexplained.square().sum() / (2 * whole.square().sum() + 1e-30)
        medians.append(whole.median())
        return torch.cat([own - trust * share.clamp(max=_HANDOVER) * surprise, adjoint[:, d:]], 1)

    paths.x[-1].register_hook(at_the_end)
    for index, k in enumerate(cuts[:-1]):
        paths.x[k].register_hook(partial(hand_over, index))
    excess = (paths.excess / network.control_unit.to(costs)).square().mean(0).sum()
    total = costs.sum() + _SPRING * network.leverage * network.cost_unit.to(costs) * excess
    inputs = [*network.policy_weights, paths.x[0]]
    *gradients, _ = torch.autograd.grad(
        total + 0 * paths.x[-1].sum(), inputs, materialize_grads=True
    )

    # What the noise did to the cost has no mean, and taking it out leaves the returns far quieter.
    spent_fairly, returns = spent - (known[:-1] * kicks).sum(-1), [costs[-1].detach()]
    for index in reversed(range(len(spent))):
        memory = 1.0 if len(returns) == 1 else _MEMORY
        ahead = value[index + 1].detach().to(costs).lerp(returns[0], memory)
        returns.insert(0, spent_fairly[index] + ahead)
    remaining = pad(spent, (0, 0, 0, 1)).flip(0).cumsum(0).flip(0)
    steepness = torch.stack(medians).mean()
    return Backward(gradients, t[cuts], value, torch.stack(returns), remaining, steepness)


def _finite(values: Tensor) -> Tensor:
    """A path that overflowed, as in a runaway, says nothing."""
    return values.nan_to_num(0.0, 0.0, 0.0)


def _per_segment(steps: Tensor, cuts: np.ndarray) -> Tensor:
    return torch.cat([steps[:1] * 0, steps.cumsum(0)])[cuts].diff(dim=0)
