"""The steering problem, in the user's units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from nsb.problem.endpoint import Endpoint
from nsb.problem.extension import append_parameters, extend_domain, extend_endpoint
from nsb.problem.memory import Memory
from nsb.problem.mixture import Mixture
from nsb.problem.parameters import Parameters
from nsb.problem.rollout import Rollout
from nsb.problem.sets import ControlSet, Domain, Region, like, wrap

FAR = 1e6
"""How far away an open side of the domain is put, in units of the way to go."""


@dataclass(frozen=True)
class Problem:
    """Take `initial` to the target within `horizon`, with the least effort.

    Attributes:
        target: The density to end in, if there is one.
        region: The set to end in, if there is one. It is then the constraint, and the density
            counts only at its `miss_price`.
        control_interval: The plant's controls are updated this often, and held in between.
        miss_price: The effort that is worth spending to avoid a miss, per squared Wasserstein
            distance in the target's standard deviations. None asks for the target itself.
        units: Labels by state or control name, and for "time". They change no number.
        limits: The set to stay in, at every control update.
        memory: Filters h of the past, which the dynamics and the policy read.
        parameters: Constants p of each run. A solver's state is (x, p, h): see `extended`.
            Everything else here speaks of the measured states x alone.
        periods: Of each state, or 0 for one that is not periodic, (d,).
        landmark: A typical state of the data in or near the region, if there are both, (d,).
        waypoints: The densities that the paths must have at some of the control updates, in order.
        effort_weight: Of the effort in the cost.
        feedback: Whether the policy may read the states. If not, it is an open-loop protocol.
    """

    horizon: float
    control_interval: float
    initial: Endpoint
    target: Endpoint | None
    domain: Domain
    control: ControlSet
    state_names: tuple[str, ...]
    control_names: tuple[str, ...]
    miss_price: float | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    region: Region | None = None
    limits: Region | None = None
    memory: Memory | None = None
    parameters: Parameters | None = None
    periods: np.ndarray | None = None
    landmark: np.ndarray | None = None
    waypoints: Mapping[float, Endpoint] = field(default_factory=dict)
    effort_weight: float = 1.0
    feedback: bool = True

    @property
    def states(self) -> int:
        return len(self.state_names)

    @property
    def controls(self) -> int:
        return len(self.control_names)

    @property
    def times(self) -> np.ndarray:
        """When the controls are updated, and the horizon. The last interval may be shorter."""
        return update_times(self.horizon, self.control_interval)

    @property
    def columns(self) -> int:
        """The number of states and parameters, which are the columns of x in a user's function."""
        return self.states + len(self.parameters or ())

    @property
    def input_names(self) -> tuple[str, ...]:
        """What the policy is told: the states, and then the parameters that are not hidden."""
        return self.state_names + (self.parameters.visible if self.parameters else ())

    @cached_property
    def told(self) -> np.ndarray:
        """Whether each column of (x, p, h) is known to a controller."""
        told = np.ones(self.states, bool)
        if self.parameters is not None:
            told = np.r_[told, ~self.parameters.hidden]
        if self.memory is not None:
            told = np.r_[told, np.r_[told, np.ones(self.controls, bool)][self.memory.roots]]
        return told

    @cached_property
    def readable(self) -> np.ndarray:
        """Whether the policy may depend on each column of (x, p, h)."""
        column = np.arange(len(self.told))
        return self.told & (self.feedback | ((self.states <= column) & (column < self.columns)))

    @cached_property
    def legs(self) -> list["Problem"]:
        """For each waypoint, the problem that ends there and has it as its target."""
        bare = replace(self, waypoints={}, miss_price=None, region=None, limits=None)
        return [replace(bare, horizon=t, target=density) for t, density in self.waypoints.items()]

    def ends(self, rollout: Rollout) -> np.ndarray:
        """Return the states at the horizon, `near_aim`, (n, d). The paths may go on after it."""
        return np.asarray(self.near_aim(rollout.x[:, len(self.times) - 1]), float)

    def with_hidden(self, x: np.ndarray) -> np.ndarray:
        """Map the policy's inputs to (x, p), with each hidden parameter in mid-range."""
        if self.parameters is None:
            return x
        full = np.tile(np.r_[np.zeros(self.states), self.parameters.middle], (len(x), 1))
        full[:, self.told[: self.columns]] = x
        return full

    def near_aim(self, x: Any) -> Any:
        """Return the states in x (..., ≥ d), each periodic one within half a period of the aim."""
        x = x[..., : self.states]
        if self.periods is None:
            return x
        return like(x, self.aim.mean) + wrap(x - like(x, self.aim.mean), self.periods)

    def landed(self, rollout: Rollout) -> np.ndarray | None:
        """Return whether each path ends in the region, (n,), if there is one."""
        if self.region is None:
            return None
        return np.asarray(self.region.contains(rollout.inputs[:, -1], self.horizon) & ~rollout.lost)

    def kept(self, rollout: Rollout) -> np.ndarray | None:
        """Return whether each path keeps the limits, (n,), if there are any."""
        if self.limits is None:
            return None
        return np.asarray(self.limits.contains(rollout.inputs, rollout.t).all(1) & ~rollout.lost)

    @cached_property
    def aim(self) -> Endpoint:
        """The target density, or a Gaussian in the region's box, from which scales are taken.

        Where the box is open, it lies at the `landmark`, or else at the initial mean.
        """
        if self.target is not None:
            return self.target
        start, domain = self.initial, self.domain
        box = self.region or domain
        low, high = (side.clip(domain.low, domain.high) for side in (box.low, box.high))
        near = start.mean
        if self.landmark is not None:
            near = np.where(np.isinf(box.low) & np.isinf(box.high), self.landmark, near)
        way = np.abs(near.clip(low, high) - start.mean)
        sd = np.maximum(way / 4, start.sd)
        # Walls that only keep the numbers finite are no scale.
        sd = np.maximum(sd, np.where(domain.width < FAR * sd, domain.width / 100, 0))
        sd = np.minimum(sd, (high - low) / 4)
        mean = near.clip(low + 2 * sd, high - 2 * sd)
        return Endpoint(Mixture(np.ones(1), mean[None], np.diag(sd**2)[None]), domain)

    @cached_property
    def extended(self) -> "Problem":
        """The same start and walls for the state (x, p, h). Its target only gives scales."""
        parameters, memory = self.parameters, self.memory
        if parameters is None and memory is None:
            return self
        initial, aim, domain, names = self.initial, self.aim, self.domain, self.state_names
        periods = np.zeros(self.columns + self.controls)
        periods[: self.states] = 0 if self.periods is None else self.periods
        own = periods[: self.columns]
        if parameters is not None:
            domain = Domain(np.r_[domain.low, parameters.low], np.r_[domain.high, parameters.high])
            initial, aim = (append_parameters(end, parameters, domain) for end in (initial, aim))
            names += parameters.names
        if memory is not None:
            domain = extend_domain(domain, self.control, memory)
            initial = extend_endpoint(initial, memory, domain, 0.02)
            aim = extend_endpoint(aim, memory, domain, 0.2)
            names += tuple(memory.describe(names + self.control_names))
            own = np.r_[own, periods[memory.roots]]
        return replace(
            self,
            initial=initial,
            target=aim,
            domain=domain,
            state_names=names,
            periods=own if own.any() else None,
            region=None,
            limits=None,
            memory=None,
            parameters=None,
            waypoints={},
        )

    def effort(self, t: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return the effort of each path of held controls u (n, k - 1, m) at times t (k,), (n,)."""
        steps = zip(np.diff(t), u.swapaxes(0, 1), strict=True)
        return np.asarray(sum(dt * self.control.effort_rate(held) for dt, held in steps))


def update_times(horizon: float, interval: float) -> np.ndarray:
    return np.append(np.arange(int(np.ceil(horizon / interval - 1e-6))) * interval, horizon)
