"""The network that sends a control straight to one of its bounds.

A non-affine Hamiltonian can peak there, beyond a valley that no gradient leads a smooth policy
across. Both controls are worth the same where the optimum switches, so adjoints stay right.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from nsb.bridge.pinn.field import Field, Instants
from nsb.bridge.pinn.frame import Frame
from nsb.problem.objective import Objective
from nsb.problem.sets import ControlSet
from nsb.training.module import register
from nsb.training.ranks import own_draws, whole_batch

_FIRST_SCORE = -3.0


class Switches(nn.Module):
    """A score for each low bound, and then for each high one. A positive score takes its bound."""

    bounds: Tensor

    def __init__(
        self,
        states: int,
        hidden: tuple[int, ...],
        peaks: int,
        control: ControlSet,
        told: np.ndarray,
    ) -> None:
        super().__init__()
        self._told = told
        sides = 2 * len(control.low)
        self.field = Field(states, hidden, sides, sides, peaks)
        register(self, bounds=np.stack([control.low, control.high]))
        with torch.no_grad():
            self.field.biases.weight[0, -sides:] = _FIRST_SCORE

    def scores(self, frame: Frame, t: Tensor, x: Tensor) -> Tensor:
        """Map times (k,) and states (k, n, d) to (k, n, 2m)."""
        return torch.add(*self.field.at(frame, t, t.new_ones(()), x.dtype, self._told)(x))

    def apply_to(self, u: Tensor, scores: Tensor) -> Tensor:
        """Return the controls (..., m) with the switches thrown. The high bound wins a tie."""
        (low, high), (down, up) = self.bounds.to(u), (scores > 0).chunk(2, -1)
        return torch.where(up, high, torch.where(down, low, u))

    def each(
        self, frame: Frame, t: Tensor, dtype: torch.dtype
    ) -> Iterator[Callable[[Tensor, Tensor], Tensor]]:
        """Yield the map from x (n, d) and u (n, m) to the switched u, for each time."""

        def switch(law: Instants, x: Tensor, u: Tensor) -> Tensor:
            return self.apply_to(u, torch.add(*law(x.detach())))

        with torch.no_grad():
            laws = self.field.at(frame, t, t.new_ones(()), dtype, self._told)
        return (partial(switch, law) for law in laws.each())


def jumps(
    worth: Callable[[Tensor], Tensor], u: Tensor, objective: Objective, rng: np.random.Generator
) -> tuple[Tensor, Tensor]:
    """Send one control of each row of u (k, n, m) to one of its bounds.

    Return which of the 2m that is, (k, n), and the rise in `worth`. What a concave H could give is
    left out, since the smooth policy finds that, and the chatter there and back is paid.
    """
    m, control = u.shape[-1], objective.problem.control
    side = own_draws(lambda shape: rng.integers(0, 2 * m, shape), *u.shape[:2], 1)[..., 0].to(
        u.device
    )
    moved = torch.arange(m, device=u.device) == side[..., None] % m
    jumped = torch.where(moved, u.new_tensor(np.r_[control.low, control.high])[side, None], u)
    here, whole, half = map(worth, (u, jumped, (u + jumped) / 2))
    gain = (
        whole - here - 2 * (half - here).relu() - 2 * objective.chatter(torch.stack([u, jumped]))[0]
    )
    return side, gain.nan_to_num(0.0, 0.0, 0.0)


def regret(scores: Tensor, side: Tensor, gain: Tensor) -> Tensor:
    """A logistic loss on the scores of the sides tried, (k, n), weighed by what they gained.

    However noisy the gains are, it is least where a score has the sign of their mean.
    """
    tried = scores.take_along_dim(side[..., None], -1)[..., 0]
    stakes = gain.abs() / (whole_batch(gain.T).abs().mean() + 1e-30)
    return (stakes * nn.functional.softplus(-gain.sign() * tried)).mean()
