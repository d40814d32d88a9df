"""A model as the solvers and the model plant see it: on the problem's state (x, p, h)."""

from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nsb.dynamics.base import Dynamics
from nsb.dynamics.cuts import find_cuts
from nsb.dynamics.retimed import Points, Retimed, retimed
from nsb.problem.problem import FAR, Problem

_INSET = 1e-5
"""In initial sds. A function such as √x has no gradient on the wall itself."""


def posed(dynamics: Dynamics, problem: Problem) -> Dynamics:
    """Return the dynamics of `problem.extended`, in which the parameters stay constant."""
    if isinstance(dynamics, _Known | _Learned | _Slowed | Retimed):
        return dynamics
    if not dynamics.learned:
        return _Known(dynamics, problem)
    model = _Learned(dynamics, problem) if problem.parameters else dynamics
    points = partial(_on_the_way, problem.extended)
    return retimed(model, problem.control_interval, points, problem.memory is not None)


def slowed(dynamics: Dynamics, problem: Problem, pace: float) -> Dynamics:
    """Return the `posed` learned model, with its states' time running at this `pace`."""
    model = posed(dynamics, problem)
    return model if pace == 1 else _Slowed(model, problem, pace)


def _on_the_way(problem: Problem, count: int = 32) -> Points:
    """Return t, x and u from the start to the aim, under any controls of the usual size."""
    rng, control, share = np.random.default_rng(0), problem.control, np.linspace(0, 1, count)
    start, end = (each.sample(count, rng) for each in (problem.initial, problem.aim))
    low, high = (
        np.where(np.isfinite(side), side, control.idle + sign * control.scale)
        for sign, side in ((-1, control.low), (1, control.high))
    )
    u = rng.uniform(low, high, (count, problem.controls))
    return share * problem.horizon, start + share[:, None] * (end - start), u


class _Known(Dynamics):
    """A user's functions are called only inside the domain, whatever a time step's stages ask."""

    def __init__(self, model: Dynamics, problem: Problem) -> None:
        self._model, self._parameters = model, problem.columns - problem.states
        self._problem = problem
        domain, inset = problem.extended.domain, _INSET * problem.extended.initial.sd
        self._walls = np.stack([domain.low + inset, domain.high - inset])
        gaps = np.abs(self._walls - problem.extended.initial.mean)
        self._walled = bool((gaps < FAR / 2 * problem.extended.initial.sd).any())
        self._tensors: dict[tuple[torch.dtype, torch.device], tuple[Tensor, ...]] = {}

    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        f = self._model.drift(t, self._inside(x), u)
        return pad(f, (0, self._parameters)) if self._parameters else f

    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        g = self._model.noise(t, self._inside(x), u)
        if not self._parameters:
            return g
        rows = g[:1] if g.stride(0) == 0 else g
        return pad(rows, (0, 0, 0, self._parameters)).expand(len(g), -1, -1)

    @property
    def constants(self) -> int:
        return self._parameters

    @cached_property
    def cuts(self) -> np.ndarray:
        """Scanned at rest near the start, and off rest near the aim: a pulse may multiply u."""
        _, x, u = map(torch.as_tensor, _on_the_way(self._problem.extended, 2))
        u[0] = u.new_tensor(self._problem.control.idle)
        points = x, u, self._problem.horizon
        variances = find_cuts(lambda *at: self.noise(*at).square().sum(2), *points)
        return np.union1d(find_cuts(self.drift, *points), variances)

    def _inside(self, x: Tensor) -> Tensor:
        if not self._walled:
            return x
        if (kind := (x.dtype, x.device)) not in self._tensors:
            self._tensors[kind] = x.new_tensor(self._walls).unbind()
        inside = x.detach().clamp(*self._tensors[kind])
        return x + (inside - x.detach()) if x.requires_grad else inside


class _Slowed(Dynamics):
    """The filters h belong to the controller, so they keep their speed."""

    def __init__(self, model: Dynamics, problem: Problem, pace: float) -> None:
        self._model, self._pace = model, pace
        self._paces = torch.where(torch.arange(problem.extended.states) < problem.states, pace, 1)

    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return self._model.drift(t, x, u) * self._paces.to(x)

    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return self._model.noise(t, x, u) * float(self._pace**0.5)

    def observation_noise(self, x: Tensor) -> Tensor | None:
        return self._model.observation_noise(x)

    @property
    def step(self) -> float | None:
        return self._model.step

    @property
    def landmarks(self) -> np.ndarray | None:
        return self._model.landmarks


class _Learned(Dynamics):
    """The model's own state is (x, h). Some of its controls may be parameters of the problem."""

    def __init__(self, model: Dynamics, problem: Problem) -> None:
        assert problem.parameters is not None
        self._model, self._inputs = model, problem.parameters.inputs
        self._d, self._columns = problem.states, problem.columns

    def drift(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return self._padded(self._model.drift(t, *self._own(x, u)))

    def noise(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor:
        return self._padded(self._model.noise(t, *self._own(x, u)))

    def uncertainty(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor | None:
        return self._model.uncertainty(t, *self._own(x, u))

    def novelty(self, t: Tensor, x: Tensor, u: Tensor) -> Tensor | None:
        return self._model.novelty(t, *self._own(x, u))

    def observation_noise(self, x: Tensor) -> Tensor | None:
        root = self._model.observation_noise(self._state(x))
        return None if root is None else self._padded(self._padded(root).mT).mT

    @property
    def step(self) -> float | None:
        return self._model.step

    def _state(self, x: Tensor) -> Tensor:
        return torch.cat([x[:, : self._d], x[:, self._columns :]], 1)

    def _own(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        return self._state(x), torch.cat([x[:, self._d : self._columns], u], 1)[:, self._inputs]

    def _padded(self, rows: Tensor) -> Tensor:
        still = rows.new_zeros(len(rows), self._columns - self._d, *rows.shape[2:])
        return torch.cat([rows[:, : self._d], still, rows[:, self._d :]], 1)
