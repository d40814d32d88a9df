"""The networks for (ψ, u, ρ), in the user's units."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from nsb.bridge.pinn.density import Gaussians, MovingMixture
from nsb.bridge.pinn.field import Field, Instants
from nsb.bridge.pinn.folding import FoldedPolicy, Law
from nsb.bridge.pinn.frame import Frame, Series
from nsb.bridge.pinn.stages import Stages
from nsb.bridge.pinn.switches import Switches
from nsb.bridge.pinn.tracker import Tracker
from nsb.problem.mixture import sobol
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy, Rollout
from nsb.problem.sets import wrap
from nsb.training.module import register

_MAX_MIRRORED_STATES = 3


class MixtureSolution(nn.Module, ABC):
    """The part of a `Solution` that follows from a density made of Gaussians."""

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.problem = problem

    @abstractmethod
    def gaussians(self, t: float) -> Gaussians:
        """Return ρ(t, ·) in the user's units, in float64 on the CPU. Its roots are lower."""

    @abstractmethod
    def act(self, t: Tensor, x: Tensor) -> Tensor:
        """See `Solution.act`."""

    @property
    def policy(self) -> Policy:
        return self._policy

    @torch.no_grad()
    def _policy(self, t: float, x: np.ndarray) -> np.ndarray:
        where = torch.as_tensor(x, device=next(self.buffers()).device)
        u = self.act(where.new_tensor([t], dtype=torch.float64), where)
        return np.asarray(u.cpu().numpy(), x.dtype)

    @torch.no_grad()
    def density(self, t: float, x: np.ndarray) -> np.ndarray:
        """The tails beyond the walls are mirrored back in, so the mass inside is 1."""
        domain, d, mixture = self.problem.domain, x.shape[1], self.gaussians(t)
        middle = (mixture.log_weights[0].exp() @ mixture.means[0]).numpy()
        x = middle + wrap(x - middle, self.problem.periods)
        sides = np.concatenate([np.zeros((1, d)), np.eye(d), 2 * np.eye(d)]).astype(int)
        total = np.zeros(len(x))
        for side in product((0, 1, 2), repeat=d) if d <= _MAX_MIRRORED_STATES else sides:
            image = np.choose(side, [x, 2 * domain.low - x, 2 * domain.high - x])
            total += mixture.log_density(torch.as_tensor(image)[None])[0].exp().numpy()
        return total

    @torch.no_grad()
    def sample(self, t: float, count: int, rng: np.random.Generator) -> np.ndarray:
        points = torch.as_tensor(sobol(count, self.problem.states + 1, rng))[None]
        x = self.gaussians(t).draw(points[..., 0], torch.special.ndtri(points[..., 1:]))
        return self.problem.domain.reflect(x[0].numpy())


class _Draft:
    def __init__(self, rollout: Rollout) -> None:
        self._rollout = rollout

    def __call__(self) -> MovingMixture:
        return self._fit

    @cached_property
    def _fit(self) -> MovingMixture:
        return MovingMixture.fit(self._rollout, 4)


class FittedSolution(MixtureSolution):
    """Its density is fitted to a closed loop.

    Attributes:
        mixture: ρ, once training has ended.
        draft: Until then, this fits ρ to the latest closed loop for whoever asks.
    """

    def __init__(self, problem: Problem, shape: Sequence[int] | None = None) -> None:
        super().__init__(problem)
        self.mixture = MovingMixture(*shape) if shape else None
        self.draft: Callable[[], MovingMixture] | None = None

    def follow(self, rollout: Rollout) -> None:
        self.draft = _Draft(rollout)

    def gaussians(self, t: float) -> Gaussians:
        mixture, d = self.draft() if self.draft else self.mixture, self.problem.states
        assert mixture is not None
        log_weights, means, roots = mixture.at(mixture.times.new_tensor([t]))
        return Gaussians(log_weights, means[..., :d], roots[..., :d, :d])


