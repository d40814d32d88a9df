"""What is added to the cost so that the constraints are met, and how that is moved.

Each `move` returns how far its constraint is from settled, where 1 is close enough.
"""

import math

import numpy as np
import torch
from scipy.special import logit
from torch import Tensor, nn

from nsb.bridge.performance import MARGIN_PRICE, Performance
from nsb.bridge.pinn.potential import SLACK, Potential
from nsb.problem.objective import Objective
from nsb.training.module import register

AIM = 0.9
"""The share of the allowed misses that is aimed for. The rest covers the error of sampling."""


class Price(nn.Module):
    """The price of missing the "region" or the "limits", face by face, with a soft edge.

    The limits are priced by the time spent beyond them, so that a path always has reason to return.

    Attributes:
        gain: On the log odds of a miss. It shrinks after an overshoot, and grows if slow.
        spread: Of the particles at each face, (faces,).
        missed: The share of the last closed loop that missed.
    """

    price: Tensor
    gain: Tensor
    error: Tensor
    spread: Tensor
    missed: Tensor

    def __init__(
        self, objective: Objective, name: str, price: float, unit: float, x: Tensor, edge: float
    ) -> None:
        """`unit` is a typical cost, and `edge` a share of the spread of the particles x (n, ·)."""
        super().__init__()
        self._objective, self._name, self._box = objective, name, getattr(objective, name)
        self._edge, self._unit = edge, unit
        register(self, price=price, gain=0.5, error=0.0, missed=0.0, spread=self._spread(x).numpy())

    def narrow(self, x: Tensor) -> None:
        """Sharpen the edges, if these particles (n, ·) lie closer together than the first did."""
        self.spread.copy_(self._spread(x).clamp(self.spread / 4, self.spread))

    @torch.no_grad()
    def follow(self, trial: Performance) -> None:
        """Take the spread from the worst that each path of this closed loop comes to."""
        rollout, when = trial.rollout, slice(-1 if self._name == "region" else 1, None)
        excess = self._box.excess(torch.as_tensor(rollout.inputs[:512, when]), rollout.t[when])
        worst = excess.amax(1).double()
        low, high = worst.nanquantile(worst.new_tensor([0.16, 0.84]), 0)
        self.spread.copy_(((high - low) / 2).maximum(1e-3 * high.abs() + 1e-12))
        self.missed.fill_(1 - trial.shares[f"in_{self._name}"])

    def _spread(self, x: Tensor) -> Tensor:
        excess = self._box.excess(x, self._objective.problem.horizon).double()
        return excess.std(0).maximum(1e-6 * excess.abs().mean(0) + 1e-300)

    def cost(self, t: float, x: Tensor) -> Tensor:
        """While too many paths miss, the way to the box is priced too, so that they come nearer."""
        excess = self._box.excess(x, t) / self.spread.to(x)
        surplus = max(float(self.missed) - 1 + self._box.probability, 0)
        way = surplus * excess.relu().square().log1p() / 4
        return float(self.price) * ((excess / self._edge).sigmoid() + way).sum(1)

    def owed(self, trial: Performance) -> float:
        """Return the price of the misses beyond those that are aimed for, which may be negative."""
        missed = 1 - trial.shares[f"in_{self._name}"]
        return float(self.price) * (missed - AIM * (1 - self._box.probability))

    def move(self, trial: Performance) -> float:
        paths = len(trial.rollout.x)
        shares = trial.shares[f"in_{self._name}"], trial.outcomes.shares[self._name]
        aim = max(AIM * (1 - self._box.probability), 1 / paths)
        narrow, wide = logit(np.clip(1 - np.array(shares), 0.5 / paths, 0.99)) - logit(aim)
        # A margin of caution may be out of reach where the box itself is not.
        error = max(wide, min(narrow, math.log(MARGIN_PRICE * trial.size / self.price + 1e-300)))
        # So may the share itself. Beyond this price on its log odds, the effort no longer counts.
        odds = float(self.price) * shares[1] * (1 - shares[1]) / max(trial.size, self._unit)
        error = min(error, math.log(MARGIN_PRICE / (odds + 1e-300)))
        slow = error * self.error > 0 and error / self.error > 0.5
        self.gain *= 0.6 if error * self.error < 0 else 1.5 if slow and self.gain < 1 else 1
        wasted = float(self.price) * aim * -math.expm1(error) / (SLACK * trial.size + 1e-300)
        self.price *= math.exp(np.clip(float(self.gain) * error, -0.8, 0.8))
        self.error.fill_(error)
        self.missed.fill_(1 - shares[1])
        return float(max(error / 0.05, wasted))


class Multipliers(nn.Module):
    """Those of one problem. A constraint that it lacks has none."""

    def __init__(
        self, objective: Objective, density: Potential | None, prices: dict[str, Price]
    ) -> None:
        super().__init__()
        self._objective, self.density, self.prices = objective, density, prices
        self._held = nn.ModuleDict(prices)  # So that checkpoints have them.

    def cost(self, times: np.ndarray, k: int, x: Tensor) -> Tensor:
        """Return what is charged at `times[k]` besides the running cost, (n,)."""
        if self.density and times[k] in self.density.features:
            return self.charge(times, k, x) + self.density.cost(times[k], x)
        return self.charge(times, k, x)

    def charge(self, times: np.ndarray, k: int, x: Tensor) -> Tensor:
        """Return that `cost` without the densities' part."""
        charged, t = x.new_zeros(len(x)), times[k]
        if "limits" in self.prices:
            # An excursion lasts about a tenth of the horizon.
            charged += (
                10 * (t - times[max(k - 1, 0)]) / times[-1] * self.prices["limits"].cost(t, x)
            )
        if k < len(times) - 1:
            return charged
        if "region" in self.prices:
            charged = charged + self.prices["region"].cost(t, x)
        return charged + self._objective.final(x)

    def dual(self, trial: Performance) -> float:
        """Return the Lagrangian. For the best policy at these multipliers, no cost is lower."""
        parts = *self.prices.values(), self.density
        return trial.cost + sum(part.owed(trial) for part in parts if part is not None)

    def move(self, trial: Performance, response: Tensor) -> float:
        errors = [price.move(trial) for price in self.prices.values()]
        return max([0.0, *errors, self.density.move(trial, response) if self.density else 0.0])
