"""A multiplier for a constraint that a share of the paths must keep."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from nsb.training.module import register


@dataclass(frozen=True)
class Pricing:
    """The PI controller of the price's logarithm.

    Attributes:
        aim: The share of the allowed misses that is aimed for. The rest covers training's noise.
        integral: The gain for each step. A training of fewer than `usual_steps` gets more.
        proportional: The gain on the log of the misses. Those that training removes by itself then
            need no higher price. `few` is added to them, since the log of a few is mostly noise.
        band: Of the misses, as shares of the aim. The policy answers a price late, so beyond the
            band the price has overshot, and returns `unwinding` times faster.
        least_rise: The price's rise, in gains, while no path lands. The policy then needs training
            more than a higher price, which would teach it an effort that is slow to unlearn.
        least: The lowest price, as a share of the first. With little noise the last paths are
            nearly free to land, and at so low a price the policy slips off and then gives up.
        biases: The range of the factor between a closed loop's misses and training's.
    """

    aim: float = 0.85
    integral: float = 0.02
    usual_steps: int = 400
    proportional: float = 0.5
    few: float = 0.02
    band: tuple[float, float] = (0.7, 1.0)
    unwinding: float = 4.0
    least_rise: float = 0.3
    least: float = 0.1
    biases: tuple[float, float] = (0.5, 3.0)


_RULE = Pricing()


class Margin(NamedTuple):
    """A margin of caution may be unattainable where the box itself is not.

    Attributes:
        widths: How far each face has been moved inward, (faces,).
        price: Above this, only the misses of the box itself raise the price.
    """

    widths: Tensor
    price: float


class ChanceMultiplier(nn.Module):
    """A price on being outside a box, which a PI controller moves to the asked share inside.

    The faces are soft, at last by a tenth of the paths' spread. While many paths miss, the way to
    the box is priced too, so a box out of reach gets the nearest policy.

    Attributes:
        outside: The share of recent paths that missed.
        bias: How many more miss in closed loop than on training's longer steps, as a factor.
        unit: The spread of recent paths at each face, (faces,).
    """

    log_price: Tensor
    first: Tensor
    outside: Tensor
    bias: Tensor
    unit: Tensor
    least_unit: Tensor

    def __init__(self, spread: np.ndarray, price: float, probability: float = 0.95) -> None:
        """`spread` (rows,) is a first guess at that of each constraint's value."""
        super().__init__()
        self.probability, first = probability, math.log(price)
        register(
            self,
            log_price=first,
            first=first,
            outside=0.0,
            bias=1.0,
            unit=spread,
            least_unit=spread / 100,
        )

    def cost(self, excess: Tensor, pace: float) -> Tensor:
        """Map how far paths lie beyond each face, (..., faces), to their cost, (...)."""
        excess = excess / self.unit.to(excess, copy=True)
        missed = 1 - nn.functional.logsigmoid(-excess / (0.1 + 0.2 * pace)).sum(-1).exp()
        way = excess.relu().square().sum(-1).log1p() / 4
        return float(self.log_price.exp()) * (
            missed + max(float(self.outside) - self._allowed, 0) * way
        )

    @torch.no_grad()
    def adapt(self, excess: Tensor, pace: float, steps: int, margin: Margin | None = None) -> None:
        """`excess` (n, faces) is a whole batch's. A training of few `steps` adapts faster."""
        share, before = _missed(excess), self.outside + _RULE.few
        self.outside.lerp_(share, 0.05)
        self.log_price += _RULE.proportional * ((self.outside + _RULE.few) / before).log()
        allowed, rise = self._allowed, _RULE.integral * np.clip(_RULE.usual_steps / steps, 1, 4)
        error = (self.outside / allowed).clamp(min=1e-9).log()
        if margin is not None and margin.widths.any() and self.log_price.exp() > margin.price:
            share, error = _missed(excess - margin.widths), error.clamp(max=0)
        beyond = (_RULE.unwinding * (error - error.clamp(*np.log(_RULE.band)))).clamp(
            min=-_RULE.unwinding
        )
        most = min(_RULE.least_rise + 2 * (1 - float(self.outside)), 1.5)
        rise *= max(pace, 0.3)
        self.log_price += rise * (share / allowed - 1 + beyond).clamp(max=most)
        self.log_price.clamp_(self.first + math.log(_RULE.least), self.first + 4)
        low, high = excess.double().quantile(self.unit.new_tensor([0.16, 0.84]), 0)
        self.unit.lerp_(((high - low) / 2).maximum(self.least_unit), 0.05)

    def calibrate(self, missed: float, paths: int) -> None:
        """Take in the share of a closed loop's `paths` that `missed` with the present policy.

        Every closed loop meets the same noise, so its luck would never average out. Only a share
        that is two standard errors below training's own lets more of training's paths miss.
        """
        few = max((1 - self.probability) / 10, 2e-3)
        shares = missed + few + np.array([0, 2 * (missed / paths) ** 0.5])
        found = np.clip(1, *shares / (float(self.outside) + few)).clip(*_RULE.biases)
        # Steps become finer as training ends, so a bias below 1 must not outlast its evidence.
        self.bias.lerp_(self.bias.new_tensor(found), 0.4).clamp_(min=min(found, 1))

    @property
    def _allowed(self) -> float:
        """The share of training's paths that may miss."""
        return max(_RULE.aim * (1 - self.probability), 1e-3) / float(self.bias)


def _missed(excess: Tensor) -> Tensor:
    return (excess > 0).any(-1).double().mean()


def limit_costs(multiplier: ChanceMultiplier, worst: Tensor, pace: float) -> Tensor:
    """Share a path's cost out among its steps, (k, n), given `Simulator.worst`.

    Each step pays for the state that it starts from, so ψ there holds that price.
    """
    owed = multiplier.cost(worst, pace)
    return torch.cat([owed[:1] * 0, owed[:-2], owed[-1:]]).diff(dim=0)
