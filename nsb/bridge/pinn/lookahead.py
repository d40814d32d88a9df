"""The three optimality conditions over one step of held control, which needs no Hessian.

With x′ = x + f dt ± √(2 dt) g w, the mean of ψ(t + dt, x′) − L dt over both signs is
ψ + (∂ψ/∂t + H) dt to first order. Its cost grows with the number of states as a step's does.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from nsb.bridge import conditions
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.pinn.paths import Simulator
from nsb.dynamics.stepping import reflect, walls
from nsb.training.ranks import own_draws


@dataclass(frozen=True)
class Lookahead:
    """From n states at each of k times t (k,), x (k, n, d), to the times `later` (k,)."""

    network: BridgeNetwork
    simulator: Simulator
    t: Tensor
    later: Tensor
    x: Tensor

    @property
    def dt(self) -> Tensor:
        return (self.later - self.t).to(self.x)[:, None]

    @property
    def bounds(self) -> tuple[Tensor, Tensor]:
        control = self.network.problem.control
        return self.x.new_tensor(control.low), self.x.new_tensor(control.high)

    @cached_property
    def here(self) -> Tensor:
        return self.network.relative_value(self.t, self.x)

    def worth(self, u: Tensor, white: Tensor) -> tuple[Tensor, Tensor]:
        """Return the HJB residual under u (k, n, m), (k, n), and x′, (k, 2, n, d)."""
        x, task = self.x, self.simulator.task
        clock = self.t.to(x)[:, None].expand(x.shape[:2])
        rows = [clock[..., None], x, u, self.dt[..., None].expand(*x.shape[:2], 1)]
        t, states, held, dt = (part.repeat(1, 2, 1).flatten(0, 1) for part in rows)
        noise = torch.cat([white, -white], 1).flatten(0, 1)
        moved, _ = self.simulator.stepper.hold(t[:, 0], states, held, dt, noise)
        ahead = reflect(moved, *walls(task.problem.extended.domain, x)).view(
            len(x), 2, *x.shape[1:]
        )
        value = self.network.relative_value(self.later, ahead.flatten(1, 2)).view(ahead.shape[:3])
        rate = task.objective.rate(clock.flatten(), x.flatten(0, 1), u.flatten(0, 1))
        rise = conditions.hjb_over_a_step(
            self.here.detach(), value.mean(1), rate.view_as(clock), self.dt
        )
        return rise, ahead.detach()

    @torch.enable_grad()
    def policy_residual(self, u: Tensor, white: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the policy equation's residual at u, (k, n, m), and then `worth`'s results."""
        u = u.detach().requires_grad_()
        worth, ahead = self.worth(u, white)
        (slope,) = torch.autograd.grad((worth / self.dt).sum(), u)
        scale = u.new_tensor(self.network.problem.control.scale)
        residual = conditions.policy_equation(u.detach(), slope, scale, *self.bounds)
        return residual, worth.detach(), ahead

    @torch.no_grad()
    def jump_gain(
        self, u: Tensor, worth: Tensor, white: Tensor, rng: np.random.Generator
    ) -> tuple[Tensor, Tensor]:
        """Send one control of each row to one of its bounds.

        Return which of the 2m that is, (k, n), and the rise in H. What a concave H could give is
        left out, since the smooth policy finds that, and the chatter there and back is paid.
        """
        m = u.shape[-1]
        drawn = own_draws(lambda shape: rng.integers(0, 2 * m, shape), *u.shape[:2], 1)
        side = drawn[..., 0].to(u.device)
        moved = torch.arange(m, device=u.device) == side[..., None] % m
        jumped = torch.where(moved, torch.cat(self.bounds)[side, None], u)
        whole, half = (self.worth(v, white)[0] - worth for v in (jumped, (u + jumped) / 2))
        chatter = self.simulator.task.objective.chatter(torch.stack([u, jumped]))[0]
        return side, ((whole - 2 * half.relu() - 2 * chatter) / self.dt).nan_to_num(0.0, 0.0, 0.0)
