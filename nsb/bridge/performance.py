"""How a policy does in closed loop on the model, and which of two does better."""

from dataclasses import dataclass

import numpy as np
import torch

from nsb.problem.distance import miss
from nsb.problem.objective import Objective
from nsb.problem.outcomes import Outcomes, summarise
from nsb.problem.rollout import Rollout

MISS_PRICE, _GOOD_MISS = 0.25, 0.2
"""A miss of one sd is worth this share of the cost, which is more than stopping short would save.
Beyond a good miss, distance outweighs any cost."""
_RISK_PRICE, _DISTANCE_PRICE = 0.5, 10.0
"""Shares of the cost, for twice the allowed misses, and for an e-fold distance from the target."""
MARGIN_PRICE = 2.0
"""The price of landing within a margin of caution is at most this many times the mean cost."""
_NEARLY = 0.1


@dataclass(frozen=True)
class Score:
    """Attributes:
    cost: The sum of the objective's terms and the margins' price. `size` sums the terms' sizes.
    shortfall: How far the constraints are from being met, as a share of the size.
    """

    cost: float
    size: float
    shortfall: float

    @property
    def usable(self) -> bool:
        """Whether the constraints are met, or nearly."""
        return self.shortfall <= _NEARLY

    @property
    def numbers(self) -> torch.Tensor:
        """The three fields, as a buffer holds them."""
        return torch.tensor([self.cost, self.size, self.shortfall], dtype=torch.float64)

    def advantage(self, other: "Score") -> float:
        """Return by how much this is better than the other, as a share of the cost.

        No saving lets a miss beat a success, though a policy that misses may be nearly free.
        """
        saved = (other.cost - self.cost) / max(self.size, other.size, 1e-300)
        if self.usable != other.usable:
            saved = max(saved, 0) if self.usable else min(saved, 0)
        return saved + other.shortfall - self.shortfall


@dataclass(frozen=True)
class Performance(Score):
    """Attributes:
    noise: How much of an `advantage` sampling could explain.
    costs: The mean of each term of the objective.
    miss: The worst among the densities that are constraints, or else the target's, in its sds.
    shares: Of the paths that are "in_region" and "in_limits", less any margin of caution.
    risks: The misses of each of those, as a multiple of what is allowed.
    constrained: Whether any density is a constraint.
    """

    noise: float
    costs: dict[str, float]
    outcomes: Outcomes
    miss: float | None
    shares: dict[str, float]
    risks: dict[str, float]
    constrained: bool
    rollout: Rollout

    @property
    def effort(self) -> float:
        return self.outcomes.effort

    @property
    def met(self) -> bool:
        near = not self.constrained or (self.miss or 0) <= _GOOD_MISS
        return near and max(self.risks.values(), default=0) <= 1

    def on_target(self, risk_share: float) -> bool:
        """Tell whether every constraint is met, and the worst about as narrowly as was meant."""
        near = not self.constrained or (self.miss or 0) <= _GOOD_MISS / 2
        return near and all(
            abs(risk - risk_share) < 0.12 or not risk for risk in self.risks.values()
        )


def measure(objective: Objective, rollout: Rollout, seed: int) -> Performance:
    problem, costs = objective.problem, objective.costs(rollout, few=384)
    outcomes, shortfall, misses = summarise(problem, rollout), 0.0, []
    size = sum(map(abs, costs.values()))
    noise = outcomes.effort_error / max(size, 1e-300)
    constraints = objective.constrained_legs
    for leg in constraints or [problem] * (problem.target is not None):
        ends, target = leg.ends(rollout), leg.aim
        misses.append(missed := miss(ends, target, np.random.default_rng(seed), cells=256))
        if constraints:
            # Where peaks lie far apart, chance moves enough mass between them to look like a miss.
            apart = np.linalg.eigvals(np.linalg.solve(target.untruncated.peak_cov, target.cov))
            chance = 2 * float(apart.real.max() / len(ends)) ** 0.5
            noise += MISS_PRICE * chance / len(constraints)
            shortfall += MISS_PRICE * min(missed, 1) / len(constraints)
            shortfall += _DISTANCE_PRICE * np.log1p(max(missed - _GOOD_MISS - chance, 0))
    shares, risks, grazing = {}, {}, 0.0
    for name, when in ("region", slice(-1, None)), ("limits", slice(None)):
        if (region := getattr(objective, name)) is not None:
            narrowed, worst = _worst(objective, name, rollout, when)
            allowed, outside = 1 - region.probability, float((worst > 0).mean())
            shares[f"in_{name}"] = inside = float((narrowed <= 0).mean())
            risks[name] = (1 - inside) / max(allowed, 1e-3)
            grazing += max(1 - inside - max(outside, allowed), 0)
            # A share that only just passes on these paths would often fail on others.
            error = (allowed * region.probability / len(worst)) ** 0.5
            shortfall += _RISK_PRICE * max(outside + error - allowed, 0) / max(allowed, 0.01)
            shortfall += _DISTANCE_PRICE * np.log1p(max(np.median(worst), 0))
    return Performance(
        cost=sum(costs.values()) + MARGIN_PRICE * grazing * size,
        size=size,
        noise=noise,
        costs=costs,
        shortfall=float(shortfall),
        outcomes=outcomes,
        miss=max(misses, default=None),
        shares=shares,
        risks=risks,
        constrained=bool(constraints),
        rollout=rollout,
    )


@torch.no_grad()
def _worst(objective: Objective, name: str, rollout: Rollout, when: slice) -> np.ndarray:
    """Return each path's largest excess with the margin and without, (2, n).

    Its unit is that excess's spread over the aim.
    """
    problem, region = objective.problem, getattr(objective, name)
    around = torch.as_tensor(problem.extended.aim.reference[:256])
    unit = region.excess(around, problem.horizon).std(0) + 1e-30
    excess = region.excess(torch.as_tensor(rollout.inputs[:, when]), rollout.t[when]).amax(1)
    both = torch.stack([excess, excess - objective.margins(name, excess)])
    return np.where(rollout.lost, 1e30, (both / unit).amax(2).nan_to_num(1e30))
