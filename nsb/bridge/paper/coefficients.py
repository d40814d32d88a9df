"""The coefficients of the optimality conditions: f and G under a policy, and their divergences.

`differentiate` takes them from any dynamics. The paper's recipe asks for them at the same points
(t, x) for thousands of steps, in which only u changes, so `expand` offers them as series in u.
"""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.polynomial import chebyshev
from torch import Tensor

from nsb.bridge.jet import Jet
from nsb.dynamics.base import Dynamics
from nsb.problem.sets import ControlSet

log = logging.getLogger(__name__)

_AIM, _TOLERANCE = 1e-4, 1e-3
"""A series' relative error: its length is chosen on a few points, and then checked on all."""
_TERMS = (12, 16, 20, 24, 28, 32)
"""Fewer terms may fit the values, but not their third derivatives."""
_MAX_ENTRIES = 2**26
_PROBES, _ROWS = 48, 1024
_ORDERS = 4
"""∇·∇·G holds second derivatives in u, so the loss's gradient needs orders 0 to 3."""


class Coefficients(NamedTuple):
    """f (n, d), ∇·f (n,), G (n, d, d), ∇·G (n, d) and ∇·∇·G (n,). Divergences pass through u."""

    f: Tensor
    div_f: Tensor
    diffusion: Tensor
    div_g: Tensor
    div_div_g: Tensor


def differentiate(
    dynamics: Dynamics, t: Tensor, x: Tensor, u: Jet, uniform_diffusion: bool = False
) -> Coefficients:
    """The policy enters by its Taylor series, so its network is not differentiated again."""
    d, shift = x.shape[1], torch.zeros_like(x, requires_grad=True)
    slope = u.gradient + 0.5 * (u.hessian * shift[:, None, None]).sum(-1)
    arguments = t, x + shift, u.value + (slope * shift[:, None]).sum(-1)
    f, diffusion = dynamics.drift(*arguments), dynamics.diffusion(*arguments)
    div_f = torch.stack([gradient(f[:, i], shift)[:, i] for i in range(d)]).sum(0)
    div_g, div_div_g = [torch.zeros_like(t)] * d, torch.zeros_like(t)
    for i in range(0 if uniform_diffusion else d):
        # G is symmetric, so an entry above the diagonal also stands for its mirror image.
        row = torch.zeros_like(t)
        for j in range(i, d):
            slopes = gradient(diffusion[:, i, j], shift)
            div_g[i], row = div_g[i] + slopes[:, j], row + slopes[:, j]
            if j > i:
                div_g[j], row = div_g[j] + slopes[:, i], row + slopes[:, j]
        div_div_g = div_div_g + gradient(row, shift)[:, i]
    return Coefficients(f, div_f, diffusion, torch.stack(div_g, 1), div_div_g)


def gradient(outputs: Tensor, inputs: Tensor) -> Tensor:
    """Return the gradient of the outputs' sum, which is zero if they ignore the inputs."""
    if not outputs.requires_grad:
        return torch.zeros_like(inputs)
    return torch.autograd.grad(outputs.sum(), inputs, create_graph=True, materialize_grads=True)[0]


@dataclass(frozen=True)
class ControlSeries:
    """The coefficients under a constant control, as a Chebyshev series in u at each of n points.

    Attributes:
        weights: (n, terms, ..., terms, fields), with an axis for each control.
        centre: Of the control box, (m,).
        radius: Half its width, (m,).
    """

    weights: Tensor
    centre: Tensor
    radius: Tensor
    states: int

    def coefficients(self, u: Jet) -> Coefficients:
        """Stand in for `differentiate`, by the chain rule. u lies within its box.

        The results have exact first derivatives in u, and f and G have exact second ones.
        """
        derivatives, move = self._derivatives(u.value.detach()), u.value - u.value.detach()
        axis = _ORDERS ** torch.arange(len(self.centre) - 1, -1, -1, device=move.device)
        # Order k has k axes of controls. The move is zero, and only carries the gradients.
        once, twice = derivatives[:, axis], derivatives[:, axis[:, None] + axis]
        thrice = derivatives[:, axis[:, None, None] + axis[:, None] + axis]
        turn = (twice * move[:, :, None, None]).sum(1)
        value = derivatives[:, 0] + ((once + turn / 2) * move[..., None]).sum(1)
        bend = twice + (thrice * move[:, :, None, None, None]).sum(1)
        own, by_u, by_uu = (_unpack(part, self.states) for part in (value, once + turn, bend))

        slope = u.gradient
        curved = (by_uu.diffusion * slope[:, None, :, None]).sum((2, 4))
        div_div_g = ((2 * by_u.div_g + curved) * slope).sum((1, 2))
        return own._replace(
            div_f=own.div_f + (by_u.f * slope).sum((1, 2)),
            div_g=own.div_g + (by_u.diffusion * slope[:, :, None]).sum((1, 3)),
            div_div_g=own.div_div_g + div_div_g + (by_u.diffusion * u.hessian).sum((1, 2, 3)),
        )

    def _derivatives(self, u: Tensor) -> Tensor:
        """Return every mixed derivative in u of orders 0 to 3 an axis, (n, 4ᵐ, fields)."""
        count, terms = self.weights.shape[:2]
        angles = ((u - self.centre) / self.radius).clamp(-1, 1).acos()
        polynomials = (angles[..., None] * torch.arange(terms).to(u)).cos()
        lowering = u.new_tensor(chebyshev.chebder(np.eye(terms + 1))[:, :terms])
        found = self.weights
        for axis, radius in enumerate(self.radius):
            basis = [polynomials[:, axis]]
            for _ in range(1, _ORDERS):
                basis.append(basis[-1] @ lowering / radius)
            found = found.reshape(count, _ORDERS**axis, terms, -1)
            found = torch.stack(basis, 1).to(found)[:, None] @ found
        return found.flatten(1, 2).to(u)


