"""What the jobs ask of a plant, whether particles, a user's rig or a Gymnasium environment."""

import ctypes
import os
import platform
import threading
import traceback
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from nsb.data.record import Record
from nsb.errors import ConfigError, NsbError
from nsb.md.frame import Frame
from nsb.md.protocols.base import SetPointProtocol

_LIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


class PlantError(NsbError):
    """A plant raised, or answered with something that is no state."""


@dataclass(frozen=True)
class Series:
    """Up to `count` runs of one protocol, which is built only when it is needed."""

    protocol: Callable[[], SetPointProtocol] | None
    count: int | None
    first_seed: int = 0


@dataclass(frozen=True)
class Facts:
    """An engine's `version`, and the `structure` that a `fraction` of the particles must have."""

    version: str | None = None
    structure: str | None = None
    fraction: float | None = None


class Plant(ABC):
    """One system under control, for one run after another. Leaving a `with` block closes it.

    Attributes:
        independent: Whether each run has a system of its own. Such runs go in parallel by default,
            and one that fails does not stop the others.
        may_exit: Whether a run may end its process, so that it needs one of its own.
        state_names: Empty until they are known, like `control_names`.
        read_states: The states that the problem reads. Empty if it names none.
        control_low: Like `control_high` and `period`, for a problem that leaves it open.
        control_levels: For each control, the only values that it takes, or None for any.
        longest: The number of periods in a run, likewise.
        batches: The plant's own ways to make data. Without any, it is given random steps.
        baselines: The plant's own controllers to compare with.
        criterion: What its runs do to succeed, in words, if the plant has a test of its own.
        structure: For particles, the crystal in which a `fraction` of them should end.
        ended: Whether the plant has ended the present run.
        unused: The time that was left of the last `hold` when it did so.
    """

    name: str
    independent = False
    may_exit = False
    precision: type = np.float64
    state_names: tuple[str, ...] = ()
    read_states: tuple[str, ...] = ()
    control_names: tuple[str, ...] = ()
    control_low: list[float] | None = None
    control_high: list[float] | None = None
    control_levels: list[list[float] | None] | None = None
    period: float | None = None
    longest: int | None = None
    batches: Mapping[str, Series] = MappingProxyType({})
    baselines: Mapping[str, Series] = MappingProxyType({})
    criterion: str | None = None
    structure: str | None = None
    fraction: float = 0.8
    ended = False
    unused = 0.0

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """Return the settings that determine a run, besides its protocol and its seed."""

    @abstractmethod
    def prepare(self, times: np.ndarray) -> None:
        """Refuse now, before any run, if the controls cannot be updated at these times."""

    @abstractmethod
    def reset(self, seed: int, /, **parameters: float) -> None:
        """Start a run, with those of the problem's parameters that the plant `takes`."""

    @abstractmethod
    def observe(self) -> np.ndarray:
        """Return the measured states, (d,)."""

    @abstractmethod
    def hold(self, u: np.ndarray, duration: float) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Release the system. A later `reset` acquires it again."""

    def outdated(self, origin: Mapping[str, Any]) -> list[str]:
        """Name what has changed since a run with this origin, besides the `identity`."""
        return []

    def takes(self, parameter: str) -> bool:
        """Tell whether `reset` can set this parameter of the problem."""
        return False

    def admit(self, u: np.ndarray) -> np.ndarray:
        """Return the control, (m,), that acts when u is asked for. It is the one to record."""
        return u

    def finish(self) -> tuple[dict[str, Any], list[Frame]]:
        """Return what else a run's record holds, and its first and last frame if it has any."""
        return {}, []

    def facts(self, records: Sequence[Record]) -> Facts:
        """Return what the metrics say of the plant itself, given some of its runs."""
        return Facts()

    def default_states(self, record: Record) -> list[str]:
        """Return the states of a problem that names none, given one of the plant's runs."""
        return list(record.state_names)

    def judge(self, records: Sequence[Record]) -> tuple[list[bool] | None, list[float]]:
        """Return which runs meet the `criterion`, and the share of each one's particles that do."""
        return None, []

    def connect(
        self, states: Sequence[str], controls: Sequence[str], parameters: Sequence[str] = ()
    ) -> None:
        """Make sure that the plant has these states and controls. Either may be left empty.

        A control of the plant that the problem does not set must be one of its `parameters`.
        """
        if not set(states) <= set(self.state_names) or (
            controls and set(controls) != set(self.control_names) - set(parameters)
        ):
            raise ConfigError(
                f"plant: {self.name} measures {list(self.state_names)} and takes "
                f"{list(self.control_names)}, but the problem reads {list(states)} and sets "
                f"{list(controls)}."
            )
        self.read_states = tuple(states)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, fault: BaseException | None, __: object) -> None:
        try:
            self.close()
        except NsbError as error:
            if fault is None:
                raise
            warnings.warn(str(error), stacklevel=2)  # The first fault is the one to report.


@contextmanager
def blame(culprit: str) -> Iterator[None]:
    """Turn whatever a user's code raises into one line, with the place that raised it."""
    try:
        with _no_silent_exit(culprit):
            yield
    except NsbError:
        raise
    except SystemExit as stop:
        if stop.code:
            raise
        raise ConfigError(f"{culprit} called exit before its work was done.") from stop
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise PlantError(
            f"{culprit} raised {type(error).__name__}: {error} "
            f"({Path(place.filename).name}, line {place.lineno})."
        ) from error


@contextmanager
def _no_silent_exit(culprit: str) -> Iterator[None]:
    """A library that calls C's `exit`, as LAMMPS's `quit` does, cannot be caught. It can be named.

    Python cannot be called once it has shut down, so the handler is removed after each block.
    """
    if _LIBC is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    running = True

    @ctypes.CFUNCTYPE(None, ctypes.c_void_p)
    def report(_: int) -> None:
        if running:
            os.write(2, f"Error: {culprit} ended the process, as LAMMPS's `quit` does.\n".encode())
            os._exit(1)

    _LIBC["__cxa_atexit"](report, None, report)
    try:
        yield
    finally:
        running = False
        _LIBC["__cxa_finalize"](report)


def numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{index + 1}" for index in range(count))
