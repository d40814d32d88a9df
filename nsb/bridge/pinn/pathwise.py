"""The LightningModule that trains the policy through its own paths. It serves many states."""

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nsb.bridge.learner import ClosedLoopLearner
from nsb.bridge.performance import Performance
from nsb.bridge.pinn.adjoint import Backward, backward, forward
from nsb.bridge.pinn.chain import STAGES, Chain, Draw
from nsb.bridge.pinn.data import Draws
from nsb.bridge.pinn.hjb import Stage
from nsb.bridge.pinn.multipliers import Multipliers
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.pinn.potential import Scales
from nsb.bridge.pinn.schedule import Schedule
from nsb.errors import DivergenceError
from nsb.training.module import Budget, OptimizerFactory, register
from nsb.training.ranks import own_rows, whole_batch

_VALUE_WARM_UP = 60
"""Steps until ψ is believed. One that is still random would bend the policy for a long time."""
_MOST_OVERFLOWS = 20
"""Batches in a row whose gradient is dropped before training gives up."""


class PinnLearner(ClosedLoopLearner):
    """Each step trains u and ψ on a batch of paths.

    Every loss is dimensionless. Weights are kept only if their closed loop beats the start's.
    """

    network: BridgeNetwork
    gradient_size: Tensor

    def __init__(
        self,
        network: BridgeNetwork,
        optimizer: OptimizerFactory,
        budget: Budget,
        schedule: Schedule,
        multipliers: Multipliers,
        chain: Chain,
        scales: Scales,
        paths: int,
    ) -> None:
        super().__init__(network, optimizer, budget, chain.task, paths)
        self.schedule, self.multipliers, self.scales = schedule, multipliers, scales
        self._chain, self._overflows, tracker = chain, 0, network.tracker
        # No step outlasts the model's relaxation time, or half that of the plan's feedback.
        feedback = np.interp(self.task.problem.times[:-1], tracker.times, tracker.rates)
        self._rates = np.maximum(chain.rate, 2 * feedback)
        self.keep(0.0)
        register(self, gradient_size=1.0)

    def progress(self, step: int) -> float:
        return self.schedule.progress(self._within(step))

    def rate(self, step: int) -> float:
        if self.budget.decay is not None:
            return self.budget.rate(step)
        return self.schedule.rate(step, self._within(step))

    def _within(self, step: int) -> float:
        """Return the share of the present epoch that is over."""
        return min(max(step / self.budget.steps - len(self.history), 0), 1)

    def training_step(self, draws: Draws) -> Tensor:
        network, step, chain = self.network, self.global_step, self._steps_now()
        seed = int(np.random.default_rng([self.task.seed, 2, step]).integers(2**62))
        generator = torch.Generator().manual_seed(seed)

        def mirrored(rows: int, columns: int) -> Tensor:
            half = torch.randn(rows * self.trainer.world_size // 2, columns, generator=generator)
            return own_rows(torch.stack([half, -half], 1).flatten(0, 1))

        paths = forward(network, chain, draws.start, mirrored)
        charges, divergence = self._charges(chain, paths.x, draws.wanted)
        costs = pad(chain.costs(0, torch.stack(paths.x), paths.u), (0, 0, 0, 1)) + charges
        trust = 1.0 if self.schedule.begun else min(step / _VALUE_WARM_UP, 1) ** 2
        t = network.frame.horizon.new_tensor(chain.times)
        found = backward(network, t, paths, costs, step * (2**0.5 - 1) % 1, trust)
        self._check_gradients(found.gradients)
        self._steepness = 1.3 * found.steepness.double() + 1e-6 * self.scales.cost

        # The gradient is known already, and this term hands it to the optimiser.
        pairs = zip(network.policy_weights, found.gradients, strict=True)
        descent = torch.stack([(weight * gradient).sum() for weight, gradient in pairs]).sum()
        cost = found.remaining[0].sum() + descent - descent.detach()
        losses = {"cost": cost / len(draws.start) / self.scales.cost}
        spread = whole_batch(found.returns.T).std(0).mean() + 1e-6 * self.scales.cost
        losses |= {"terminal_sinkhorn": divergence} | self._value_losses(found, spread)
        if network.switches is not None and trust == 1:
            losses |= self._switch_losses(chain, paths.x, mirrored, spread)
        return self.total(losses, {"hjb": 0.3})

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """A few paths on the border between two routes must not rule a step."""
        most = 2 * self.gradient_size
        size = torch.nn.utils.clip_grad_norm_(self.network.policy_weights, float(most)).double()
        self.gradient_size.lerp_(size.minimum(most).nan_to_num(), 0.1).clamp_(min=1e-6)
        super().on_before_optimizer_step(optimizer)

    def on_train_batch_end(self, *_: Any) -> None:
        # ψ's unit follows the multipliers, so its weights need not.
        share = 0.02 if self.schedule.begun else max(0.02, 1 / self.global_step)
        self.network.value_unit.lerp_(self._steepness, share)

    def rank(self, trial: Performance) -> tuple[float, float]:
        if self.trainer.sanity_checking:
            return 1.0, 0.0
        self.network.follow(trial.rollout)
        kept = self.schedule.advance(trial)
        for price in self.multipliers.prices.values():
            price.move(trial)
            price.follow(trial)
        self.trainer.should_stop |= self.schedule.finished
        return float(not kept), 0.0

    def _steps_now(self) -> Chain:
        """Each batch has other times. Only the last ones need be fine.

        Feedback must be quicker where the noise would soon widen the end beyond the target.
        """
        step, first = self.global_step, STAGES / 3
        noisy = np.clip(
            (self.task.survey.noise_rate * self.task.problem.horizon / first) ** 0.5, 1, 3
        )
        count = first * noisy**0.5 * (4 * noisy) ** min(self.progress(step) / 0.92, 1) ** 4
        return self._chain.thinned(count, self._rates, 0.0, step * (5**0.5 - 1) / 2 % 1)

    def _charges(self, chain: Chain, x: list[Tensor], wanted: Tensor) -> tuple[Tensor, Tensor]:
        """Return what is charged at each time, (k + 1, n), and the last Sinkhorn divergence.

        That divergence pulls from afar. A batch's is biased, so unless it has a price of its own
        it fades as the multiplier takes over.
        """
        multipliers, pace = self.multipliers, self.rate(self.global_step) ** 0.5
        charges = [multipliers.charge(chain.times, k, each) for k, each in enumerate(x)]
        divergence = charges[0].new_zeros(())
        for i, each in enumerate(self.task.objective.marginals):
            k = int(np.searchsorted(chain.times, t := each.problem.horizon))
            ends, price = each.problem.near_aim(x[k]), each.miss_price
            if price is None:
                assert multipliers.density is not None
                cost, penalty, far = multipliers.density.ascend(t, ends, self.scales, pace)
                price = penalty * max(pace**2, far)
                charges[k] = charges[k] + cost.to(ends)
            # Two halves take half as long as the whole.
            halves = (whole_batch(a.to(ends)).unflatten(0, (2, -1)) for a in (ends, wanted[:, i]))
            divergences, *rows = each.sinkhorn(*halves)
            level, slope = (price * own_rows(a.flatten(0, 1)).to(ends) for a in rows)
            charges[k] = charges[k] + level + (slope * (ends - ends.detach())).sum(1)
            divergence = divergences.mean()
        found = torch.stack(charges)
        return found - whole_batch(found.T).mean(0)[:, None], divergence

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

    def _value_losses(self, found: Backward, spread: Tensor) -> dict[str, Tensor]:
        """Fit ψ to the paths' returns. Each time counts by the inverse of its own error."""

        def mean(values: Tensor) -> Tensor:
            return whole_batch(values.T).mean(0)

        least = 1e-6 * self.scales.cost
        error, offset = found.value - found.returns, mean(found.value)
        squares = (error - mean(error)[:, None]).square()
        typical = mean(squares) + 0.2 * mean(squares).mean() + least**2
        level = self.network.value_level(found.t) + mean(found.remaining) - offset
        drift = 0.2 * (offset * found.value.mean(1)).mean() / spread**2
        return {
            "value": (squares.mean(1) / typical).mean() + drift - drift.detach(),
            # The same residual in one unit for all times. It is only logged.
            "hjb": squares.detach().mean() / spread**2,
            "value_level": (level / self.scales.cost).square().mean(),
        }

    def _switch_losses(
        self, chain: Chain, states: list[Tensor], draw: Draw, spread: Tensor
    ) -> dict[str, Tensor]:
        """Teach the switches which jumps lower Q, in and around the paths, at four of their times.

        That needs ψ beside the paths too, so it is held to the HJB equation at the same points.
        """
        network, switches, d, losses = self.network, self.network.switches, len(chain.far), []
        assert switches is not None
        t = network.frame.horizon.new_tensor(chain.times)

        def to_go(k: int, x: Tensor) -> Tensor:
            return -network.relative_value(t[k : k + 1], x[None, :, :d])[0]

        for k in ((np.arange(4) + self.global_step * 3**0.5 % 1) / 4 * len(chain)).astype(int):
            x = states[k].detach()[: len(states[k]) // 4]
            x = x.lerp(whole_batch(x).mean(0), -draw(len(x), 1).to(x).clamp(0, 0.5))
            signs = draw(len(x), chain.noises).sign().to(x)
            stage = Stage(chain, k, x, signs, partial(to_go, k + 1), 1.0)
            with torch.no_grad():
                u = chain.admit(k, x, network.free_control(t[k : k + 1], x[None, :, :d])[0].to(x))
            side = draw(len(x), 2 * u.shape[1]).argmax(1).to(x.device)
            regret, q = switches.losses(
                switches.at(network.frame, t[k : k + 1], x.dtype), stage, u, side
            )
            error = (to_go(k, x) - q) / spread
            losses.append(
                torch.stack([regret, (error - whole_batch(error).mean()).square().mean()])
            )
        return dict(zip(("switch", "hjb"), torch.stack(losses).mean(0), strict=True))
