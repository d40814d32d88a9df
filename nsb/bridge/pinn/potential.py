"""The multiplier of a density, and how the sweeps and pathwise training move it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from scipy.cluster.vq import kmeans2
from torch import Tensor, nn
from torch.nn.functional import pad

from nsb.bridge.performance import Performance
from nsb.problem.mixture import Mixture, unrounded
from nsb.problem.objective import Objective
from nsb.training.module import register
from nsb.training.ranks import own_rows, whole_batch

SLACK = 0.003
"""A constraint is settled once meeting it exactly would change the cost by less than this share."""
_DAMPING = 0.05, 0.3
"""Of Newton's method, on the moments and on the finer features, as shares of a typical response."""
_RISE = 0.04
"""The share of its penalty that the multiplier takes on in one step of training."""


@dataclass(frozen=True)
class Scales:
    """Three sizes in units of cost, which stand in for weights that would need tuning.

    Attributes:
        cost: A typical cost of the whole trip.
        move: What it costs, about, to move the terminal state by one of the aim's sds.
        noise: The same for a move as large as the terminal spread without feedback.
    """

    cost: float
    move: float
    noise: float


class Features:
    """Functions of the state that span the multiplier of one density, a target or a waypoint.

    In a classical bridge that is −σ² log ρ_T plus a smooth function. So the features are −log ρ_T,
    from a mixture with as many Gaussians as the density needs, two moments, and a soft partition.
    Only the first grows quadratically, so the cost always rises far from the density.

    Attributes:
        wanted: Their means under the density, (F,), and `metric` their covariance with a ridge.
        guess: At their weights.
        fine: Whether each is more than a moment, and `free` whether its weight is to move.
    """

    def __init__(
        self,
        objective: Objective,
        temperature: float,
        slope: np.ndarray,
        bend: np.ndarray | None = None,
    ) -> None:
        """Guesses at σ², and at the gradient (d,) and the Hessian at the target's mean."""
        self.objective, target = objective, objective.problem.aim
        root = np.linalg.cholesky(target.cov)
        self._mean, self._whitening = target.mean, np.linalg.inv(root).T
        samples = unrounded(target.reference)
        z = (samples - target.mean) @ self._whitening
        mixture = target.untruncated if target.samples is None else Mixture.fit(samples, 32)
        mixture = mixture.whitened(target.mean, self._whitening)
        centres = kmeans2(z[:4096], max(len(mixture.weights), 8), minit="++", rng=0)[0]
        self._centres = torch.as_tensor(centres).float()
        gaps = torch.cdist(torch.as_tensor(z[:4096]).float(), self._centres).square().sort(1).values
        self._softness = float((gaps[:, 1] - gaps[:, 0]).mean())
        roots = np.linalg.inv(np.linalg.cholesky(mixture.covs)).mT
        logs = np.log(mixture.weights) + np.linalg.slogdet(roots)[1]
        self._peaks = [
            torch.as_tensor(a).float() for a in (logs[:, None], mixture.means[:, None], roots)
        ]
        tops = self._log_parts(torch.as_tensor(z[:4096]).float()).topk(min(len(logs), 2), 0).values
        self._sharpness = 8 / max(float((tops[0] - tops[-1]).mean()), 8)
        self.masses = self.shares(torch.as_tensor(samples)).mean(0)
        features = self(torch.as_tensor(samples)).double()
        self.wanted, cov = features.mean(0), features.T.cov()
        self.metric = cov + (0.05 * cov.diag() + 1e-9).diag()

        d, column = len(slope), torch.arange(len(cov))
        self.fine = (column == 0) | (column >= (d + 1) * (d + 2) // 2)
        # One Gaussian's log density repeats its moments, and only serves to pull from afar.
        self.free = column >= (len(mixture.weights) == 1)
        if price := objective.miss_price:
            temperature, slope = 2 * price, 0 * slope
        self.guess = torch.as_tensor(np.r_[temperature, slope @ root, np.zeros(len(cov) - 1 - d)])
        if bend is not None and len(mixture.weights) == 1:
            form = root.T @ bend @ root - temperature * np.eye(d)
            pairs = (form * (1 - np.eye(d) / 2))[np.triu_indices(d)]
            self.guess[1 + d : 1 + d + len(pairs)] = torch.as_tensor(pairs)

    @cached_property
    def inverse(self) -> Tensor:
        """Of the `metric`, without the first feature."""
        return pad(self.metric[1:, 1:].inverse(), (1, 0, 1, 0))

    def __call__(self, x: Tensor) -> Tensor:
        """Map states (n, ≥ d) to (n, F)."""
        z = self._whitened(x)
        log_density, centres, d = self._log_parts(z).logsumexp(0), self._centres.to(z), z.shape[1]
        soft = z * (1 + (z.square().sum(1, keepdim=True) / (4 * d + 12)).square()) ** -0.125
        near = (2 * z @ centres.T - centres.square().sum(1)) / self._softness
        i, j = torch.triu_indices(d, d)
        return torch.cat(
            [-log_density[:, None], z, soft[:, i] * soft[:, j], near.softmax(1)[:, 1:]], 1
        )

    def shares(self, x: Tensor) -> Tensor:
        """Return each Gaussian's claim on the states, (n, c), softened so that it has a slope."""
        return (self._sharpness * self._log_parts(self._whitened(x))).softmax(0).T.double()

    def _whitened(self, x: Tensor) -> Tensor:
        x = self.objective.problem.near_aim(x)
        return ((x - x.new_tensor(self._mean)) @ x.new_tensor(self._whitening)).float()

    def _log_parts(self, z: Tensor) -> Tensor:
        logs, means, roots = (part.to(z) for part in self._peaks)
        return logs - ((z - means) @ roots).square().sum(2) / 2

    def of(self, trial: Performance) -> Tensor:
        return self(torch.as_tensor(self.objective.problem.ends(trial.rollout))).double()

    def sinkhorn_slope(self, trial: Performance, weights: Tensor) -> tuple[Tensor, Tensor]:
        """With a `miss_price`, the multiplier is that price times Sinkhorn's potential.

        Return the dual's gradient, which compares the two functions' slopes, and its curvature.
        """
        problem, price = self.objective.problem, self.objective.miss_price or 0.0
        ends, sd = map(torch.as_tensor, (problem.ends(trial.rollout)[:1024], problem.aim.sd))
        wanted = torch.as_tensor(problem.aim.reference[None, : len(ends)])
        pulls = (self.objective.sinkhorn(ends[None], wanted)[2][0] * sd).T.flatten()
        rows = (
            torch.cat([self(ends + h) - self(ends - h) for h in 0.01 * sd.diag()]).double() / 0.02
        )
        errors = pulls - rows @ weights / price
        return errors @ rows / (2 * len(ends)), rows.T @ rows / (2 * price * len(ends))


class Potential(nn.Module):
    """The multipliers of all densities, as one vector of weights on their features in turn.

    Attributes:
        features: Of each density, by its time.
        before: The weights before the last move.
    """

    weights: Tensor
    before: Tensor

    def __init__(self, parts: list[Features]) -> None:
        super().__init__()
        self.features = {part.objective.problem.horizon: part for part in parts}
        self._sizes = [len(part.guess) for part in parts]
        self._wanted, self._fine, self._free, guess = (
            torch.cat([getattr(part, name) for part in parts])
            for name in ("wanted", "fine", "free", "guess")
        )
        self._metric = torch.block_diag(*(part.metric for part in parts))
        self._heads = np.cumsum([0, *self._sizes[:-1]])
        self._least = guess[self._heads] / 10
        # Only the last density can have a price in place of a constraint.
        self._held = slice(-self._sizes[-1] if parts[-1].objective.miss_price else None)
        register(self, weights=guess.numpy(), before=guess.numpy())

    def cost(self, t: float, x: Tensor) -> Tensor:
        part, weights = self.features[t], self.weights.split(self._sizes)
        return (part(x) - part.wanted.float()) @ weights[[*self.features].index(t)].float()

    def twin(self) -> "Potential":
        found = Potential([*self.features.values()])
        found.load_state_dict(self.state_dict())
        return found

    def ascend(
        self, t: float, x: Tensor, scales: Scales, pace: float
    ) -> tuple[Tensor, float, float]:
        """Take one step of an augmented Lagrangian, given a batch of training's states at t.

        Return their cost (n,), the penalty's weight, and how far off they are, from 0 to 1.
        """
        part, index = self.features[t], [*self.features].index(t)
        weights, d = self.weights.split(self._sizes)[index], part.objective.problem.states
        found, shares = part(x).double() - part.wanted.to(weights), part.shares(x)
        # No stray path may rule the log density, so beyond 3 of its sds that grows as a root.
        head, sd = found[:, :1], float(part.metric[0, 0]) ** 0.5
        head = head.clamp(max=3 * sd) + 6 * sd * ((head / (3 * sd)).clamp(min=1).sqrt() - 1)
        found, least = torch.cat([head, found[:, 1:]], 1), max(scales.move, scales.noise)
        both = whole_batch(features := torch.cat([found, shares], 1)).unflatten(0, (2, -1))
        errors, held = both.mean(1).split([len(weights), shares.shape[1]], 1)
        steps = errors @ part.inverse.to(weights)
        # An end that is far off would wind the multiplier up before the policy could answer.
        size = (steps * errors).sum(1, keepdim=True).div(d).clamp(min=1)
        slope = float(weights @ part.metric.to(weights) @ weights / d) ** 0.5
        penalty = float(np.clip(slope / 2, least, 8 * least))
        pulls = penalty * steps / size.sqrt()
        # The density's own weight grows by a share at a time, so that peaks sharpen slowly.
        pulls[:, 0] = weights[0] * (errors[:, 0] / sd).tanh() / 3
        # Mass drifts between peaks at almost no cost. A firm grip is noisy, so it tightens late.
        masses = part.masses.to(weights)
        crowding = 5 * least / max(pace**2, 0.1) * (held - masses) / masses.clamp(0.03)
        # Each half is pulled by the other's error. Its own would reward a narrow end.
        rows = torch.cat([weights + pulls, crowding], 1).flip(0)
        rows = own_rows(rows.repeat_interleave(both.shape[1], 0))
        weights += _RISE * pace * pulls.mean(0)
        return (features * rows).sum(1), penalty, float(1 - 1 / size.mean())

    def mismatch(self, trial: Performance) -> Tensor:
        """Return the errors of the features' means, for the densities that are constraints."""
        means = torch.cat([part.of(trial).mean(0) for part in self.features.values()])
        return (means - self._wanted)[self._held]

    def owed(self, trial: Performance) -> float:
        return float(self.mismatch(trial) @ self.weights[self._held])

    def distance(self, trial: Performance) -> float:
        """Return the mismatch beyond chance. For a shifted Gaussian it is in sds."""
        error = self.mismatch(trial)
        chance = (len(error) + (8 * len(error)) ** 0.5) / len(trial.rollout.x)
        return max(self._square(error) - chance, 0) ** 0.5

    def retreat(self) -> None:
        self.weights.lerp_(self.before, 0.5)

    def move(self, trial: Performance, response: Tensor) -> float:
        """Take a damped Newton step on the dual, whose gradient is the features' mismatch.

        The fine features respond exponentially, so they wait while the mismatch is large.
        """
        found = [part.of(trial) for part in self.features.values()]
        metric, free = self._metric, self._free
        away = torch.cat(found, 1).mean(0) - self._wanted
        cov, slope = torch.block_diag(*(each.T.cov() for each in found)), away.clone()
        present = cov + 0.05 * (cov.diag().diag() + metric)
        typical = (
            torch.linalg.solve(present, response).trace() / torch.linalg.solve(present, cov).trace()
        )
        fine = (_DAMPING[1] + min(self._square(away), 10)) * self._fine * self._fine[:, None]
        damping = typical + 1e-3 / self.weights[self._heads].max()
        hessian, mismatch = response + damping * (_DAMPING[0] + fine) * metric, away[self._held]
        if (k := len(mismatch)) < len(away):
            last = [*self.features.values()][-1]
            slope[k:], stiffness = last.sinkhorn_slope(trial, self.weights[k:])
            hessian[k:, k:] += stiffness
        step = torch.zeros_like(slope)
        step[free] = torch.linalg.solve(hessian[free][:, free], slope[free])
        owed = abs(float(slope @ torch.cat([self.weights[:k], step[k:]])))
        # Where the controls are at their bounds, the response says nothing of how far to go.
        both = cov + metric + away.outer(away)
        now, change = (float(each @ both @ each) ** 0.5 for each in (self.weights, step))
        step *= min((now + trial.size / 4) / (change + 1e-300), 1)
        self.before.copy_(self.weights)
        self.weights += step.nan_to_num(0, 0, 0)
        self.weights[self._heads] = self.weights[self._heads].maximum(self._least)
        missed = (trial.miss or 0) / 0.15 * trial.constrained
        unsettled = (self._square(mismatch) / len(found) / 0.003) ** 0.5
        return max(owed / (SLACK * trial.size + 1e-300), unsettled, missed)

    def _square(self, error: Tensor) -> float:
        """Return the squared size of the first features' errors, in their own spread."""
        return float(error @ torch.linalg.solve(self._metric[: len(error), : len(error)], error))
