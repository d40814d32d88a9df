"""A Gymnasium environment, behind the methods of a user's plant."""

import sys
from typing import Any

import numpy as np

from nsb.errors import ConfigError
from nsb.plants.gymnasium_wrappers import (
    clock_of,
    counting_steps,
    describe_arguments,
    describe_wrappers,
    layers_of,
    may_skip_frames,
    time_limit,
)

_MOST_LEVELS = 16
"""An integer action with more values than this is taken to be continuous, and is rounded."""


class Environment:
    """Observations are the states, and actions the controls. Both are flattened.

    Rewards are ignored, because the problem has its own cost. A run ends when the environment
    terminates or truncates it. Only the time limit with which it was registered is lifted, since
    the problem has its own deadline too.

    Attributes:
        period: The time that one step takes. None until it is known.
        longest: The number of steps within the time limit, if there is one.
        control_levels: The values of each integer action, or None where there are many.
        held: How long the last `hold` lasted. It is cut short where the run ends.
    """

    def __init__(self, env: Any, dt: float | None = None) -> None:
        self.env, self.ended, self.truncated, self.held = env, False, False, 0.0
        spec, layers = env.unwrapped.spec, layers_of(env)
        self.name = spec.id if spec else type(env.unwrapped).__name__
        try:
            self._read_spaces()
            registered = spec and sys.modules["gymnasium"].registry.get(spec.id)
            lifted = registered and time_limit(env) == (registered.max_episode_steps or np.inf)
            self._layers = layers[1:] if lifted else layers
            self.wrappers = describe_wrappers(self._layers)
            self.arguments = describe_arguments(env.unwrapped, spec and spec.kwargs)
            self._read_clock(layers, dt)
        except BaseException:
            env.close()
            raise

    def steps(self, duration: float) -> int:
        """Return the number of steps in `duration`, which must be whole."""
        assert self.period
        steps = round(duration / self.period)
        if steps < 1 or abs(steps * self.period - duration) > 1e-5 * duration:
            raise ConfigError(
                f"{self.name} takes steps of {self.period:g}, and cannot hold a control for "
                f"{duration:g}. Make problem.control_interval and problem.horizon whole multiples."
            )
        return int(steps)

    def admit(self, u: np.ndarray) -> np.ndarray:
        """Return the nearest control, (m,), that lies in the action space."""
        return np.asarray((u.round() if self._whole else u).clip(*self._bounds))

    def reset(self, seed: int) -> None:
        self._seen, self.ended, self.truncated = self._layers[0].reset(seed=seed)[0], False, False

    def observe(self) -> np.ndarray:
        return np.ravel(self._seen)

    def hold(self, u: np.ndarray, duration: float) -> None:
        steps, taken = self.steps(duration), 0
        with counting_steps(self._clocks) as counts:
            while taken < steps and not self.ended:
                self._seen, _, terminated, truncated, info = self._layers[0].step(self._action(u))
                self.ended, taken = bool(terminated or truncated), taken + 1
                self.truncated = bool(truncated and not terminated)
        # An environment that restarts within the step returns the next run's first observation.
        for key in "final_obs", "final_observation":
            self._seen = info.get(key, self._seen) if self.ended else self._seen
        share = counts.total() / (steps * self._frames) if self._clocks else taken / steps
        if share != 1 and not self.ended:
            raise ConfigError(
                f"The wrappers of {self.name} skip a varying number of frames, so its steps have "
                "no fixed duration. Set plant.dt to their mean, or skip a fixed number."
            )
        self.held = duration * share

    def close(self) -> None:
        self.env.close()

    def _action(self, u: np.ndarray) -> Any:
        space = self.env.action_space
        return self.admit(u).reshape(space.shape).astype(space.dtype)[()]

    def _read_spaces(self) -> None:
        spaces, space = sys.modules["gymnasium"].spaces, self.env.action_space
        if not isinstance(self.env.observation_space, spaces.Box):
            raise ConfigError(
                f"The observation space of {self.name} is {self.env.observation_space}, but nsb "
                "needs a Box."
            )
        if isinstance(space, spaces.Box):
            low, high = space.low, space.high
        elif isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
            count = space.n if isinstance(space, spaces.Discrete) else space.nvec
            low, high = space.start, space.start + count - 1
        elif isinstance(space, spaces.MultiBinary):
            low, high = np.zeros(space.shape), np.ones(space.shape)
        else:
            raise ConfigError(
                f"The action space of {self.name} is {space}, but nsb needs a Box, Discrete, "
                "MultiDiscrete or MultiBinary."
            )
        self._whole = space.dtype.kind in "iub"
        # By way of text, so that single precision's 0.1 stays 0.1.
        bounds = [np.ravel(side).astype(int if self._whole else str) for side in (low, high)]
        self.control_low, self.control_high = self._bounds = np.array(bounds).astype(float)
        self.control_levels = [
            np.arange(a, b + 1).tolist() if self._whole and b - a < _MOST_LEVELS else None
            for a, b in self._bounds.T
        ]

    def _read_clock(self, layers: list[Any], dt: float | None) -> None:
        """A wrapper may take several steps for one, so one trial step counts them."""
        clock, limited = None if dt else clock_of(layers), list(filter(time_limit, layers))
        counts = dict.fromkeys(map(id, layers), 1)
        if may_skip_frames(layers) and (clock is not None or limited):
            self.env.reset(seed=0)
            with counting_steps(layers) as found:
                self.env.step(self._action(np.zeros(len(self.control_low))))
            counts |= found
        self._clocks = [] if clock is None else [clock]
        self._frames = counts.get(id(clock), 1)
        self.period = dt if clock is None else float(f"{clock.dt * self._frames:.10g}")
        limits = [max((time_limit(layer) or 0) // counts[id(layer)], 1) for layer in limited]
        self.longest = min(limits, default=None)


def make(id: str | None, dt: float | None = None, **arguments: Any) -> Environment:
    """Build a registered environment. `arguments` go to `gymnasium.make`."""
    if id is None:
        raise ConfigError("id must be set, for example plant.id=Pendulum-v1.")
    if dt is not None and not dt > 0:
        raise ConfigError(f"dt must be positive, not {dt}.")
    try:
        import gymnasium
    except ImportError:
        raise ConfigError("Gymnasium is not installed. Run: pip install 'nsb[gymnasium]'") from None
    try:
        return Environment(gymnasium.make(id, **arguments), dt)
    except (gymnasium.error.Error, ImportError) as error:
        raise ConfigError(f"cannot make {id}: {error}") from error


def is_environment(thing: object) -> bool:
    gymnasium = sys.modules.get("gymnasium")
    return gymnasium is not None and isinstance(thing, gymnasium.Env)
