"""Schemes that integrate the SDE while a control is held, and the choice among them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import torch
from torch import Tensor

from nsb.dynamics.base import Dynamics
from nsb.dynamics.stepping import kick
from nsb.errors import ConfigError
from nsb.problem.problem import Problem

Scheme = Literal["fitted", "midpoint", "runge_kutta", "exponential"]
_WORK: dict[Scheme, int] = {"midpoint": 2, "runge_kutta": 4, "exponential": 20}
"""The cost of a step, in calls of the drift."""
_STIFFEST = 1e9
_ALIKE = 0.1
"""Paths share one exponential while no path's hJ is further than this from their mean."""


@dataclass(frozen=True)
class Stepper:
    """Steps of dx = f dt + √2 g dw (Itô), with g frozen at the start of each, so of weak order 1.

    The schemes are "midpoint" and "runge_kutta", whose drift has order 2 and 4, and which take a
    step's noise as a constant force; "exponential", of order 2, which is exact for a linear system
    however stiff (Cox and Matthews 2002); and "fitted", the Euler step that a learned model is.

    Attributes:
        longest: A longer interval is cut into equal steps.
    """

    dynamics: Dynamics
    scheme: Scheme
    longest: float

    def parts(self, interval: float) -> int:
        return max(math.ceil(interval / self.longest - 1e-6), 1)

    def hold(
        self, t: Tensor, x: Tensor, u: Tensor, dt: float | Tensor, white: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Return the states after dt, and the increment √2 g Δw of the noise, (n, d) each.

        dt is a number or (n, 1). `white` is standard normal, (n, max(d, p)), and is spread evenly
        over the interval. With none, there is no noise.
        """
        parts = self.parts(float(dt.max()) if isinstance(dt, Tensor) else dt)
        h, root, whole = dt / parts, None, torch.zeros_like(x)
        span = h[:, 0] if isinstance(h, Tensor) else h
        if white is not None:
            root = self.dynamics.noise(t, x, u)
            whole = kick(root, white[:, : root.shape[2]] * (2 * dt) ** 0.5)
        for part in range(parts):

            def f(share: float, y: Tensor, done: int = part) -> Tensor:
                return self.dynamics.drift(t + (done + share) * span if done + share else t, y, u)

            if self.scheme == "fitted":
                x = _fitted(f, x, h, self.dynamics.step or 0.0)
            elif self.scheme == "exponential":
                slope = jacobian(self.dynamics, t + part * span, x, u)
                x = _exponential(
                    f, x, h, slope, root, None if white is None else white / parts**0.5
                )
            else:
                step = _midpoint if self.scheme == "midpoint" else _runge_kutta
                x = step(f, x, h, whole / parts if parts > 1 else whole)
        return x + whole if self.scheme == "fitted" else x, whole


Drift = Callable[[float, Tensor], Tensor]
"""Of the share of the step that has passed, and the states."""


def _fitted(f: Drift, x: Tensor, h: float | Tensor, fitted: float) -> Tensor:
    """A longer step than the fitted one is a midpoint rule that keeps the model's Euler error."""
    slope, longest = f(0, x), float(h.max()) if isinstance(h, Tensor) else h
    if longest > 1.5 * fitted:
        lead = ((h - fitted).clamp(min=0) if isinstance(h, Tensor) else h - fitted) / 2
        slope = f(0.5 - fitted / longest / 2, x + lead * slope)
    return x + h * slope


def _midpoint(f: Drift, x: Tensor, h: float | Tensor, noise: Tensor) -> Tensor:
    return x + noise + h * f(0.5, torch.add(x, h * f(0, x) + noise, alpha=0.5))


def _runge_kutta(f: Drift, x: Tensor, h: float | Tensor, noise: Tensor) -> Tensor:
    half, end = torch.add(x, noise, alpha=0.5), x + noise
    first = f(0, x)
    second = f(0.5, half + h / 2 * first)
    third = f(0.5, half + h / 2 * second)
    return end + h / 6 * (torch.add(first, second + third, alpha=2) + f(1, end + h * third))


def _exponential(
    f: Drift, x: Tensor, h: float | Tensor, slope: Tensor, root: Tensor | None, white: Tensor | None
) -> Tensor:
    """With z = hJ: x + h φ₁(z) f + h φ₂(z) r, where r is what the linearisation leaves out."""
    if not isinstance(h, Tensor) and _alike(slope * h, x.detach()):
        slope = slope.mean(0, keepdim=True)
        root = root[:1] if root is not None and root.stride(0) == 0 else root
    z = slope * (h[..., None] if isinstance(h, Tensor) else h)
    # Taylor series on a short step, which is then doubled. The batch's stiffest row sets how
    # often, and the others would lose all their digits in single precision or beside a runaway.
    sizes = z.abs().sum(-1, keepdim=True).amax(1, keepdim=True).nan_to_num().clamp(min=1e-30)
    doublings = math.ceil(math.log2(max(16 * min(float(sizes.max()), _STIFFEST), 1)))
    z = z * (_STIFFEST / sizes).clamp(max=1) / 2**doublings
    z = z.double() if doublings > 8 else z
    identity = torch.eye(x.shape[1]).to(z)
    second = identity / 2 + z @ (identity / 6 + z @ (identity / 24 + z / 120))
    first = identity + z @ second
    flow, spread = identity + z @ first, None if root is None else first @ root.to(z)
    cov = None if spread is None else spread @ spread.mT
    for _ in range(doublings):
        if cov is not None:
            cov = (cov + flow @ cov @ flow.mT) / 2
        second, first = (second + flow @ second + first) / 4, (first + flow @ first) / 2
        flow = flow @ flow
    first, second, slope = (part.to(x).expand(len(x), -1, -1) for part in (first, second, slope))
    move = h * kick(first, start := f(0, x))
    x = x + move + h * kick(second, f(1, x + move) - start - kick(slope, move))
    if cov is None or white is None:
        return x
    cov = cov.double()
    ridge = (1e-5 * cov.diagonal(dim1=1, dim2=2) + 1e-60).diag_embed()
    root = torch.linalg.cholesky_ex(cov + ridge)[0].to(x).expand(len(x), -1, -1)
    return x + kick(root, white[:, : x.shape[1]] * (2 * h) ** 0.5)


def _alike(z: Tensor, x: Tensor) -> bool:
    """Compare the matrices z (n, d, d) in the sds of the paths x. A fast state forgets an error."""
    sd, mean = x.std(0, correction=0), z.mean(0)
    return bool(((z - mean).abs() @ sd <= _ALIKE * (1 - mean.diag().clamp(max=0)) * sd).all())


@torch.enable_grad()
def jacobian(dynamics: Dynamics, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
    """Return ∂f/∂x, (n, d, d), from one backward pass over d copies of the batch."""
    n, d = x.shape
    copies = x.detach().repeat_interleave(d, 0).requires_grad_()
    f = dynamics.drift(t.repeat_interleave(d), copies, u.detach().repeat_interleave(d, 0))
    if not f.requires_grad:
        return x.new_zeros(n, d, d)
    rows = torch.eye(d).to(x).repeat(n, 1)
    (slope,) = torch.autograd.grad(f, copies, rows, materialize_grads=True)
    return slope.view(n, d, d).nan_to_num(0.0, 0.0, 0.0)


def fastest_rate(dynamics: Dynamics, t: Tensor, x: Tensor, u: Tensor) -> float:
    """Return a high quantile, over these points, of the largest |eigenvalue| of ∂f/∂x."""
    stride = 1 + 2 * (len(x) * x.shape[1] ** 2 // 2**16)
    slopes = jacobian(dynamics, t[::stride], x[::stride], u[::stride])
    return float(torch.linalg.eigvals(slopes).abs().amax(1).quantile(0.9))


@dataclass(frozen=True)
class ErrorControl:
    """Chooses the cheapest scheme and step that follow known dynamics along given paths.

    Attributes:
        tolerance: Of the local errors, summed over the horizon, in units of the paths' spread.
            That sum is an upper estimate, since feedback and damping forget old errors.
        fastest: The largest |λ| h of an explicit step. The variance of that mode is then off by 2%.
        noise_change: The share by which g may change within a step, as a root mean square.
        least_work: Calls of the drift over the horizon. It bounds the error of freezing g.
        most_work: Beyond this the dynamics are refused.
    """

    tolerance: float = 0.15
    fastest: float = 0.5
    noise_change: float = 0.2
    least_work: int = 400
    most_work: int = 64_000

    def first(self, dynamics: Dynamics, problem: Problem) -> Stepper:
        """Return a learned model's own step, or the cheapest that resolves the initial states."""
        if dynamics.step is not None:
            return Stepper(dynamics, "fitted", min(dynamics.step, problem.control_interval))
        x = torch.as_tensor(problem.extended.initial.reference[:16])
        u = x.new_tensor(problem.control.idle).repeat(len(x), 1)
        rate = fastest_rate(dynamics, x.new_zeros(len(x)), x, u)
        return next(s for s in self._candidates(dynamics, problem) if self._resolves(s, rate))

    @torch.no_grad()
    def refine(
        self, stepper: Stepper, problem: Problem, t: Tensor, x: Tensor, u: Tensor
    ) -> Stepper:
        """Return this stepper if it is accurate at the states x (k, n, d), or else a finer one.

        x and u (k, n, m) are n paths at the times t (k,).
        """
        if stepper.scheme == "fitted":
            return stepper
        dynamics, shape, interval = stepper.dynamics, x.shape, problem.control_interval
        t, x, u = t.double().repeat_interleave(shape[1]), x.double(), u.double().flatten(0, 1)
        scale, x = _spread(x).nan_to_num(1.0), x.flatten(0, 1)
        root = dynamics.noise(t, x, u)
        generator = torch.Generator().manual_seed(0)
        white = torch.randn(len(x), max(root.shape[1:]), generator=generator).to(x)
        rate = fastest_rate(dynamics, t, x, u)

        def errors(candidate: Stepper) -> Tensor:
            """Return the typical local error over one interval at each time, (k,)."""
            noise = None if candidate.scheme == "exponential" else white
            finer = replace(candidate, longest=candidate.longest / 2)
            ends = [
                each.hold(t, x, u, interval, noise)[0].view(shape) for each in (candidate, finer)
            ]
            found = ((ends[0] - ends[1]) / scale).abs().amax(-1).nan_to_num(1e9, 1e9)
            # A few paths that have run away must not set the step of all.
            return found.minimum(found.quantile(0.9, 1, True, interpolation="lower")).mean(1)

        def freezes_well(candidate: Stepper) -> bool:
            later = candidate.hold(t, x, u, candidate.longest, white)[0]
            change = (dynamics.noise(t + candidate.longest, later, u) - root).norm(dim=(1, 2))
            return bool(change.median() <= 0.67 * self.noise_change * root.norm(dim=(1, 2)).mean())

        # After a step that went wrong, the paths say nothing of the system.
        sound = int((errors(stepper) < 1).cumprod(0).sum()) + 1
        candidates = self._candidates(dynamics, problem)
        for candidate in candidates[candidates.index(stepper) :]:
            if self._resolves(candidate, rate):
                found, finest = errors(candidate)[:sound], candidate
                summed = float(found.mean()) * problem.horizon / interval
                if summed <= self.tolerance and freezes_well(candidate):
                    return candidate
        # A drift with jumps converges slowly, but its errors have either sign and do not add up.
        if float(found.mean()) <= self.tolerance / 10:
            return finest
        raise ConfigError(
            f"dynamics: even a step of {finest.longest:.3g} cannot follow them near t = "
            f"{float(t[int(found.argmax()) * shape[1]]):.3g}. Their fastest rate is {rate:.3g} per "
            "unit time. Replace the fastest mode by its steady state, or shorten the horizon."
        )

    def _resolves(self, stepper: Stepper, rate: float) -> bool:
        return stepper.scheme == "exponential" or rate * stepper.longest <= self.fastest

    def _candidates(self, dynamics: Dynamics, problem: Problem) -> list[Stepper]:
        """Return the steppers in the order of their work."""
        interval, updates = problem.control_interval, problem.horizon / problem.control_interval
        most = max(self.most_work / updates, 2 * max(_WORK.values()))
        options = [
            (work * 2**halvings, -work, Stepper(dynamics, scheme, interval / 2**halvings))
            for scheme, work in _WORK.items()
            for halvings in range(16)
            if (self.least_work - 1) / updates <= work * 2**halvings <= most
            and (scheme != "midpoint" or not halvings)
        ]
        return [option[2] for option in sorted(options, key=lambda option: option[:2])]


def _spread(x: Tensor) -> Tensor:
    """Return a robust sd of the paths x (k, n, d) at each time, (k, 1, d), with a floor."""
    low, middle, high = x.nanquantile(x.new_tensor([0.16, 0.5, 0.84]), 1, keepdim=True)
    sd = (high - low) / 2
    travel = (middle - middle[:1]).abs().nanmedian(0, keepdim=True).values
    return sd.maximum(sd.nanmedian(0, keepdim=True).values / 2).maximum(1e-3 * travel + 1e-30)
