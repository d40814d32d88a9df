"""A plan with its feedback gains: the fixed part of the policy, and of ψ."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from nsb.bridge.pinn.frame import Frame, Series, interpolate
from nsb.problem.objective import Objective
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy
from nsb.problem.sets import wrap


@dataclass(frozen=True)
class Plan:
    """Tables at N + 1 times, in the user's units. With δ = x − `states`, they give

        u = `controls` + δ·`gains`,    ψ = −δ·`costates` − ½ δ·`curvatures`·δ + a function of t.

    Attributes:
        gains: (N + 1, d, m). The rows of hidden parameters are zero.
        rates: How fast the feedback acts, in 1/time. A longer step would make it unstable.
    """

    times: np.ndarray
    states: np.ndarray
    controls: np.ndarray
    gains: np.ndarray
    rates: np.ndarray
    costates: np.ndarray
    curvatures: np.ndarray

    def without_feedback(self) -> "Plan":
        names = "gains", "rates", "costates", "curvatures"
        return replace(self, **{name: np.zeros_like(getattr(self, name)) for name in names})

    @torch.no_grad()
    def cost(self, objective: Objective) -> float:
        """Return what the plan costs without noise."""
        t, x, u = map(torch.as_tensor, (self.times, self.states, self.controls))
        rates = objective.rate(t[:-1] + t.diff() / 2, (x[:-1] + x[1:]) / 2, u[:-1])
        return float(rates @ t.diff() + objective.final(x[-1:])[0])

    def multiplier(self, leg: Problem) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient (d,) and the Hessian of what is charged at the leg's end."""
        k, d = np.searchsorted(self.times, leg.horizon), leg.states
        slopes, bends = self.costates[k : k + 2, :d], self.curvatures[k : k + 2, :d, :d]
        return slopes[0] - slopes[1:].sum(0), bends[0] - bends[1:].sum(0)

    def policy(self, problem: Problem) -> Policy:
        control, periods = problem.control, problem.extended.periods

        def law(t: float, x: np.ndarray) -> np.ndarray:
            parts = self.states, self.controls, self.gains
            centre, u, gain = (interpolate(np.array([t]), self.times, part)[0] for part in parts)
            return np.asarray(
                (u + wrap(x - centre, periods) @ gain).clip(control.low, control.high)
            )

        return law


class Tracker(nn.Module):
    """A `Plan` as buffers. Training may scale its gains, and ψ's terms, by a function of time."""

    times: Tensor
    states: Tensor
    controls: Tensor
    gains: Tensor
    rates: Tensor
    costates: Tensor
    curvatures: Tensor

    def __init__(self, nodes: int, d: int, m: int) -> None:
        super().__init__()
        shapes: list[tuple[int, ...]] = [(), (d,), (m,), (d, m), (), (d,), (d, d)]
        for field, shape in zip(fields(Plan), shapes, strict=True):
            self.register_buffer(field.name, torch.zeros(nodes, *shape, dtype=torch.float64))
        self.stiffening, self.bending = Series(), Series()

    def follow(self, plan: Plan) -> None:
        for name, table in vars(plan).items():
            getattr(self, name).copy_(torch.as_tensor(table))

    def at(self, t: Tensor, table: Tensor) -> Any:
        return interpolate(t, self.times, table)

    def mean_controls(self, t: Tensor) -> Tensor:
        """Return the plan's mean control between each two of the times t (k + 1,), (k, m)."""
        spent = (self.controls[:-1] * self.times.diff()[:, None]).cumsum(0)
        spent = self.at(t, torch.cat([0 * spent[:1], spent]))
        return spent.diff(dim=0) / t.diff()[:, None]

    def law(self, frame: Frame, t: Tensor, controls: Tensor) -> tuple[Tensor, Tensor]:
        """Return u at the frame's centre, (k, 1, m), and the gains, (k, d, m), at the times t."""
        gains = self.at(t, self.gains) * self.stiffening(frame.basis(t)).exp()[:, None, None]
        return controls[:, None] + (
            frame.centre(t) - self.at(t, self.states)[:, None]
        ) @ gains, gains

    def value(self, frame: Frame, t: Tensor, x: Tensor) -> Tensor:
        """Map times (k,) and states (k, n, d) to ψ's linear and quadratic terms, (k, n)."""
        offset = wrap(x - self.at(t, self.states)[:, None].to(x), frame.periods)
        bend = self.at(t, self.curvatures) * self.bending(frame.basis(t)).exp()[:, None, None]
        slope = self.at(t, self.costates)[:, None].to(x) + offset @ bend.to(x) / 2
        return -(slope * offset).sum(-1)
