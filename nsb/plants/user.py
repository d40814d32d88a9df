"""A user's simulator or rig as a plant. All that it does is checked, and its faults are named."""

import inspect
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from nsb.errors import ConfigError
from nsb.md.frame import Frame
from nsb.plants.base import Plant, PlantError, blame, numbered
from nsb.plants.gymnasium import Environment, is_environment

INTERFACE = (
    "A plant has reset(seed), which starts a run; observe(), which returns the d measured states; "
    "hold(u, duration), which applies the m controls for that long; and, if it needs one, close(). "
    "A Gymnasium environment will do too."
)


class UserPlant(Plant):
    """Wraps `system`, which serves every run until it is closed. `build` then makes the next.

    `settings` stand for the system in its runs' records. By default they are those of its
    attributes that are named like its constructor's arguments.

    Attributes:
        lent: While it is set, `close` leaves the system open, since no other could be built.
    """

    def __init__(
        self, system: Any, build: Callable[[], Any], settings: Mapping[str, Any] | None = None
    ) -> None:
        self._build, self._system, self.lent = build, _adapt(system), False
        system, kind = self._system, type(self._system).__name__
        gym = isinstance(system, Environment)
        self.name = re.sub(r"[^\w-]", "_", system.name if gym else kind)
        try:
            _check_methods(system)
            self._reset_arguments = _argument_names(system.reset)
            self._settings = dict(settings or {"class": self.name, **_arguments(system)})
            self.state_names = _names(system, "state_names")
            self.control_names = _names(system, "control_names")
            self.control_low = _numbers(system, "control_low")
            self.control_high = _numbers(system, "control_high")
        except BaseException as error:
            self.__exit__(None, error, None)
            raise
        if gym:
            self.period, self.longest = system.period, system.longest
            self.control_levels = system.control_levels
            self._settings |= {"wrappers": system.wrappers or None}
        self._gym, self._named = gym, bool(self.state_names)
        self._parameters: tuple[str, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        """Another process builds a system of its own."""
        return vars(self) | {"_system": None, "lent": False}

    def identity(self) -> dict[str, Any]:
        return {"plant": self._settings}

    def connect(
        self, states: Sequence[str], controls: Sequence[str], parameters: Sequence[str] = ()
    ) -> None:
        """Where the plant has no names, or wholly other ones, the order counts."""
        self._parameters, fixed = tuple(parameters), len({*self.control_names} & {*parameters})
        if self.control_low and controls and len(self.control_low) != len(controls) + fixed:
            raise ConfigError(
                f"plant: {self.name} takes {len(self.control_low)} controls, but the problem sets "
                f"{list(controls)}."
            )
        for attribute, wanted in ("state_names", states), ("control_names", controls):
            own = getattr(self, attribute)
            renamed = own and len(own) == len(wanted) and not set(own) & set(wanted)
            if renamed:
                warnings.warn(f"The plant's {list(own)} are taken as {list(wanted)}.", stacklevel=2)
            if renamed or not own:
                setattr(self, attribute, tuple(wanted))
        super().connect(states, controls, parameters)

    def prepare(self, times: np.ndarray) -> None:
        if self._gym:
            self.period = self.period or float(times[1] - times[0])
            for duration in np.diff(times)[[0, -1]]:
                self._open().steps(duration)

    def takes(self, parameter: str) -> bool:
        return parameter in self._reset_arguments

    def reset(self, seed: int, /, **parameters: float) -> None:
        system = self._open()
        with self._blame("reset"):
            for arguments, keywords in ((), {"seed": seed}), ((seed,), {}), ((), {}):
                if _takes(system.reset, *arguments, **keywords, **parameters):
                    system.reset(*arguments, **keywords, **parameters)
                    break
        self.ended, self.unused = False, 0.0

    def observe(self) -> np.ndarray:
        with self._blame("observe"):
            given = seen = self._system.observe()
        if isinstance(seen, Mapping):
            # By name if it has them all, and else in order.
            self.state_names = self.state_names or tuple(map(str, seen))
            named = set(self.state_names) <= set(seen)
            if named and not self._named:
                measured = [name for name in self._parameters if name in seen]
                self.state_names = tuple(dict.fromkeys([*self.state_names, *measured]))
            seen = [seen[name] for name in (self.state_names if named else seen)]
            self._named = True
        try:
            x = np.atleast_1d(np.asarray(np.nan if seen is None else seen, float)).copy()
        except (TypeError, ValueError, RuntimeError):
            raise PlantError(f"{self.name}.observe returned {given!r}, not numbers.") from None
        if not np.isfinite(x).all():
            raise PlantError(f"{self.name}.observe returned {given!r}, which is not finite.")
        if not self._named and x.ndim == 1 and set(self.state_names) <= {*numbered("x", len(x))}:
            self.state_names = numbered("x", len(x))
        self._named = True
        if not x.size or x.shape != (len(self.state_names),):
            names = list(self.state_names)
            wanted = f"({len(names)},) for {names}" if names else "(d,)"
            raise PlantError(f"{self.name}.observe returned the shape {x.shape}, not {wanted}.")
        return x

    def admit(self, u: np.ndarray) -> np.ndarray:
        return np.asarray(self._system.admit(u)) if self._gym else u

    def hold(self, u: np.ndarray, duration: float) -> None:
        with self._blame("hold"):
            self._system.hold(np.array(u, float), duration)
        if self._gym and self._system.ended:
            self.ended, self.unused = True, duration - self._system.held

    def finish(self) -> tuple[dict[str, Any], list[Frame]]:
        return {"truncated": True} if self._gym and self._system.truncated else {}, []

    def close(self) -> None:
        if self.lent:
            return
        system, self._system = self._system, None
        if callable(getattr(system, "close", None)):
            with self._blame("close"):
                system.close()

    def _open(self) -> Any:
        if self._system is None:
            self._system = _adapt(self._build())
        if self._gym:
            self._system.period = self.period
        return self._system

    def _blame(self, method: str) -> Any:
        return blame(f"{self.name}.{method}")


def _adapt(system: Any) -> Any:
    return Environment(system) if is_environment(system) else system


def _takes(method: Any, *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(method).bind(*arguments, **keywords)
    except TypeError:
        return False
    except ValueError:  # Compiled code may have no signature.
        return not keywords
    return True


def _argument_names(method: Any) -> set[str]:
    try:
        return set(inspect.signature(method).parameters) - {"seed"}
    except ValueError:
        return set()


def _check_methods(system: Any) -> None:
    if isinstance(system, type):
        raise ConfigError(f"plant: pass an instance of {system.__name__}, not the class.")
    reset, observe, hold = (getattr(system, name, None) for name in ("reset", "observe", "hold"))
    fits = {
        "reset(seed)": _takes(reset, seed=0) or _takes(reset, 0) or _takes(reset),
        "observe()": _takes(observe),
        "hold(u, duration)": _takes(hold, 0, 0),
    }
    if lacking := [method for method, found in fits.items() if not found]:
        raise ConfigError(
            f"plant: {type(system).__name__} has no {' and no '.join(lacking)}. {INTERFACE}"
        )


def _arguments(system: Any) -> dict[str, Any]:
    if isinstance(system, Environment):
        return system.arguments
    names = inspect.signature(type(system).__init__).parameters
    found = {name: getattr(system, name, getattr(system, f"_{name}", None)) for name in names}
    # Lists and arrays are more often a state, which a run would change.
    return {
        name: value if isinstance(value, str | int) else repr(float(value))
        for name, value in found.items()
        if isinstance(value, str | int | float) and name != "seed"
    }


def _names(system: Any, attribute: str) -> tuple[str, ...]:
    given = getattr(system, attribute, None)
    given = () if given is None else [given] if isinstance(given, str) else given
    names = tuple(given) if np.iterable(given) else (given,)
    if not all(isinstance(name, str) for name in names) or len({*names, "t"}) <= len(names):
        raise ConfigError(f"plant: {attribute} must be distinct names, not t, but is {given!r}.")
    return names


def _numbers(system: Any, attribute: str) -> list[float] | None:
    if (given := getattr(system, attribute, None)) is None:
        return None
    try:
        # By way of text, so that single precision's 0.1 stays 0.1.
        return [float(str(value)) for value in np.ravel(given)]
    except ValueError:
        raise ConfigError(f"plant: {attribute} must be numbers, not {given!r}.") from None
