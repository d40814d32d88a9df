"""The LightningModule that trains the policy through its own paths. It serves many states."""

import copy
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from nsb.bridge import conditions
from nsb.bridge.learner import ClosedLoopLearner
from nsb.bridge.performance import MARGIN_PRICE, Performance
from nsb.bridge.pinn.adjoint import Backward, backward
from nsb.bridge.pinn.chance import ChanceMultiplier, Margin, limit_costs
from nsb.bridge.pinn.course import Course
from nsb.bridge.pinn.draws import Draws, path_noise, step_times
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.pinn.paths import Simulator
from nsb.bridge.pinn.plan.start import Scales
from nsb.bridge.pinn.switches import jumps, regret
from nsb.bridge.pinn.terminal import Terminal, TerminalCost
from nsb.dynamics.stepping import reflect, walls
from nsb.errors import DivergenceError
from nsb.training.module import Budget, OptimizerFactory, register
from nsb.training.ranks import own_draws, own_rows, whole_batch

_VALUE_WARM_UP = 60
"""Steps until ψ is believed. One that is still random would bend the policy for a long time."""
_MOST_OVERFLOWS = 20
"""Batches in a row whose gradient is dropped before training gives up."""


class PinnLearner(ClosedLoopLearner):
    """Each step trains u and ψ on a batch of paths.

    Every loss is dimensionless. Weights are kept only if their closed loop beats the start's.

    Paths on the border between two of a target's peaks make the gradients far noisier. So with such
    a target ψ's slope is fitted too, and the growth of each network's gradient is limited.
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
    ) -> None:
        super().__init__(network, optimizer, budget, simulator.task, paths)
        self.simulator, self.scales = simulator, scales
        self.course, self.terminal_cost = course, terminal_cost
        self.keep(0.0)
        self._overflows, self._peaked = 0, terminal_cost.peaked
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
        fitted = 1.0 if self.course.begun else min(step / _VALUE_WARM_UP, 1)
        feedbacks = network.feedbacks(t, start, switched=fitted == 1)
        white = path_noise(simulator, len(start) * self.trainer.world_size, len(times) - 1, step)
        paths = simulator.run(times, start, feedbacks, own_rows(white).transpose(0, 1).to(start))
        terminal = self._charge(self.terminal_cost, paths.x[-1], draws.wanted[:, -1])
        own = costs = simulator.costs(times, paths)
        for i, k in enumerate(np.searchsorted(times, [*self.task.problem.waypoints])):
            # The step that starts from a waypoint pays for it, so ψ there holds that price.
            x = paths.x[k]
            cost, gradient, *_ = self._charge(self.terminal_cost.legs[i], x, draws.wanted[:, i])
            costs = costs.clone()
            costs[k] += cost + (gradient * (x - x.detach())).sum(1)
        excesses = {}
        if (region := self.task.objective.region) is not None:
            excesses["region"] = region.excess(paths.x[-1].detach(), self.task.problem.horizon)
        if network.limits is not None:
            worst = simulator.worst(times, paths)
            costs = costs + limit_costs(network.limits, worst, self._pace)
            excesses["limits"] = worst[-1]
        if excesses:
            self._move_prices(excesses, own)
        phase = step * (2**0.5 - 1) % 1
        found = backward(network, t, paths, costs, terminal, phase, fitted**2)
        self._check_gradients(found.gradients)

        # The gradient is known already, and this term hands it to the optimiser.
        pairs = zip(network.parts[0], found.gradients, strict=True)
        descent = torch.stack([(weight * gradient).sum() for weight, gradient in pairs]).sum()
        cost = (costs.detach().sum() + descent - descent.detach()) / len(start) / self.scales.cost
        spread = whole_batch(found.returns.T).std(0).mean() + 1e-6 * self.scales.cost
        losses = {"cost": cost, "terminal_sinkhorn": terminal.divergence}
        losses |= self._value_losses(found, spread) | self._switch_losses(t, paths.x, spread)
        return self.total(losses, {"value_slope": 0.3, "hjb": 0.3})

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        if self._peaked:
            for part, recent in zip(self.network.parts, self.gradient_sizes, strict=True):
                size = nn.utils.clip_grad_norm_(part, 2 * float(recent)).double()
                recent.lerp_(size.minimum(2 * recent).nan_to_num(), 0.1).clamp_(min=1e-6)
        super().on_before_optimizer_step(optimizer)

    def on_train_batch_end(self, *_: Any) -> None:
        # ψ's unit follows the multipliers, so its weights need not.
        self.network.value_unit.lerp_(
            self._steepness.double(), 0.02 if self.course.begun else max(0.02, 1 / self.global_step)
        )

    def rank(self, trial: Performance) -> tuple[float, float]:
        if self.trainer.sanity_checking:
            return 1.0, 0.0
        self.network.follow(trial.rollout)
        for name, chance in self._chances.items():
            chance.calibrate(1 - trial.shares[f"in_{name}"], self.paths)
        if self.course.ruins(trial):
            self._undo()
        kept = self.course.advance(trial, self.terminal_cost.blurred)
        self.trainer.should_stop |= self.course.finished
        return float(not kept), 0.0

    def _undo(self) -> None:
        """Go back to the kept weights and their multipliers, with a fresh optimiser."""
        self.network.load_state_dict(self.best)
        self.terminal_cost.load_state_dict(self._best_multipliers)
        (optimizer,) = self.trainer.optimizers
        optimizer.state.clear()
        for group in optimizer.param_groups:
            group.pop("step", None)  # SOAP counts its steps here.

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
        if self._overflows > _MOST_OVERFLOWS:
            raise DivergenceError(
                f"The dynamics' gradient is not finite at step {self.global_step}."
            )
        for gradient in gradients if self._overflows else ():
            gradient.zero_()

    @property
    def _pace(self) -> float:
        """How fast the policy learns, from 0 to 1. The multipliers keep in step with it."""
        return float(self.rate(self.global_step) ** 0.5)

    @torch.no_grad()
    def _move_prices(self, excesses: dict[str, Tensor], costs: Tensor) -> None:
        """Answer each chance constraint's excess, (n, faces), given the steps' costs (k, n)."""
        price = MARGIN_PRICE * float(whole_batch(costs.sum(0)).abs().mean())
        for name, chance in self._chances.items():
            excess = whole_batch(excesses[name])
            margin = Margin(self.task.objective.margins(name, excess), price)
            chance.adapt(excess, self._pace, self._length, margin)

    def _charge(self, price: TerminalCost, ends: Tensor, wanted: Tensor) -> Terminal:
        progress = self.progress(self.global_step)
        *rows, divergence = price(whole_batch(ends), whole_batch(wanted), self._pace, progress)
        cost, gradient, jump = map(own_rows, rows)
        return Terminal(cost, gradient, jump, divergence)

    def _value_losses(self, found: Backward, spread: Tensor) -> dict[str, Tensor]:
        """Fit ψ to the paths' returns. With peaks, fit its slope too."""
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
            # The same residual in one unit for all times. It is only logged.
            "hjb": ((error - mean(error)[:, None]) / spread).detach().square().mean(),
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
            "value_slope": balanced(((slope - found.slopes[:, :few]) @ inward).square().sum(-1))
        }

    def _switch_losses(self, t: Tensor, states: list[Tensor], spread: Tensor) -> dict[str, Tensor]:
        """Teach the switches, if any, which jumps raise H over one step, in and around the paths.

        That needs ψ beside the paths too, so it is held to the HJB equation at the same points.
        """
        network, simulator, switches = self.network, self.simulator, self.network.switches
        if switches is None:
            return {}
        rng, problem = (
            np.random.default_rng([self.task.seed, 3, self.global_step]),
            self.task.problem,
        )
        k = ((np.arange(4) + rng.random()) / 4 * (len(t) - 1)).astype(int)
        x = torch.stack([states[i].detach()[: len(states[0]) // 4] for i in k])
        middle, edges = (
            whole_batch(x.transpose(0, 1)).mean(0)[:, None],
            walls(problem.extended.domain, x),
        )
        x = reflect(torch.cat([x[:, ::2], middle + 1.5 * (x[:, 1::2] - middle)], 1), *edges)
        white = own_draws(lambda shape: rng.normal(size=shape), *x.shape[:2], simulator.noises).to(
            x
        )
        clock, dt = (
            part.to(x)[:, None].expand(x.shape[:2]).flatten() for part in (t[k], t.diff()[k])
        )

        @torch.no_grad()
        def worth(u: Tensor) -> Tensor:
            rows = clock, x.flatten(0, 1), u.flatten(0, 1)
            ends = (
                simulator.stepper.hold(*rows, dt[:, None], w.flatten(0, 1))[0]
                for w in (white, -white)
            )
            ahead = [
                network.relative_value(t[k + 1], reflect(end, *edges).view_as(x)) for end in ends
            ]
            return -conditions.cost_to_go(
                (self.task.objective.rate(*rows) * dt).view(x.shape[:2]),
                -torch.stack(ahead).mean(0),
            )

        u = problem.control.admit(network.free_control(t[k], x).detach())
        scores = switches.scores(network.frame, t[k], x)
        side, gain = jumps(worth, u, self.task.objective, rng)
        hjb = (worth(switches.apply_to(u, scores)) - network.relative_value(t[k], x)).nan_to_num(
            0, 0, 0
        )
        return {
            "switch": regret(scores, side, gain / dt.view_as(gain)),
            "hjb": ((hjb - whole_batch(hjb.T).mean(0)[:, None]) / spread).square().mean(),
        }
