"""The LightningModule that solves the bridge on frozen dynamics."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import smooth_l1_loss

from nsb.bridge import conditions
from nsb.bridge.learner import ClosedLoopLearner
from nsb.bridge.performance import MARGIN_PRICE, Performance
from nsb.bridge.pinn.adjoint import Backward, backward
from nsb.bridge.pinn.chance import ChanceMultiplier, Margin, limit_costs
from nsb.bridge.pinn.course import Course
from nsb.bridge.pinn.draws import TIMES, Draws, path_noise, step_times
from nsb.bridge.pinn.lookahead import Lookahead
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.pinn.paths import Simulator
from nsb.bridge.pinn.plan.start import Scales
from nsb.bridge.pinn.switches import regret
from nsb.bridge.pinn.terminal import Terminal, TerminalCost
from nsb.dynamics.stepping import reflect, walls
from nsb.errors import DivergenceError
from nsb.training.module import Budget, OptimizerFactory, register
from nsb.training.ranks import own_rows, whole_batch


@dataclass(frozen=True)
class Training:
    """Attributes:
    residual_weight: Of the optimality conditions, beside the losses along paths. They look only
        one step ahead, so they inherit ψ's errors.
    inflation: Half of the Sobol points are spread this much wider than ρ, to reach stray paths.
    following: The share by which ρ's mean and covariance move to each batch's.
    value_warm_up: Steps until ψ is believed. One that is still random would bend the policy in ways
        that take long to undo.
    held: Steps for which the policy waits if the start has no gains, and so no ψ. Only ψ can
        tell what a rare miss of a region or a limit costs.
    most_overflows: Batches in a row whose gradient is dropped before training gives up.
    """

    residual_weight: float = 0.3
    inflation: float = 1.5
    following: float = 0.2
    value_warm_up: int = 60
    held: int = 30
    most_overflows: int = 20


_RULE = Training()


@dataclass(frozen=True)
class Ingredients:
    """What shapes the policy. Leaving one out serves only to measure what it is worth."""

    value: bool = True
    residuals: bool = True
    sinkhorn: bool = True
    spline: bool = True
    switches: bool = True
    peaks: bool = True


class PinnLearner(ClosedLoopLearner):
    """Each step trains ψ, u and ρ on a batch of paths and a batch of Sobol points.

    Every loss is dimensionless. Weights are kept only if their closed loop beats the start's.

    Paths on the border between two of a target's peaks make the gradients far noisier. So such a
    target gets two more losses, and a limit on the growth of each network's gradient.
    """

    network: BridgeNetwork
    gradient_sizes: Tensor

    def __init__(
        self,
        network: BridgeNetwork,
        optimizer: OptimizerFactory,
        budget: Budget,
        course: Course,
        terminal_cost: TerminalCost,
        simulator: Simulator,
        scales: Scales,
        paths: int,
        ingredients: Ingredients,
    ) -> None:
        super().__init__(network, optimizer, budget, simulator.task, paths)
        self.simulator, self.scales, self.ingredients = simulator, scales, ingredients
        self.course, self.terminal_cost = course, terminal_cost
        self.keep(0.0)
        self._overflows, self._peaked = 0, terminal_cost.peaked and ingredients.peaks
        blind = bool(self._chances) and not (network.tracker.gains.any() or course.begun)
        self._held = blind * min(_RULE.held, budget.total // 8)
        register(self, gradient_sizes=[1.0] * len(network.parts))

    def progress(self, step: int) -> float:
        return self.course.progress(self._within(step))

    def rate(self, step: int) -> float:
        if self.budget.decay is not None:
            return self.budget.rate(step)
        return self.course.rate(step, self._within(step))

    def _within(self, step: int) -> float:
        """Return the share of the present epoch that is over."""
        return min(max(step / self.budget.steps - len(self.history), 0), 1)

    def training_step(self, draws: Draws) -> Tensor:
        network, simulator, step = self.network, self.simulator, self.global_step
        draws = Draws(*(part.to(simulator.dtype) for part in draws))
        times = step_times(simulator, self.progress(step), step)
        t, start = network.frame.horizon.new_tensor(times), draws.start.clone().requires_grad_()
        fitted = 1.0 if self.course.begun else min(step / _RULE.value_warm_up, 1)
        feedbacks = network.feedbacks(t, start, switched=fitted == 1)
        white = path_noise(simulator, len(start) * self.trainer.world_size, len(times) - 1, step)
        paths = simulator.run(times, start, feedbacks, own_rows(white).transpose(0, 1).to(start))
        costs, terminal = simulator.costs(times, paths), self._terminal(paths.x[-1], draws.wanted)
        own, excesses = costs, {}
        if (region := self.task.objective.region) is not None:
            excesses["region"] = region.excess(paths.x[-1].detach(), self.task.problem.horizon)
        if network.limits is not None:
            worst = simulator.worst(times, paths)
            costs = costs + limit_costs(network.limits, worst, self._pace)
            excesses["limits"] = worst[-1]
        if excesses:
            self._move_prices(excesses, own)
        visited = whole_batch(torch.stack(paths.x, 1)).transpose(0, 1)
        network.mixture.follow(network.frame, t, visited, max(1 / (step + 1), _RULE.following))
        phase = step * (2**0.5 - 1) % 1
        trust = fitted**2 if self.ingredients.value else None
        found = backward(network, t, paths, costs, terminal, phase, trust)
        self._check_gradients(found.gradients)

        # The gradient is known already, and this term hands it to the optimiser.
        pairs = zip(network.parts[0], found.gradients, strict=True)
        descent = torch.stack([(weight * gradient).sum() for weight, gradient in pairs]).sum()
        cost = (costs.detach().sum() + descent - descent.detach()) / len(start) / self.scales.cost
        spread = whole_batch(found.returns.T).std(0).mean() + 1e-6 * self.scales.cost
        losses = {"cost": cost, "terminal_sinkhorn": terminal.divergence}
        losses |= self._path_losses(found, spread)
        residuals = self._residuals(t, draws.points, spread) if self.ingredients.residuals else {}
        # Sobol points may fall where a step overflows, though no path goes there.
        residuals = residuals if all(map(torch.isfinite, residuals.values())) else {}
        weights = dict.fromkeys([*residuals, "value_slope"], _RULE.residual_weight)
        control = self.task.problem.control
        # The policy equation knows neither a rate limit nor levels.
        if control.rate is not None or control.levels is not None:
            found = found._replace(reliance=0.0)
        return self.total(
            losses | residuals,
            weights | {"policy": _RULE.residual_weight * found.reliance * network.leverage},
        )

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        if self.global_step < self._held:
            for weight in self.network.parts[0]:
                weight.grad = None
        if self._peaked:
            for part, recent in zip(self.network.parts, self.gradient_sizes, strict=True):
                size = nn.utils.clip_grad_norm_(part, 2 * float(recent)).double()
                recent.lerp_(size.minimum(2 * recent).nan_to_num(), 0.1).clamp_(min=1e-6)
        super().on_before_optimizer_step(optimizer)

    def on_train_batch_end(self, *_: Any) -> None:
        # ψ's unit follows the multipliers, so its weights need not.
        self.network.value_unit.lerp_(self._steepness.double(), max(0.02, 1 / self.global_step))

    def rank(self, trial: Performance) -> tuple[float, float]:
        if self.trainer.sanity_checking:
            return 1.0, 0.0
        for name, chance in self._chances.items():
            chance.calibrate(1 - trial.shares[f"in_{name}"], self.paths)
        if self.course.ruins(trial):
            self.network.load_state_dict(self.best)
            self.terminal_cost.load_state_dict(self._best_multipliers)
            self.trainer.optimizers[0].state.clear()
        kept = self.course.advance(trial, self.terminal_cost.blurred)
        self.trainer.should_stop |= self.course.finished
        return float(not kept), 0.0

    def keep(self, score: float) -> None:
        super().keep(score)
        self._best_multipliers = copy.deepcopy(self.terminal_cost.state_dict())

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["best_multipliers"] = self._best_multipliers

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self._best_multipliers = checkpoint.get("best_multipliers", self._best_multipliers)

    @property
    def _chances(self) -> dict[str, ChanceMultiplier]:
        named = {"region": self.terminal_cost.region, "limits": self.network.limits}
        return {name: chance for name, chance in named.items() if chance is not None}

    @property
    def _length(self) -> int:
        """The steps that a whole training would take at the present pace."""
        return round(self.budget.steps / max(float(self.course.pace), 1 / self.budget.epochs))

    def _check_gradients(self, gradients: list[Tensor]) -> None:
        """Drop a batch's gradient if it overflowed, and stop if that goes on."""
        finite = torch.stack([gradient.norm() for gradient in gradients]).norm().isfinite()
        self._overflows = 0 if whole_batch(finite[None].float()).all() else self._overflows + 1
        if self._overflows > _RULE.most_overflows:
            raise DivergenceError(
                f"The dynamics' gradient is not finite at step {self.global_step}."
            )
        for gradient in gradients if self._overflows else ():
            gradient.zero_()

    @property
    def _pace(self) -> float:
        """How fast the policy learns, from 0 to 1. The multipliers keep in step with it."""
        return float(self.rate(self.global_step) ** 0.5) * (self.global_step >= self._held)

    @torch.no_grad()
    def _move_prices(self, excesses: dict[str, Tensor], costs: Tensor) -> None:
        """Answer each chance constraint's excess, (n, faces), given the steps' costs (k, n)."""
        price = MARGIN_PRICE * float(whole_batch(costs.sum(0)).abs().mean())
        for name, chance in self._chances.items():
            excess = whole_batch(excesses[name])
            margin = Margin(self.task.objective.margins(name, excess), price)
            chance.adapt(excess, self._pace, self._length, margin)

    def _terminal(self, ends: Tensor, wanted: Tensor) -> Terminal:
        progress = self.progress(self.global_step)
        *rows, divergence = self.terminal_cost(
            whole_batch(ends), whole_batch(wanted), self._pace, progress
        )
        cost, gradient, jump = map(own_rows, rows)
        return Terminal(cost, gradient, jump, divergence)

    def _path_losses(self, found: Backward, spread: Tensor) -> dict[str, Tensor]:
        """Fit ψ to the paths' returns. With peaks, fit its slope too, and ρ to their states."""
        network, floor = self.network, (1e-6 * self.scales.cost) ** 2
        inward = network.frame.whitening.inverse().T.to(found.x)

        def mean(values: Tensor) -> Tensor:
            return whole_batch(values.T).mean(0)

        def balanced(squares: Tensor) -> Tensor:
            """Weigh each time by the inverse of its own error, as a likelihood would."""
            typical = mean(squares)
            return (squares.mean(1) / (typical + 0.2 * typical.mean() + floor)).mean()

        sizes = whole_batch((found.slopes @ inward).norm(dim=-1).T).median(0).values
        self._steepness = 1.3 * sizes.mean() + floor**0.5

        error, offset = found.value - found.returns, mean(found.value)
        level = network.value_level(found.t) + mean(found.remaining) - offset
        drift = 0.2 * (offset * found.value.mean(1)).mean() / spread**2
        losses = {
            "value": balanced((error - mean(error)[:, None]).square()) + drift - drift.detach(),
            "value_level": (level / self.scales.cost).square().mean(),
        }
        if not self._peaked:
            return losses
        # A slope's loss takes a second derivative, so a quarter of the paths must do.
        few = len(found.x[0]) // 4
        x = found.x[:, :few].clone().requires_grad_()
        value = -network.relative_value(found.t, x)
        (slope,) = torch.autograd.grad(value.sum(), x, create_graph=True)
        return losses | {
            "value_slope": balanced(((slope - found.slopes[:, :few]) @ inward).square().sum(-1)),
            "path_likelihood": -network.log_density(found.t[1:], found.x[1:, :few]).mean(),
        }

    def _residuals(self, t: Tensor, points: Tensor, spread: Tensor) -> dict[str, Tensor]:
        """The optimality conditions at Sobol points, half drawn from ρ and half from around it."""
        network, d = self.network, self.task.problem.extended.states
        rng = np.random.default_rng([self.task.seed, 3, self.global_step])
        k = ((np.arange(TIMES) + rng.random()) / TIMES * (len(t) - 1)).astype(int)
        points, half = points.transpose(0, 1), len(points) // 2
        pick, place, white = points[..., 0], points[..., 1 : 1 + d].clone(), points[..., 1 + d :]
        place[:, half:] *= _RULE.inflation
        with torch.no_grad():
            x = network.draw(t[k], pick, place).to(points)
        step = Lookahead(
            network,
            self.simulator,
            t[k],
            t[k + 1],
            reflect(x, *walls(network.problem.extended.domain, x)),
        )
        free = network.free_control(step.t, step.x)
        u = free.detach().clamp(*step.bounds)
        residual, worth, ahead = step.policy_residual(u, white)
        losses = {}
        if (switches := network.switches) is not None:
            scores = switches.scores(network.frame, step.t, step.x)
            losses["switch"] = regret(scores, *step.jump_gain(u, worth, white, rng))
            if not torch.equal(taken := switches.apply_to(u, scores), u):
                with torch.no_grad():
                    u, (worth, ahead) = taken, step.worth(taken, white)
        # The gradient passes the clipping, or a policy that is wrongly saturated would stay so.
        residual = (residual + free - free.detach()) / network.control_unit.to(x)
        policy = 2 * smooth_l1_loss(residual, torch.zeros_like(residual), reduction="none").mean(-1)
        # The residual trains ψ at t alone, so that values flow back from the deadline.
        hjb = worth - (step.here - step.here.detach())
        pushed = network.log_density(step.later, ahead[:, :, :half].flatten(1, 2))
        return losses | {
            "hjb": ((hjb - whole_batch(hjb.T).mean(0)[:, None]) / spread).square().mean(),
            "policy": (policy * step.dt).mean() / step.dt.mean(),
            "step_likelihood": conditions.fokker_planck_over_a_step(pushed),
        }