class BridgeNetwork(FittedSolution):
    """A start, and networks for u and ψ that correct it. It is the `Solution` they stand for.

    The start is a plan with its gains, or the `stages` that the sweeps have fitted.

    Methods on tensors take k times t (k,), with n states at each, x (k, n, d).

    Attributes:
        control_unit: The typical size of u − rest, (m,).
        value_unit: How much ψ typically differs between states.
        cost_unit: The typical size of ψ's mean, which `level` follows in time.
        gap: An estimate of what a better policy would save. It is NaN if there is no evidence.
    """

    control_unit: Tensor
    value_unit: Tensor
    cost_unit: Tensor
    gap: Tensor

    def __init__(
        self,
        problem: Problem,
        hidden: tuple[int, ...],
        peaks: int,
        nodes: int,
        switches: bool = False,
        stages: Sequence[Any] | None = None,
        mixture: Sequence[int] | None = None,
    ) -> None:
        super().__init__(problem, mixture)
        d, m = problem.extended.states, problem.controls
        self._sizes = {"hidden": list(hidden), "peaks": peaks, "nodes": nodes, "switches": switches}
        self.frame = Frame(d, peaks, nodes, problem.extended.periods)
        self.tracker = Tracker(nodes, d, m)
        self.control = Field(d, tuple(hidden), m, m, peaks)
        self.psi, self.level = Field(d, tuple(hidden), 1, 1 + d, peaks), Series()
        self.switches = Switches(problem, tuple(hidden), peaks) if switches else None
        self.stages = Stages(problem, *stages) if stages else None
        register(self, control_unit=[1.0] * m, value_unit=1.0, cost_unit=1.0, gap=np.nan)

    @property
    def shape(self) -> dict[str, Any]:
        """The arguments that build a network like this one."""
        parts = {"stages": self.stages, "mixture": self.mixture}
        shapes = {name: part and part.shape for name, part in parts.items()}
        return self._sizes | shapes

    @cached_property
    def last_update(self) -> float:
        """Nothing trains the policy after this time, so it stays as it is then."""
        return float(self.problem.times[-2])

    @property
    def policy_weights(self) -> list[Tensor]:
        weights = *self.control.parameters(), self.tracker.stiffening.weight
        return [weight for weight in weights if weight.requires_grad]

    @property
    def leverage(self) -> float:
        """The effort of a correction of one `control_unit`, as a share of the cost, up to 1."""
        problem = self.problem
        rate = problem.control.effort_rate(problem.control.rest + self.control_unit.cpu().numpy())
        return min(float(rate) * problem.horizon / float(self.cost_unit), 1.0)

    def free_control(self, t: Tensor, x: Tensor) -> Tensor:
        """Return u before it is clipped to its bounds, (k, n, m)."""
        return _control(self._laws(t, self.tracker.at(t, self.tracker.controls), x.dtype), x)

    def _laws(self, t: Tensor, planned: Tensor, dtype: torch.dtype) -> Instants:
        """Add the `planned` controls (k, m) and the plan's gains to the network's correction."""
        laws = self.control.at(self.frame, t, self.control_unit, dtype, self.problem.readable)
        centred, gains = self.tracker.law(self.frame, t, planned)
        return laws._replace(linear=laws.linear + gains.to(laws.linear), level=centred.to(dtype))

    def feedbacks(self, t: Tensor, dtype: torch.dtype) -> Iterator[Law]:
        """Yield the map from x (n, d) to the unclipped u (n, m) for each step between the times."""
        laws = self._laws(t[:-1], self.tracker.mean_controls(t), dtype)
        # The short steps near the deadline hardly count in the cost, and would be learned last.
        emphasis = (t.diff().mean() / t.diff()).sqrt().to(laws.linear)[:, None, None]
        own = laws.linear, laws.gates, laws.gate_biases, laws.peaks
        for part in *own, *laws.weights, *laws.biases:
            if part.requires_grad:
                part.register_hook(lambda pull: None if pull is None else pull * emphasis)
        return self._each(laws, t[:-1], dtype)

    @property
    def policy(self) -> Policy:
        """Take it anew once the weights have changed, since it works ahead in a closed loop."""
        if self.stages is not None:
            return self.stages.policy
        return FoldedPolicy(self.problem, self._updates, self.cost_unit.device)

    def _updates(self, t: Tensor, dtype: torch.dtype) -> Iterator[Law]:
        t = t.clamp(max=self.last_update)
        laws = self._laws(t, self.tracker.at(t, self.tracker.controls), dtype)
        return self._each(laws, t, dtype)

    def _each(self, laws: Instants, t: Tensor, dtype: torch.dtype) -> Iterator[Law]:
        if (switches := self.switches) is None:
            return (partial(_control, law) for law in laws.each())

        def switched(law: Instants, scores: Instants) -> Law:
            return lambda x: switches.thrown(scores, x, _control(law, x))

        return map(switched, laws.each(), switches.at(self.frame, t, dtype).each())

    def relative_value(self, t: Tensor, x: Tensor) -> Tensor:
        """Return ψ without its level, (k, n). The linear map gives a quadratic form."""
        if self.stages is not None:
            return self.stages.relative_value(t, x)
        instants = self.psi.at(self.frame, t, self.value_unit, x.dtype)
        bent, straight = instants(x)
        offset = wrap(x - instants.centre, self.frame.periods)
        z = (offset @ self.frame.whitening.to(x)).to(bent) / x.shape[-1] ** 0.5
        learned = bent[..., 0] + straight[..., 0] + (straight[..., 1:] * z).sum(-1)
        return self.tracker.value(self.frame, t, x) + learned

    def value_level(self, t: Tensor) -> Tensor:
        return self.cost_unit * self.level(self.frame.basis(t))

    def act(self, t: Tensor, x: Tensor) -> Tensor:
        if self.stages is not None:
            return self.stages.act(t, x)
        u = self.free_control(when := t.clamp(max=self.last_update), x[None])
        if self.switches is not None:
            u = self.switches.thrown(self.switches.at(self.frame, when, x.dtype), x[None], u)
        return torch.as_tensor(self.problem.control.admit(u[0]))

    @torch.no_grad()
    def value(self, t: float, x: np.ndarray) -> np.ndarray:
        when = self.frame.horizon.new_tensor([t])
        where = torch.as_tensor(x, device=when.device)[None]
        return np.asarray((self.value_level(when) + self.relative_value(when, where)[0]).cpu())


def _control(law: Instants, x: Tensor) -> Tensor:
    bent, straight = law(x)
    return law.level + (bent + straight)
