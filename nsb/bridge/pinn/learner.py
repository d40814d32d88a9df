"""The LightningModule that trains the PINN on frozen dynamics."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor
from torch.nn.functional import smooth_l1_loss

from nsb.bridge.base import Task
from nsb.bridge.collocation import Batch
from nsb.bridge.jet import Jet
from nsb.bridge.learner import ClosedLoopLearner
from nsb.bridge.pinn.coordinates import stretch_ends
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.residuals import Equations, Residuals
from nsb.bridge.sinkhorn import sinkhorn
from nsb.problem.mixture import sobol
from nsb.training.module import Budget, OptimizerFactory

_INFLATION = 1.2
_BRANCH_WIDTH = 0.1
_CLOUD = 128
_EPSILON = 0.5
"""The Sinkhorn regularisation, in the target's variance."""


@dataclass(frozen=True)
class Phase:
    """One stretch of training.

    Attributes:
        rate: Multiplies the optimiser's learning rate.
        residual_weight: Of the optimality conditions and endpoint losses. The guide's is 1.
    """

    budget: Budget
    rate: float = 1.0
    residual_weight: float = 1.0


class PinnLearner(ClosedLoopLearner):
    """Every loss is dimensionless: a residual is divided by the size of the terms it balances."""

    network: BridgeNetwork

    def __init__(
        self,
        network: BridgeNetwork,
        optimizer: OptimizerFactory,
        phase: Phase,
        task: Task,
        paths: int,
    ) -> None:
        super().__init__(network, optimizer, phase.budget, task, paths)
        self.rate = phase.rate
        self.residual_weight = phase.residual_weight
        self.equations = Equations(
            task.dynamics, task.problem.control, task.survey.uniform_diffusion
        )

    def training_step(self, batch: Batch) -> Tensor:
        guided, losses = len(batch.t) > 0, {}
        if self.residual_weight:
            several_roots = self.task.problem.control.bounded and not self.task.survey.affine
            t, x = self.place(batch.points)
            residuals, _ = self.scaled_residuals(t, x, search=several_roots and not guided)
            losses = {name: _robust(residual) for name, residual in residuals.items()}
            if not self.network.mixture.pinned:
                losses |= self.terminal_losses()
        weights = dict.fromkeys(losses, self.residual_weight)
        if not guided:
            # The price alone decides the end. Pulling it on to the target would overrule that.
            weights["terminal_sinkhorn"] = 0.0
        return self.total(losses | (self.guide_losses(batch) if guided else {}), weights)

    @torch.no_grad()
    def place(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """Map Sobol points (n, 2 + d) to times and states where the mass is."""
        network, problem = self.network, self.task.problem
        s, white = stretch_ends(points[:, 0]), torch.special.ndtri(points[:, 2:])
        z = network.mixture.draw(s, points[:, 1], _INFLATION * white)
        x = problem.domain.reflect(network.coordinates.outward(s, z).cpu().numpy())
        return s * problem.horizon, z.new_tensor(x)

    def scaled_residuals(
        self, t: Tensor, x: Tensor, scales: Tensor | None = None, search: bool = False
    ) -> tuple[dict[str, Tensor], Tensor]:
        """Return each equation's residual (n,), and the scales used, which can be passed again."""
        network, problem = self.network, self.task.problem
        psi, rho, u, precision = network.jets(t, x, not self.equations.uniform_diffusion)
        found = self.equations.residuals(t, x, psi, rho, u)
        if scales is None:
            f, diffusion = found.f, found.diffusion
            speed = torch.einsum("ni,nij,nj->n", f, precision, f).clamp(min=0).sqrt()
            flow = (
                problem.states**0.5 / problem.horizon + speed + (diffusion * precision).sum((1, 2))
            )
            work = (psi.gradient * f).abs().sum(1) + (psi.hessian * diffusion).sum((1, 2)).abs()
            scales = torch.stack([network.psi.level / problem.horizon + work, flow]).detach()
        policy = self._leave_local_maxima(t, x, psi, u, found) if search else found.policy
        residuals = {"hjb": found.hjb / scales[0], "fokker_planck": found.fokker_planck / scales[1]}
        columns = (policy / network.control_size).T
        return residuals | {f"policy_{j + 1}": column for j, column in enumerate(columns)}, scales

    def terminal_losses(self) -> dict[str, Tensor]:
        """The Sinkhorn divergence at the deadline and, if it has a price, the condition on ψ(T)."""
        network, problem = self.network, self.task.problem
        rng, components = (
            np.random.default_rng([self.task.seed, 2, self.global_step]),
            network.mixture.components,
        )
        count = components * max(_CLOUD // components, 2)
        tensor = network.coordinates.width.new_tensor
        weights, z = network.mixture.terminal_cloud(
            tensor(ndtri(sobol(count, problem.states, rng)))
        )
        target = problem.target
        x = (network.coordinates.outward(tensor([1.0]), z) - tensor(target.mean)) / tensor(
            target.sd
        )
        y = tensor((target.sample(_CLOUD, rng) - target.mean) / target.sd)
        divergence, variation = sinkhorn(weights, x, torch.ones_like(y[:, 0]), y, _EPSILON, 0.8)
        # A far end would otherwise drown every other loss.
        losses = {"terminal_sinkhorn": divergence / (1 + divergence.detach().abs())}
        if problem.miss_price is not None:
            excess = network.psi(tensor([1.0]), z.detach())[:, 0] + problem.miss_price * variation
            excess = (excess - weights.detach() @ excess) / network.psi.slope
            losses["terminal_value"] = _robust(excess * (count * weights.detach()).sqrt())
        return losses

    def guide_losses(self, batch: Batch) -> dict[str, Tensor]:
        """Fit the grid's policy and value, and the states that its policy visits."""
        network, control = self.network, self.task.problem.control
        low, high = batch.u.new_tensor(control.low), batch.u.new_tensor(control.high)
        (u, scores), wanted = network.branch_controls(batch.t, batch.x), batch.u[:, None]
        saturated = (u < low) & (wanted <= low) | (u > high) & (wanted >= high)
        error = torch.where(saturated, 0, u - wanted) / network.control_size
        distance = smooth_l1_loss(error, torch.zeros_like(error), reduction="none", beta=0.05).sum(
            -1
        )
        # Each label is claimed by the nearest branch, whose score then learns to win there.
        policy = -_BRANCH_WIDTH * (scores - distance / _BRANCH_WIDTH).logsumexp(1).mean()

        t, visited, x, _, value = (part[: len(batch.t) // 4] for part in batch[1:])
        psi = network.psi(*network.coordinates.inward(t, x))[:, 0]
        likelihood = network.mixture.log_density(*network.coordinates.inward(t, visited))
        return {
            "guide_policy": policy,
            "guide_value": _robust((psi - value) / (network.psi.level + value.abs()), 0.05) / 0.1,
            "guide_density": -likelihood.mean(),
        }

    def _leave_local_maxima(
        self, t: Tensor, x: Tensor, psi: Jet, u: Jet, found: Residuals
    ) -> Tensor:
        """The policy equation has a root at every local maximum, so try a rival from the box."""
        control, rng = (
            self.task.problem.control,
            np.random.default_rng([self.task.seed, 3, self.global_step]),
        )
        rival = x.new_tensor(rng.uniform(control.low, control.high, u.value.shape))
        with torch.no_grad():
            better = self.equations.hamiltonian(t, x, rival, psi)[2] > found.hamiltonian
        return torch.where(better[:, None], u.value - rival, found.policy)


def _robust(residual: Tensor, knee: float = 1.0) -> Tensor:
    """The mean square, which grows only linearly past `knee`."""
    return 2 * knee * smooth_l1_loss(residual, torch.zeros_like(residual), beta=knee)
