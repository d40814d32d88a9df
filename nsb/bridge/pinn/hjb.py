"""The HJB half of a sweep: from the deadline backward, a policy and a value for each stage.

At each of a stage's particles, the policy equation is solved for the control that minimises

    Q(x, u) = L Δt − E ψ(t + Δt, x′),

which is −(ψ + (∂ψ/∂t + H) Δt) to first order and needs no Hessian. The stage's policy is fitted to
those controls, and then its −ψ to that policy's Q. So ψ is the value of the policy as it is stored.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nsb.bridge import conditions
from nsb.bridge.pinn.chain import Chain
from nsb.bridge.pinn.multipliers import Multipliers
from nsb.bridge.pinn.particles import Cloud, Feedback
from nsb.bridge.pinn.stages import Shallow, Stages, regress

_RIVALS = 4
"""A learned model gets one, since it is slow, and a far maximum of its H is mostly its error."""
_LATE = 8
"""Within so many stages of the deadline or a waypoint, ψ changes fast. Its fits take more steps."""


@dataclass(frozen=True)
class Stage:
    """One stage's Q at its particles x (n, ·), in the unit of `to_go`.

    The mean over the noise is taken along the random `signs` (n, p).
    """

    chain: Chain
    k: int
    x: Tensor
    signs: Tensor
    to_go: Callable[[Tensor], Tensor]
    unit: float

    def rows(self, count: int) -> "Stage":
        return replace(self, x=self.x[:count], signs=self.signs[:count])

    @cached_property
    def rule(self) -> tuple[list[float], Tensor]:
        """The factors on the signs at which the noise is taken, and their weights.

        Two points have a Gaussian's variance. Noise that depends on x or u gets three, which have
        its fourth moment too. A region's edge is sharper than one step's noise, so the last stage
        gets a Gaussian's quantiles.
        """
        task, p = self.chain.task, self.signs.shape[1]
        if self.k == len(self.chain) - 1 and task.objective.region is not None:
            quantiles = torch.special.ndtri((torch.arange(16) + 0.5) / 16)
            return (quantiles / quantiles.std(correction=0)).tolist(), torch.full((16,), 1 / 16)
        if task.survey.uniform_diffusion:
            return [1.0, -1.0], torch.full((2,), 0.5)
        outer = (1 + 2 / p) ** 0.5
        return [outer, -outer, 0.0], torch.tensor([p / 2, p / 2, 2]) / (p + 2)

    def ahead(self, u: Tensor) -> Tensor:
        """Return x′ at each point of the noise, (points, n, ·)."""
        return self.chain.branch(self.k, self.x, u, self.signs, self.rule[0])

    def mean(self, function: Callable[[Tensor], Tensor], ahead: Tensor) -> Tensor:
        found = function(ahead.flatten(0, 1)).unflatten(0, ahead.shape[:2])
        return torch.tensordot(self.rule[1].to(found), found, 1)

    def q(self, u: Tensor, ahead: Tensor | None = None) -> Tensor:
        ahead = self.ahead(u) if ahead is None else ahead
        way = torch.stack([self.x, self.mean(torch.clone, ahead)])
        cost = self.chain.costs(self.k, way, u[None])[0] / self.unit
        return conditions.cost_to_go(cost.float(), self.mean(self.to_go, ahead)).nan_to_num(
            1e9, 1e9
        )

    def best(self, u: Tensor, reach: Tensor, descents: int, generator: torch.Generator) -> Tensor:
        """Descend on Q from u. Where H may have several maxima, random rivals challenge u first."""
        control = self.chain.task.problem.control
        scale, low, high, idle = map(
            u.new_tensor, (control.scale, control.low, control.high, control.idle)
        )
        if curved := not self.chain.task.survey.affine:
            # For each control, one rival falls in each of so many even parts of its range.
            count = 1 if self.chain.task.dynamics.learned else _RIVALS
            parts = torch.rand(2, count, *u.shape, generator=generator)
            shares = (parts[0].argsort(0) + parts[1]).to(u) / count
            rivals = [
                u,
                *(idle - 3 * reach).maximum(low).lerp((idle + 3 * reach).minimum(high), shares),
            ]
            chosen = torch.stack([self.q(rival) for rival in rivals]).argmin(0)
            u = torch.stack(rivals)[chosen, torch.arange(len(chosen))]
        for _ in range(descents):
            with torch.enable_grad():
                q = self.q(free := u.clone().requires_grad_())
                slope = torch.autograd.grad(q.sum(), free)[0].nan_to_num(0, 0, 0)
            way = -conditions.policy_equation(u, -slope * self.unit / self.dt, scale, low, high)
            way = way / (way / reach / (0.5 if curved else 4)).abs().amax(1, keepdim=True).clamp(
                min=1
            )
            # The parabola through both ends of the way has its least value at this share of it.
            fall = -(slope * way).sum(1)
            share = fall / (2 * (self.q(u + way) - q + fall)).clamp(min=1e-12)
            moved = u + share.clamp(0, 1)[:, None] * way
            u = moved.where((self.q(moved) < q)[:, None], u) if curved else moved
        return u

    def response(self, u: Tensor, means: Callable[[Tensor], Tensor], nudges: Tensor) -> Tensor:
        """Return this stage's part of the dual's Hessian, E (∂ᵤh)ᵀ Q_uu⁻¹ (∂ᵤh), (F, F).

        h, which `means` gives, is the mean of the multiplier's features from x′ on. A control at
        its bound does not respond.
        """
        control, parts, here = self.chain.task.problem.control, [], self.q(u)
        low, high = u.new_tensor(control.low), u.new_tensor(control.high)
        for j, nudge in enumerate(nudges.diag()):
            sides = [(u + sign * nudge).clamp(low, high) for sign in (1, -1)]
            ahead = [self.ahead(side) for side in sides]
            bend = self.unit * (sum(map(self.q, sides, ahead)) - 2 * here)
            bend = bend.clamp(min=self.dt / 2 * float(nudges[j] / control.scale[j]) ** 2)
            inside = (sides[0] - sides[1])[:, j] > 1.99 * nudges[j]
            change = (self.mean(means, ahead[0]) - self.mean(means, ahead[1])) / 2
            parts.append(change.double() * (inside / bend / len(u)).sqrt()[:, None])
        return (whole := torch.cat(parts)).T @ whole

    @property
    def dt(self) -> float:
        return float(self.chain.times[self.k + 1] - self.chain.times[self.k])


class Sweep(NamedTuple):
    """What a sweep finds along the policy's own particles. The first two are in units of cost.

    Attributes:
        hjb: The root of the summed mean squares of the fits' residuals.
        policy: What the pointwise controls would save over the fitted ones.
        response: The Hessian of the dual in the weights of the density's multiplier, if any.
    """

    hjb: float
    policy: float
    response: Tensor


def sweep(
    stages: Stages,
    chain: Chain,
    cloud: Cloud,
    multipliers: Multipliers,
    earlier: Feedback,
    scale: float,
    frozen: bool,
    seed: int,
) -> Sweep:
    """Fit all `stages` anew. Each stage's hidden units start from the next one's, unless `frozen`.

    Errors count less where the cost to go is high beside the policy's own, or beside `scale`.
    """
    last, unit, reach = len(chain), float(stages.unit), chain.tensor(stages.reach)
    control, generator = chain.task.problem.control, torch.Generator().manual_seed(seed)
    idle, low, high = map(chain.tensor, (control.idle, control.low, control.high))
    few, hjb, policy, response = min(cloud.own, 256), 0.0, 0.0, torch.zeros(0, 0)

    def weights(q: Tensor) -> Tensor:
        above = q - q.min()
        found = 1 / (1 + above / above[: cloud.guided].median().clamp(min=scale / unit))
        return found / found.square().mean().sqrt()

    def to_go(k: int, x: Tensor) -> Tensor:
        later = stages.to_go(k, x) if k < last else 0
        return later + multipliers.cost(chain.times, k, x).float() / unit

    def conclude(k: int, network: Shallow, q: Tensor) -> None:
        stages.store(k, network)
        stages.floors[k], stages.levels[k] = q.min(), q[: cloud.own].mean()

    z, q = stages.whitened(cloud.x[last]), to_go(last, cloud.x[last]).nan_to_num(1e9, 1e9)
    if not (network := stages.network(last)).inner.any():
        network = Shallow.across(z, len(network.bias), generator).fitted(z, q, weights(q), 20)
    conclude(last, network if frozen else network.fitted(z, q, weights(q), 10), q)
    features_at, means = multipliers.density.features if multipliers.density else {}, None
    ends = np.searchsorted(chain.times, [*features_at, chain.times[-1]])
    for k in reversed(range(last)):
        left = ends[ends > k].min() - k
        x, effort = cloud.x[k], 4 if left == 1 else 1 + (left < _LATE)
        if chain.times[k + 1] in features_at:
            means = partial(_joined, features_at[chain.times[k + 1]], means)
        signs = chain.tensor(torch.randint(2, (len(x), chain.noises), generator=generator) * 2 - 1)
        stage = Stage(chain, k, x, signs, partial(to_go, k + 1), unit)
        known = earlier(k, x) if left == 1 else stages.feedback(k + 1, x)
        best = stage.best(known.clamp(low, high), reach, effort, generator)

        offsets, pushes = (
            stages.offsets(chain.observed(x, partial(torch.randn, generator=generator))),
            ((best - idle) / reach).float(),
        )
        features = stages.network(k + 1).slopes(stages.seen(offsets))
        counts = weights(stages.to_go(k + 1, x))
        gains = regress(features, pushes, counts)
        if (bound := (best <= low) | (best >= high)).any():
            # A fit that passes a bound is clipped, so it is no error there.
            passed = bound & ((features @ gains - pushes) * ((best >= high) * 2 - 1) > 0)
            gains = regress(features, (features @ gains).where(passed, pushes), counts)
        stages.gains[k], stages.spans[k] = gains, torch.stack(pushes.aminmax(dim=0))
        stages.boxes[k] = torch.stack(offsets.aminmax(dim=0))
        u = chain.admit(k, x, idle + reach * (features @ gains).clamp(*stages.spans[k]))

        q = stage.q(u, ahead := stage.ahead(u))
        own, best = stage.rows(few), chain.admit(k, x[:few], best[:few])
        policy += unit * float((q[:few] - own.q(best)).mean())
        if chain.noises > 1:
            # Flipping half of the signs cancels much of what the mixed derivatives of ψ add.
            flips = 1 - 2 * (torch.randperm(chain.noises, generator=generator) % 2)
            q = (q + replace(stage, signs=signs * flips).q(u)) / 2
        z, counts = stages.whitened(x), weights(q)
        network = (
            stages.network(k)
            if frozen
            else stages.network(k + 1).fitted(z, q, counts, effort * effort)
        )
        basis = network.basis(z)
        wanted = (q - basis @ network.outer)[:, None]
        if means is not None:
            part = own.response(u[:few], means, reach / 10)
            response = part + pad(response, (len(part) - len(response), 0) * 2)
            wanted = torch.cat([wanted, stage.mean(means, ahead)], 1)
        found = regress(basis, wanted, counts)
        conclude(k, network.shifted(found[:, 0]), q)
        hjb += unit**2 * float((wanted[:few, 0] - basis[:few] @ found[:, 0]).var())
        means = means and partial(_combination, stages, network, found[:, 1:])
    return Sweep(hjb**0.5, policy, response)


def _joined(first: Callable[[Tensor], Tensor], later: Any, x: Tensor) -> Tensor:
    return first(x) if later is None else torch.cat([first(x), later(x)], 1)


def _combination(stages: Stages, network: Shallow, coefficients: Tensor, x: Tensor) -> Tensor:
    return network.basis(stages.whitened(x)) @ coefficients
