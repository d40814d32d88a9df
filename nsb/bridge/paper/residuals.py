"""The optimality conditions evaluated on any dynamics, with derivatives through the policy."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from nsb.bridge import conditions
from nsb.bridge.jet import Jet
from nsb.bridge.paper.coefficients import Coefficients, ControlSeries, differentiate, gradient
from nsb.dynamics.base import Dynamics
from nsb.problem.objective import Objective


class Residuals(NamedTuple):
    """hjb and fokker_planck (n,) and policy (n, m)."""

    hjb: Tensor
    fokker_planck: Tensor
    policy: Tensor


@dataclass(frozen=True)
class Equations:
    """Attributes:
    uniform_diffusion: G is known to be free of x and u, so its derivatives are skipped.
    series: Stands in for the dynamics, at the points (t, x) for which it was made.
    """

    dynamics: Dynamics
    objective: Objective
    uniform_diffusion: bool = False
    series: ControlSeries | None = None

    def residuals(self, t: Tensor, x: Tensor, psi: Jet, rho: Jet, u: Jet) -> Residuals:
        """Evaluate at t (n,) and x (n, d). `u` is the policy before it is clipped to its box."""
        return self.evaluate(t, x, psi, rho, u)[2]

    def evaluate(
        self, t: Tensor, x: Tensor, psi: Jet, rho: Jet, u: Jet
    ) -> tuple[Coefficients, Tensor, Residuals]:
        """Return the coefficients and the running cost under the policy, and the residuals."""
        low, high, scale = (
            x.new_tensor(getattr(self.objective.problem.control, k))
            for k in ("low", "high", "scale")
        )
        nudge = torch.zeros_like(u.value, requires_grad=True)
        applied = u.value.clamp(low, high)
        free = (applied == u.value)[..., None]
        law = Jet(applied + nudge, u.rate, free * u.gradient, free[..., None] * u.hessian)
        if self.series is None:
            model = differentiate(self.dynamics, t, x, law, self.uniform_diffusion)
        else:
            model = self.series.coefficients(law)
        cost = self.objective.rate(t, x, law.value)
        hamiltonian = conditions.hamiltonian(model.f, model.diffusion, cost, psi)
        slope = gradient(hamiltonian, nudge)
        policy = conditions.policy_equation(applied, slope, scale, low, high)
        # Clipping has no gradient, so a policy that is wrongly saturated would stay there.
        stuck = u.value - applied
        found = Residuals(
            hjb=conditions.hjb(psi, hamiltonian),
            fokker_planck=conditions.fokker_planck(rho, *model),
            policy=policy + (stuck - stuck.detach()),
        )
        return model, cost, found
