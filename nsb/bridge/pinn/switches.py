"""The network that sends a control straight to one of its bounds.

A non-affine Hamiltonian can peak there, beyond a valley that no gradient leads a smooth policy
across. Both controls are worth the same where the optimum switches, so adjoints stay right.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from nsb.bridge.pinn.field import Field, Instants
from nsb.bridge.pinn.frame import Frame
from nsb.bridge.pinn.hjb import Stage
from nsb.problem.problem import Problem
from nsb.training.module import register
from nsb.training.ranks import whole_batch

_FIRST_SCORE = -3.0


class Switches(nn.Module):
    """A score for each low bound, and then for each high one. A positive score takes its bound."""

    bounds: Tensor

    def __init__(self, problem: Problem, hidden: tuple[int, ...], peaks: int) -> None:
        super().__init__()
        self._told, sides = problem.readable, 2 * problem.controls
        self.field = Field(problem.extended.states, hidden, sides, sides, peaks)
        register(self, bounds=np.stack([problem.control.low, problem.control.high]))
        with torch.no_grad():
            self.field.biases.weight[0, -sides:] = _FIRST_SCORE

    def at(self, frame: Frame, t: Tensor, dtype: torch.dtype) -> Instants:
        return self.field.at(frame, t, t.new_ones(()), dtype, self._told)

    def thrown(self, law: Instants, x: Tensor, u: Tensor) -> Tensor:
        """Return u (..., m) at x with the switches thrown. The high bound wins a tie."""
        with torch.no_grad():
            down, up = (torch.add(*law(x)) > 0).chunk(2, -1)
        low, high = self.bounds.to(u)
        return torch.where(up, high, torch.where(down, low, u))

    def losses(self, law: Instants, stage: Stage, u: Tensor, side: Tensor) -> tuple[Tensor, Tensor]:
        """Try a jump of u (n, m) to one `side` (n,) of the 2m. Return a loss, and the policy's Q.

        However noisy the gains are, the loss is least where a score has the sign of their mean.
        What a convex Q could give is left out, since the smooth policy finds that.
        """
        x, m = stage.x[None, :, : len(self._told)], u.shape[1]
        moved = torch.arange(m, device=u.device) == side[:, None] % m
        jumped = torch.where(moved, self.bounds.flatten().to(u)[side, None], u)
        with torch.no_grad():
            rivals = torch.cat([u, jumped, (u + jumped) / 2, self.thrown(law, x, u[None])[0]])
            copies = replace(stage, x=stage.x.repeat(4, 1), signs=stage.signs.repeat(4, 1))
            here, whole, half, q = copies.q(rivals).chunk(4)
        gain = here - whole - 2 * (here - half).relu()
        stakes = gain.abs() / (whole_batch(gain).abs().mean() + 1e-30)
        tried = torch.add(*law(x))[0].take_along_dim(side[:, None], 1)[:, 0]
        return (stakes * nn.functional.softplus(-gain.sign() * tried)).mean(), q
