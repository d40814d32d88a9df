"""The cost of a policy. Every solver and the verdict read it here.

    E [∫ (weight · effort + running cost + caution) dt + chatter + terminal cost]
        + miss_price · S(ρ(T), target),

where S is the Sinkhorn divergence. The region, the limits, the waypoints and a target without a
price are constraints, not terms: solvers find multipliers for them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from nsb.errors import DivergenceError
from nsb.problem.caution import Caution
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout
from nsb.problem.sets import Region
from nsb.problem.sinkhorn import first_variation

_ROWS = 2**13


@dataclass(frozen=True)
class Objective:
    """Tensors are in the user's units: t (n,), x (n, d) and u (n, m). x is (x, p, h).

    Attributes:
        uncertainty: A learned model's `Dynamics.uncertainty`.
        running_cost: The user's cost per unit time, (n,).
        terminal_cost: The user's cost of a terminal state, (n,).
        novelty: A learned model's `Dynamics.novelty`.
    """

    problem: Problem
    caution: Caution = field(default_factory=Caution)
    uncertainty: Callable[[Tensor, Tensor, Tensor], Tensor | None] | None = None
    running_cost: Callable[[Tensor, Tensor, Tensor], Tensor] | None = None
    terminal_cost: Callable[[Tensor], Tensor] | None = None
    novelty: Callable[[Tensor, Tensor, Tensor], Tensor | None] | None = None

    def rates(self, t: Tensor, x: Tensor, u: Tensor) -> dict[str, Tensor]:
        """Return each term's cost per unit time, (n,), by its name."""
        control = self.problem.control
        pushed = (u - u.new_tensor(control.rest)) / u.new_tensor(control.scale)
        effort = self.problem.effort_weight / 2 * pushed.square().sum(-1)
        rates = {"effort": effort, **self._cautions(t, x, u)}
        if self.running_cost is not None:
            rates["running_cost"] = self.running(t, x, u)
        return rates

    def running(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        """Return the user's cost per unit time, (n,). There must be one."""
        assert self.running_cost is not None
        return self.running_cost(t, x[:, : self.problem.columns], u).to(x)

    def _cautions(self, t: Tensor, x: Tensor, u: Tensor) -> dict[str, Tensor]:
        aim, caution, rates = self.problem.aim, self.caution, {}
        weights = self._unit * np.array([caution.disagreement, caution.haste])
        if weights.any() and self.uncertainty and (signs := self.uncertainty(t, x, u)) is not None:
            rates["model_uncertainty"] = signs.log1p() @ x.new_tensor(weights)
        if self.novelty and (novelty := self.novelty(t, x, u)) is not None:
            rates["extrapolation"] = self._unit * novelty.square().log1p()
        if self._unit * caution.delay:
            way = np.hypot(1, np.linalg.norm((aim.mean - self.problem.initial.mean) / aim.sd))
            offset = self.problem.near_aim(x) - x.new_tensor(aim.mean)
            left = (offset / x.new_tensor(way * aim.sd)).square().sum(-1)
            rates["delay"] = self._unit * caution.delay * left.log1p()
        return rates

    def rate(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        """Return L, the sum of `rates`, (n,)."""
        return torch.stack(list(self.rates(t, x, u).values())).sum(0)

    def final(self, x: Tensor) -> Tensor:
        """Return the user's cost of the terminal states, (n,), which is zero if there is none."""
        if self.terminal_cost is None:
            return x.new_zeros(len(x))
        return self.terminal_cost(x[:, : self.problem.columns]).to(x)

    def costs(self, rollout: Rollout, few: int = 1024) -> dict[str, float]:
        """Return the mean of each term of the cost, by its name."""
        return {name: float(each.mean()) for name, each in self.path_costs(rollout, few).items()}

    @torch.no_grad()
    def path_costs(self, rollout: Rollout, few: int = 1024) -> dict[str, np.ndarray]:
        """Return each term of the cost for each path, (n,), by its name.

        A learned model's terms are slow, so only the first `few` paths give them. A priced miss
        belongs to the whole cloud, and is one value, (1,).
        """
        problem, t = self.problem, rollout.t
        x = rollout.whole
        costs = {"effort": problem.effort_weight * problem.effort(t, rollout.u)}
        count = few if self.uncertainty else len(x)
        if self.uncertainty or self.novelty or self.caution.delay:
            costs |= _sums(self._cautions, t[:-1], np.diff(t), x[:count], rollout.u[:count])
        if not np.any(costs.get("extrapolation", 0)):
            costs.pop("extrapolation", None)
        if self.running_cost is not None:
            costs["running_cost"] = self._running_costs(rollout, x)
        if self.caution.chatter:
            u = torch.as_tensor(rollout.u[:count]).transpose(0, 1)
            costs["chatter"] = self.chatter(u).sum(0).double().numpy()
        ends = torch.as_tensor(x[:, -1]).double()
        if self.terminal_cost is not None:
            costs["terminal_cost"] = _finite("terminal_cost", self.final(ends), x=ends).numpy()
        if self.miss_price:
            ends = problem.near_aim(ends[None, :few])
            wanted = torch.as_tensor(problem.aim.reference[None, : ends.shape[1]])
            costs["priced_miss"] = self.miss_price * self.sinkhorn(ends, wanted)[0].detach().numpy()
        return costs

    def _running_costs(self, rollout: Rollout, x: np.ndarray) -> np.ndarray:
        """The trapezoidal rule under each held control, and on a model what that rule lacks."""

        def rate(t: Tensor, x: Tensor, u: Tensor) -> dict[str, Tensor]:
            return {"": _finite("running_cost", self.running(t, x, u), t=t, x=x, u=u)}

        t, u = rollout.t, rollout.u
        left, right = (_sums(rate, t[k:], np.diff(t) / 2, x[:, k:], u)[""] for k in (0, 1))
        lack = rollout.correction(self.running, t, x, u) if rollout.correction else 0
        return np.asarray(left + right + lack)

    def chatter(self, u: Tensor) -> Tensor:
        """Return the cost of each change among the controls u (k, n, m) of paths, (k − 1, n)."""
        return u.diff(dim=0).square() @ u.new_tensor(self.chatter_weights)

    @property
    def chatter_weights(self) -> np.ndarray:
        """The cost of a unit change of each control, (m,)."""
        weight = self._unit * self.caution.chatter * self.problem.control_interval
        return np.asarray(weight / self.problem.control.scale**2)

    @cached_property
    def region(self) -> Region | None:
        """The problem's region, less `caution.margin`. Solvers aim for this one."""
        return self._narrowed(self.problem.region)

    @cached_property
    def limits(self) -> Region | None:
        """The problem's limits, less `caution.margin`."""
        return self._narrowed(self.problem.limits)

    def margins(self, name: str, excess: Tensor) -> Tensor:
        """Return what the margin adds to an `excess` (..., k) of the "region" or "limits", (k,)."""
        widths = np.abs(getattr(self, name).faces[2] - getattr(self.problem, name).faces[2])
        return excess.new_tensor(np.pad(widths, (0, excess.shape[-1] - len(widths))))

    @property
    def miss_price(self) -> float | None:
        """Of the distance to the target density. None makes that density a constraint."""
        problem = self.problem
        if problem.target is None:
            return 0.0
        return problem.miss_price if problem.region is None else problem.miss_price or 0.0

    @cached_property
    def marginals(self) -> list["Objective"]:
        """For each density that counts, in order of time, an objective with it as the target."""
        return [*map(Objective, self.problem.legs), *[self] * (self.miss_price != 0)]

    @cached_property
    def constrained_legs(self) -> list[Problem]:
        """The problems of those `marginals` whose density is a constraint, and has no price."""
        return [each.problem for each in self.marginals if each.miss_price is None]

    def sinkhorn(self, ends: Tensor, wanted: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return S between batches of clouds (b, n, d), with states in the target's sd.

        It is (b,), and comes with its first variation at `ends` (b, n) and that one's gradient.
        """
        aim, d = self.problem.aim, self.problem.states
        mean, sd = ends.new_tensor(aim.mean), ends.new_tensor(aim.sd)
        # Samples lie further apart in more states, and a narrower kernel would see only itself.
        found = first_variation((ends - mean) / sd, (wanted - mean) / sd, d * d / (d + 3))
        return found[0], found[1], found[2] / sd

    def _narrowed(self, box: Region | None) -> Region | None:
        """At least half of the box is left, and a target density stays within the limits."""
        if box is None:
            return None
        problem, sides = self.problem, np.stack([box.low, box.high])
        way = np.abs(np.where(np.isfinite(sides), sides - problem.initial.mean, 0))
        margins = np.minimum(self.caution.margin * way, (box.high - box.low) / 4)
        if box is problem.limits and problem.region is None and problem.target is not None:
            spare = np.abs(sides - problem.aim.mean) - 2 * problem.aim.sd
            margins = np.minimum(margins, spare.clip(0))
        return replace(box, low=box.low + margins[0], high=box.high - margins[1])

    @cached_property
    def _unit(self) -> float:
        """The highest rate of effort within the bounds. Caution's weights are shares of it."""
        control = self.problem.control
        above = control.high - control.rest > control.rest - control.low
        furthest = np.where(above, control.high, control.low)
        rate = float(control.effort_rate(furthest)) if control.bounded else 0.0
        return self.problem.effort_weight * rate


def _sums(
    rates: Callable[[Tensor, Tensor, Tensor], dict[str, Tensor]],
    t: np.ndarray,
    dt: np.ndarray,
    x: np.ndarray,
    u: np.ndarray,
) -> dict[str, np.ndarray]:
    """Return Σₖ dtₖ rate(tₖ, xₖ, uₖ) for each of the rates, and each path of x (n, ≥ k, d)."""
    sums: dict[str, np.ndarray] = {}
    for first in range(0, len(dt), size := max(_ROWS // len(x), 1)):
        k = slice(first, min(first + size, len(dt)))
        rows = (torch.as_tensor(a[:, k]).flatten(0, 1).double() for a in (x, u))
        for name, rate in rates(torch.as_tensor(t[k]).repeat(len(x)), *rows).items():
            sums[name] = sums.get(name, 0) + rate.reshape(len(x), -1).numpy() @ dt[k]
    return sums


def _finite(name: str, costs: Tensor, **arguments: Tensor) -> Tensor:
    if not (finite := costs.isfinite()).all():
        row = int(finite.byte().argmin())
        where = ", ".join(f"{key} = {value[row].numpy()}" for key, value in arguments.items())
        raise DivergenceError(
            f"{name} is {float(costs[row])} at {where}, which a path reaches. Make it finite "
            "there, or keep the paths away by problem.domain."
        )
    return costs
