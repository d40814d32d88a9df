"""Integration of the SDE while a control is held, and the choice of its scheme and step."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import torch
from torch import Tensor
from torch.nn.functional import pad

from nsb.dynamics import schemes
from nsb.dynamics.base import Dynamics
from nsb.dynamics.stepping import kick
from nsb.errors import StiffnessError
from nsb.problem.problem import Problem

Scheme = Literal["fitted", "midpoint", "runge_kutta", "exponential"]
_WORK: dict[Scheme, int] = {"midpoint": 2, "runge_kutta": 4, "exponential": 20}
"""The cost of a step, in calls of the drift."""
_FEW_STATES = 8
"""In more states, an exponential for each path costs far more than that."""
_SHARED_ROWS = 9


@dataclass(frozen=True)
class Stepper:
    """Steps of dx = f dt + √2 g dw (Itô), with x frozen in g during each, so of weak order 1.

    The schemes are "midpoint" and "runge_kutta", whose drift has order 2 and 4, and which take a
    step's noise as a constant force; "exponential", of order 2, which is exact for a linear system
    however stiff (Cox and Matthews 2002); and "fitted", the Euler step that a learned model is.
    No step passes one of the dynamics' `cuts`.

    Attributes:
        longest: A longer interval is cut into equal steps.
        shared: Whether the exponential scheme takes one typical Jacobian for all rows.
    """

    dynamics: Dynamics
    scheme: Scheme
    longest: float
    shared: bool = False

    def parts(self, interval: float) -> int:
        return max(math.ceil(interval / self.longest - 1e-6), 1)

    def hold(
        self, t: Tensor, x: Tensor, u: Tensor, dt: float | Tensor, white: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Return the states after dt, and the increment √2 g Δw of the noise, (n, d) each.

        dt is a number or (n, 1). `white` is standard normal, (n, max(d, p)), and is spread evenly
        over the interval. With none, there is no noise.
        """
        if not len(self.dynamics.cuts):
            return self._steps(t, x, u, dt, white)
        cuts, end = t.new_tensor(self.dynamics.cuts), t + _flat(dt)
        first = torch.searchsorted(cuts, (t + rounding(end)).detach())
        counts = (torch.searchsorted(cuts, (end - rounding(end)).detach()) - first).clamp(min=0)
        if not counts.any():
            return self._steps(t, x, u, dt, white)
        whole, length = torch.zeros_like(x), (end - t)[:, None]
        for piece in range(int(counts.max()) + 1):
            (rows,) = (counts >= piece).nonzero(as_tuple=True)
            cut = cuts[(first + piece).clamp(max=len(cuts) - 1)]
            later = torch.where(counts > piece, cut, end)
            h = (later - t)[rows, None]
            share = None if white is None else white[rows] * (h / length[rows]).sqrt()
            even = float(h[0]) if (h == h[0]).all() else h
            moved, pushed = self._steps(t[rows], x[rows], u[rows], even, share)
            x, whole, t = x.index_put((rows,), moved), whole.index_add(0, rows, pushed), later
        return x, whole

    def _steps(
        self, t: Tensor, x: Tensor, u: Tensor, dt: float | Tensor, white: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        dynamics, parts = (
            self.dynamics,
            self.parts(float(dt.max()) if isinstance(dt, Tensor) else dt),
        )
        h, root, whole = dt / parts, None, torch.zeros_like(x)
        span = _flat(h)
        if len(dynamics.cuts):  # A step that ends on a jump must stay on its own side of it.
            inset = rounding(t + _flat(dt))
            t, span = t + inset, (span - 2 * inset / parts).clamp(min=0)
        if white is not None:
            root = dynamics.noise(t if self.scheme == "fitted" else t + parts / 2 * span, x, u)
            whole = kick(root, white[:, : root.shape[2]] * (2 * dt) ** 0.5)
        for part in range(parts):

            def f(share: float, y: Tensor, done: int = part) -> Tensor:
                return dynamics.drift(t + (done + share) * span if done + share else t, y, u)

            if self.scheme == "fitted":
                x = schemes.fitted(f, x, h, dynamics.step or 0.0)
            elif self.scheme == "exponential":
                slope = self._slope(t + part * span, x, u, self.shared and not torch.is_tensor(h))
                x = _exponential(
                    f, x, h, slope, root, None if white is None else white / parts**0.5
                )
            else:
                step = schemes.midpoint if self.scheme == "midpoint" else schemes.runge_kutta
                x = step(f, x, h, whole / parts if parts > 1 else whole)
        return x + whole if self.scheme == "fitted" else x, whole

    def _slope(self, t: Tensor, x: Tensor, u: Tensor, shared: bool) -> Tensor:
        rows = slice(None, None, len(x) // _SHARED_ROWS + 1 if shared else 1)
        slope = _moving_rows(self.dynamics, t[rows], x[rows], u[rows])
        slope = slope[..., : slope.shape[1]]
        return slope.median(0, keepdim=True).values if shared else slope


def rounding(t: Tensor) -> Tensor:
    """Return how far rounding may have moved these times, or a jump near them."""
    return 8 * torch.finfo(t.dtype).eps * t.abs()


def _flat(dt: float | Tensor) -> float | Tensor:
    return dt[:, 0] if isinstance(dt, Tensor) else dt


def _exponential(
    f: schemes.Drift,
    x: Tensor,
    h: float | Tensor,
    slope: Tensor,
    root: Tensor | None,
    white: Tensor | None,
) -> Tensor:
    """Step the states that the `slope` covers. Those after them are constants."""
    if (d := slope.shape[1]) == x.shape[1]:
        return schemes.exponential(f, x, h, slope, root, white)

    def moving(share: float, y: Tensor) -> Tensor:
        return f(share, torch.cat([y, x[:, d:]], 1))[:, :d]

    root = None if root is None else root[:, :d]
    return torch.cat([schemes.exponential(moving, x[:, :d], h, slope, root, white), x[:, d:]], 1)


def jacobian(dynamics: Dynamics, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
    """Return ∂f/∂x, (n, d, d)."""
    return pad(_moving_rows(dynamics, t, x, u), (0, 0, 0, dynamics.constants))


@torch.enable_grad()
def _moving_rows(dynamics: Dynamics, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
    """Return the rows of ∂f/∂x that are not a constant's, by one backward pass over copies."""
    n, width = x.shape
    d = width - dynamics.constants
    copies = x.detach().repeat_interleave(d, 0).requires_grad_()
    f = dynamics.drift(t.repeat_interleave(d), copies, u.detach().repeat_interleave(d, 0))
    if not f.requires_grad:
        return x.new_zeros(n, d, width)
    rows = torch.eye(d, width).to(x).repeat(n, 1)
    (slope,) = torch.autograd.grad(f, copies, rows, materialize_grads=True)
    return slope.view(n, d, width).nan_to_num(0.0, 0.0, 0.0)


def _fastest_rate(dynamics: Dynamics, t: Tensor, x: Tensor, u: Tensor) -> float:
    """Return a high quantile, over these points, of the largest |eigenvalue| of ∂f/∂x."""
    d = x.shape[1] - dynamics.constants
    stride = 1 + 2 * (len(x) * d**2 // 2**16)
    slopes = _moving_rows(dynamics, t[::stride], x[::stride], u[::stride])[..., :d]
    return float(torch.linalg.eigvals(slopes).abs().amax(1).quantile(0.9))


@dataclass(frozen=True)
class ErrorControl:
    """Chooses the cheapest scheme and step that follow known dynamics along given paths.

    Every error is measured state by state, against that state's own spread or noise.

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
        rate = _fastest_rate(dynamics, *_starts(problem))
        candidates = self._candidates(dynamics, problem)
        return next((s for s in candidates if self._resolves(s, rate)), candidates[-1])

    @torch.no_grad()
    def refine(
        self,
        stepper: Stepper,
        problem: Problem,
        t: Tensor,
        x: Tensor,
        u: Tensor,
        weights: Tensor | None = None,
    ) -> Stepper:
        """Return this stepper if it is accurate at the states x (k, n, d), or else a finer one.

        x and u (k, n, m) are n paths at the times t (k,). Each time stands for a part of the
        horizon in proportion to its entry in `weights`, (k,).
        """
        if stepper.scheme == "fitted":
            return stepper
        dynamics, interval = stepper.dynamics, problem.control_interval
        sample = _Sample.of(dynamics, t, x, u)
        # After a step that went wrong, the paths say nothing of the system.
        known = sample.errors(stepper, interval)
        sound = int((known < 1).cumprod(0).sum()) + 1
        sample, weights = sample.first(sound), torch.ones(len(t)) if weights is None else weights
        weights = weights[:sound].to(known) / weights[:sound].sum()
        rate = _fastest_rate(dynamics, sample.t, sample.x, sample.u)
        candidates, passable = self._candidates(dynamics, problem), []
        errors = known[:sound]
        for candidate in candidates[candidates.index(stepper) :]:
            if not self._resolves(candidate, rate):
                continue
            errors = errors if candidate == stepper else sample.errors(candidate, interval)
            if (error := errors @ weights) * problem.horizon / interval <= self.tolerance:
                change = weights @ sample.noise_changes(candidate, problem.horizon)
                if (
                    change.max() <= 0.8 * self.noise_change
                ):  # A mean size, beside a root mean square.
                    return candidate
            if error <= self.tolerance / 10:
                passable.append(candidate)
        # A drift with jumps converges slowly, but its errors have either sign and do not add up.
        if passable:
            return min(passable, key=lambda each: each.longest)
        raise StiffnessError(
            f"dynamics: even a step of {min(s.longest for s in candidates):.3g} cannot follow them "
            f"near t = {float(t[int(errors.argmax())]):.3g}. Their fastest rate is {rate:.3g} per "
            "unit time. Replace the fastest mode by its steady state, or shorten the horizon."
        )

    def _resolves(self, stepper: Stepper, rate: float) -> bool:
        return stepper.scheme == "exponential" or rate * stepper.longest <= self.fastest

    @torch.no_grad()
    def _candidates(self, dynamics: Dynamics, problem: Problem) -> list[Stepper]:
        """Return the steppers in the order of their work."""
        interval, updates = problem.control_interval, problem.horizon / problem.control_interval
        most = max(self.most_work / updates, 2 * max(_WORK.values()))
        kinds = [(scheme, work, False) for scheme, work in _WORK.items()]
        if (d := problem.states) > _FEW_STATES:
            kinds[-1] = "exponential", _WORK["exponential"] * d**2 // _FEW_STATES**2, False
            root = dynamics.noise(*_starts(problem))
            if (root == root[0]).all():  # Or each path would need a covariance of its own.
                kinds.append(("exponential", _WORK["exponential"], True))
        options = [
            (work * 2**halvings, -work, Stepper(dynamics, scheme, interval / 2**halvings, shared))
            for scheme, work, shared in kinds
            for halvings in range(16)
            if (self.least_work - 1) / updates <= work * 2**halvings <= most
            and (scheme != "midpoint" or not halvings)
        ]
        return [option[2] for option in sorted(options, key=lambda option: option[:2])]


def _starts(problem: Problem) -> tuple[Tensor, Tensor, Tensor]:
    x = torch.as_tensor(problem.extended.initial.reference[:16])
    return x.new_zeros(len(x)), x, x.new_tensor(problem.control.idle).repeat(len(x), 1)


@dataclass(frozen=True)
class _Sample:
    """Points of n paths at k times, as k·n rows. `spread` is a robust sd at each, (k, 1, d)."""

    t: Tensor
    x: Tensor
    u: Tensor
    white: Tensor
    spread: Tensor

    @classmethod
    def of(cls, dynamics: Dynamics, t: Tensor, x: Tensor, u: Tensor) -> "_Sample":
        t, x, u = t.double().repeat_interleave(x.shape[1]), x.double(), u.double().flatten(0, 1)
        low, middle, high = x.nanquantile(x.new_tensor([0.16, 0.5, 0.84]), 1, keepdim=True)
        sd, travel = (high - low) / 2, (middle - middle[:1]).abs()
        usual, travel = (part.nanmedian(0, keepdim=True).values for part in (sd, travel))
        spread = sd.maximum(usual / 2).maximum(1e-3 * travel + 1e-12 * middle.abs() + 1e-300)
        x = x.flatten(0, 1)
        sources = max(dynamics.noise(t[:1], x[:1], u[:1]).shape[1:])
        white = torch.randn(len(x), sources, generator=torch.Generator().manual_seed(0))
        return cls(t, x, u, white.to(x), spread)

    def first(self, times: int) -> "_Sample":
        rows = len(self.x) // len(self.spread) * times
        t, x, u, white = (part[:rows] for part in (self.t, self.x, self.u, self.white))
        return _Sample(t, x, u, white, self.spread[:times])

    def errors(self, stepper: Stepper, interval: float) -> Tensor:
        """Return the typical local error over one interval at each time, (k,)."""
        white = None if stepper.scheme == "exponential" else self.white
        coarse, fine = (
            self._by_time(each.hold(self.t, self.x, self.u, interval, white)[0])
            for each in (stepper, replace(stepper, longest=stepper.longest / 2))
        )
        # Paths that coincide have no spread, and their errors count against their move.
        scale = self.spread.maximum(1e-3 * (fine - self._by_time(self.x)).abs())
        found = ((coarse - fine) / scale).abs().amax(-1).nan_to_num(1e9, 1e9)
        # A few paths that have run away must not set the step of all.
        return found.minimum(found.quantile(0.9, 1, True, interpolation="lower")).mean(1)

    def noise_changes(self, stepper: Stepper, horizon: float) -> Tensor:
        """Return the share by which each state's row of g changes within a step, (k, d)."""
        t, x, u, h, noise = self.t, self.x, self.u, stepper.longest, stepper.dynamics.noise
        root = noise(t, x, u)
        later = noise(t + h, stepper.hold(t, x, u, h, self.white)[0], u)
        if root.stride(0) == later.stride(0) == 0:
            root, later = (part[:1].expand(len(self.spread), -1, -1) for part in (root, later))
        change, size = (self._by_time(g.norm(dim=2)).nanmean(1) for g in (later - root, root))
        # Noise that adds little to a state's spread may change as it likes.
        slight = 0.3 * self.spread[:, 0] / (2 * horizon) ** 0.5
        return (change / size.maximum(slight)).nan_to_num(1).clamp(max=1)

    def _by_time(self, rows: Tensor) -> Tensor:
        return rows.unflatten(0, (len(self.spread), -1))
