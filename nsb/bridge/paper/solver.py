"""`solver=paper`: the paper's recipe, with none of nsb's scaling, built-in ends or warm start."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor, nn

from nsb.bridge.base import Outcome, Task
from nsb.bridge.collocation import Batch, Collocation, CollocationData
from nsb.bridge.jet import Jet, TanhNetwork
from nsb.bridge.learner import ClosedLoopLearner
from nsb.bridge.paper.coefficients import expand
from nsb.bridge.paper.residuals import Equations
from nsb.errors import ConfigError
from nsb.problem.mixture import sobol
from nsb.problem.problem import Problem
from nsb.problem.sinkhorn import sinkhorn
from nsb.training.fit import fit
from nsb.training.module import Budget, OptimizerFactory

_QUADRATURE = 8192
_FLOOR = 1e-12


class PaperNetwork(nn.Module):
    """One tanh network from (t, x) to (ψ, ρ, u). A softplus keeps ρ positive, as Sinkhorn needs."""

    def __init__(self, problem: Problem, hidden: tuple[int, ...]) -> None:
        super().__init__()
        self.problem, self.shape = problem, {"hidden": list(hidden)}
        self.body = TanhNetwork(1 + problem.states, tuple(hidden), 2 + problem.controls)

    def forward(self, t: Tensor, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        outputs = self.body(t[:, None], x)
        return outputs[:, 0], nn.functional.softplus(outputs[:, 1]), outputs[:, 2:]

    def jets(self, t: Tensor, x: Tensor) -> tuple[Jet, Jet, Jet]:
        outputs = self.body.jet(t[:, None], torch.ones_like(t[:, None]), x)
        raw = outputs.component(1)
        slope = raw.value.sigmoid()
        bend = (1 - slope)[:, None, None] * raw.gradient[:, :, None] * raw.gradient[:, None]
        rho = Jet(
            nn.functional.softplus(raw.value),
            slope * raw.rate,
            slope[:, None] * raw.gradient,
            slope[:, None, None] * (raw.hessian + bend),
        )
        return outputs.component(0), rho, outputs.component(slice(2, None))

    def act(self, t: Tensor, x: Tensor) -> Tensor:
        return torch.as_tensor(self.problem.control.admit(self(t.to(x), x)[2]))

    @torch.no_grad()
    def policy(self, t: float, x: np.ndarray) -> np.ndarray:
        states = torch.as_tensor(x, device=self.body.head.weight.device)
        return self.act(states.new_tensor([t]), states).cpu().numpy()

    def value(self, t: float, x: np.ndarray) -> np.ndarray:
        return self._at(t, x)[0]

    def density(self, t: float, x: np.ndarray) -> np.ndarray:
        """Nothing in the losses fixes the mass, so it is normalised here."""
        mass = self._quadrature(t)[1].mean() * self.problem.domain.width.prod()
        return np.asarray((self._at(t, x)[1] + _FLOOR) / mass)

    def sample(self, t: float, count: int, rng: np.random.Generator) -> np.ndarray:
        nodes, weights = self._quadrature(t)
        return rng.choice(nodes, count, p=weights / weights.sum())

    def _quadrature(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        domain = self.problem.domain
        nodes = domain.low + domain.width * sobol(
            _QUADRATURE, len(domain.low), np.random.default_rng(0)
        )
        return nodes, self._at(t, nodes)[1] + _FLOOR

    @torch.no_grad()
    def _at(self, t: float, x: np.ndarray) -> list[np.ndarray]:
        states = torch.as_tensor(x, device=self.body.head.weight.device)
        return [output.cpu().numpy() for output in self(states.new_tensor([t]), states)]


@dataclass(frozen=True)
class Paper:
    """Attributes:
    epsilon: The Sinkhorn regularisation, in the user's units squared.
    sinkhorn_points: The mini-batch on which both ends are compared.
    paths: In each closed-loop validation.
    exact_model: Run a learned model at every step, even where its `ControlSeries` is cheaper.
    mass_weight: Of (∫ρ − 1)² at each end, a term that the paper does not have. Sinkhorn sees only
        ρ's shape, so without it ρ → 0 satisfies Fokker-Planck under any policy.
    """

    optimizer: OptimizerFactory
    hidden: tuple[int, ...]
    budget: Budget
    collocation: Collocation
    epsilon: float
    sinkhorn_points: int
    paths: int
    exact_model: bool = False
    mass_weight: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.mass_weight < np.inf:
            raise ConfigError("mass_weight must be finite, and not negative.")

    def solve(self, task: Task) -> Outcome:
        torch.manual_seed(task.seed)
        network = PaperNetwork(task.problem, self.hidden)
        learner = PaperLearner(network, self, task)
        data = CollocationData(
            self.collocation, 1 + task.problem.states, self.budget.steps, task.seed
        )
        fit(learner, data, task.workspace, "bridge_paper")
        stored = {"kind": "paper", "shape": network.shape, "weights": network.state_dict()}
        return Outcome(network, stored, {"paper": learner.history})


class PaperLearner(ClosedLoopLearner):
    network: PaperNetwork

    def __init__(self, network: PaperNetwork, settings: Paper, task: Task) -> None:
        super().__init__(network, settings.optimizer, settings.budget, task, settings.paths)
        self.settings = settings
        self.equations = Equations(task.dynamics, task.objective, task.survey.uniform_diffusion)
        self._pool = -1

    def training_step(self, batch: Batch) -> Tensor:
        weights = dict.fromkeys(("initial_mass", "terminal_mass"), self.settings.mass_weight)
        return self.total(self.losses(batch.points, self.global_step), weights)

    def losses(self, points: Tensor, step: int) -> dict[str, Tensor]:
        """Return the terms of the loss, at points (n, 1 + d) of the unit cube."""
        problem = self.task.problem
        t = points[:, 0] * problem.horizon
        x = points.new_tensor(problem.domain.low) + points[:, 1:] * points.new_tensor(
            problem.domain.width
        )
        found = self._equations(t, x, step).residuals(t, x, *self.network.jets(t, x))
        residuals = {"hjb": found.hjb, "fokker_planck": found.fokker_planck}
        residuals |= {f"policy_{j + 1}": column for j, column in enumerate(found.policy.T)}
        losses = {name: residual.square().mean() for name, residual in residuals.items()}

        rng = np.random.default_rng([self.task.seed, 2, step])
        nodes = problem.domain.low + problem.domain.width * sobol(
            self.settings.sinkhorn_points, problem.states, rng
        )
        # Sinkhorn runs in the network's precision, which centring makes the most of.
        x, centred = (
            points.new_tensor(nodes),
            self.network.body.head.bias.new_tensor(nodes - nodes.mean(0)),
        )
        for name, time, end in (
            ("initial", 0.0, problem.initial),
            ("terminal", problem.horizon, problem.aim),
        ):
            wanted = x.new_tensor(end.mixture.log_density(nodes)).softmax(0) + _FLOOR
            rho = self.network(x.new_tensor([time]), x)[1] + _FLOOR
            losses[f"{name}_sinkhorn"] = sinkhorn(
                rho.to(centred), centred, wanted.to(centred), centred, self.settings.epsilon, 0.7
            ).to(x)
            if self.settings.mass_weight:
                losses[f"{name}_mass"] = (rho.mean() * problem.domain.width.prod() - 1).square()
        return losses

    def _equations(self, t: Tensor, x: Tensor, step: int) -> Equations:
        """While every step meets the same points, a learned model is expanded there once."""
        task, collocation = self.task, self.settings.collocation
        pool = step // collocation.resample_every
        learned = task.dynamics.learned and not self.settings.exact_model
        if learned and collocation.batch_size == collocation.points and pool != self._pool:
            left = self.budget.total - pool * collocation.resample_every
            uses = min(left, collocation.resample_every)
            series = expand(task.dynamics, t, x, task.problem.control, uses)
            self._pool, self.equations = pool, replace(self.equations, series=series)
        return self.equations