def expand(
    dynamics: Dynamics, t: Tensor, x: Tensor, control: ControlSet, uses: int
) -> ControlSeries | None:
    """Return the shortest series that is accurate, or None if none would repay its `uses`."""
    if not control.bounded:
        return None
    (count, d), m = x.shape, len(control.low)
    box = x.new_tensor(control.low + control.high) / 2, x.new_tensor(control.high - control.low) / 2
    # A node of the series costs less than one use of the model with its gradients.
    most = min(uses, _MAX_ENTRIES // (count * (d * d + 2 * d + 2)))
    few = t[:_PROBES], x[:_PROBES]
    for terms in (terms for terms in _TERMS if terms**m <= most):
        if _error(_interpolate(dynamics, *few, *box, terms), dynamics, *few) < _AIM:
            log.info("Expanding the model in the controls, at %d nodes", terms**m)
            series = _interpolate(dynamics, t, x, *box, terms)
            error = _error(series, dynamics, t, x)
            log.info("The expansion's relative error is %.1e", error)
            if error < _TOLERANCE:
                return series
    return None


def _interpolate(
    dynamics: Dynamics, t: Tensor, x: Tensor, centre: Tensor, radius: Tensor, terms: int
) -> ControlSeries:
    m, nodes = len(centre), chebyshev.chebpts1(terms)
    controls = centre + radius * torch.cartesian_prod(*[x.new_tensor(nodes)] * m).reshape(-1, m)
    transform = x.new_tensor(np.linalg.inv(chebyshev.chebvander(nodes, terms - 1)))
    weights = []
    for points in torch.arange(len(x), device=x.device).split(_PROBES):
        rows = points.repeat_interleave(len(controls))
        found = _sample(dynamics, t[rows], x[rows], controls.repeat(len(points), 1))
        found = found.reshape(len(points), *[terms] * m, -1)
        for axis in range(1, 1 + m):
            found = (found.movedim(axis, -1) @ transform.T).movedim(-1, axis)
        weights.append(found.float().contiguous())
    return ControlSeries(torch.cat(weights), centre, radius, x.shape[1])


def _error(series: ControlSeries, dynamics: Dynamics, t: Tensor, x: Tensor) -> float:
    """Return the worst relative RMS error, with a random control at each point."""
    share = np.random.default_rng(0).uniform(-1, 1, (len(x), len(series.centre)))
    u = series.centre + series.radius * x.new_tensor(share)
    true = _sample(dynamics, t, x, u)
    errors, sizes = (_unpack(v, series.states) for v in (series._derivatives(u)[:, 0] - true, true))
    error, size = (torch.stack([part.norm() for part in parts]) for parts in (errors, sizes))
    # Fokker-Planck adds ∇·G to f, and ∇·∇·G to ∇·f, so each pair has one scale.
    size[:2] = size[3:] = size[:2] + size[3:]
    return float((error / size.clamp(1e-30)).max())


def _sample(dynamics: Dynamics, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
    """Return the coefficients under constant controls, side by side, (n, fields)."""
    found = []
    # In pieces that stay in the cache.
    for times, states, held in zip(t.split(_ROWS), x.split(_ROWS), u.split(_ROWS), strict=True):
        flat = held.new_zeros(*held.shape, x.shape[1], x.shape[1])
        parts = differentiate(dynamics, times, states, Jet(held, 0 * held, flat[..., 0], flat))
        found.append(torch.cat([part.detach().reshape(len(held), -1) for part in parts], 1))
    return torch.cat(found)


def _unpack(fields: Tensor, d: int) -> Coefficients:
    f, div_f, diffusion, div_g, div_div_g = fields.split([d, 1, d * d, d, 1], -1)
    return Coefficients(f, div_f[..., 0], diffusion.unflatten(-1, (d, d)), div_g, div_div_g[..., 0])
