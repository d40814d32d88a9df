"""Filters of past states and controls, which stand in for what is not measured."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Memory:
    """k first-order filters h. Each follows one entry of (x, u, h): dh/dt = (source − h)/lag.

    A filter of a filter approximates dead time. Time moves by Euler steps of at most `period`, so
    a lag of one period is a pure delay.

    Attributes:
        states: d, the number of measured states.
        idle: The controls that are taken to have acted before a run, (m,).
        sources: Positions in (x, u, h), (k,). A filter can follow only an earlier one.
        sizes: The spread of each of the `features` in the data, (k,).
    """

    states: int
    period: float
    idle: np.ndarray
    sources: np.ndarray
    lags: np.ndarray
    sizes: np.ndarray

    def __len__(self) -> int:
        return len(self.sources)

    @cached_property
    def rates(self) -> np.ndarray:
        """Maps (x, u, h) to dh/dt, (d + m + k, k)."""
        return np.asarray((self._entries[:, self.sources] - self._own) / self.lags)

    @cached_property
    def features(self) -> np.ndarray:
        """Maps (x, u, h) to what each filter adds: how far it trails a state or another filter."""
        of_control = (self.sources >= self.states) & (self.sources < self._inputs)
        return np.asarray(self._own - self._entries[:, self.sources] * ~of_control)

    @cached_property
    def roots(self) -> np.ndarray:
        """The position in (x, u) at which each filter's chain begins, (k,)."""
        roots = self.sources.copy()
        for i, source in enumerate(roots):
            roots[i] = source if source < self._inputs else roots[source - self._inputs]
        return roots

    def start(self, x: np.ndarray) -> np.ndarray:
        """Return h (n, k) for a system that has rested at x (n, d)."""
        return np.hstack([x, np.tile(self.idle, (len(x), 1))])[:, self.roots]

    def transition(self, dt: float) -> tuple[np.ndarray, np.ndarray]:
        """Return (A, B): dt later, h is (x, u, h) A + x′ B, if the state goes straight to x′."""
        d, size = self.states, len(self._entries)
        steps, every = math.ceil(dt / self.period - 1e-6), np.eye(size + d)
        now = every[:, :size].copy()
        for _ in range(steps):
            now[:, self._inputs :] += now @ self.rates * dt / steps
            now[:, :d] += (every[:, size:] - every[:, :d]) / steps
        return now[:size, self._inputs :], now[size:, self._inputs :]

    def rewired(self, inputs: np.ndarray, parameters: int) -> "Memory":
        """Return these filters for the state (x, p). See `Parameters.inputs`."""
        d, controls = self.states, np.flatnonzero(inputs >= parameters)
        filters = d + parameters + len(controls) + np.arange(len(self))
        places = np.r_[np.arange(d), d + inputs, filters]
        return replace(
            self, states=d + parameters, idle=self.idle[controls], sources=places[self.sources]
        )

    def describe(self, names: tuple[str, ...]) -> list[str]:
        """Name each filter by its chain, given the names of the states and the controls."""
        chains = list(names)
        for source, lag in zip(self.sources, self.lags, strict=True):
            chains.append(f"{chains[source]} → {lag:.3g}")
        return chains[len(names) :]

    @property
    def _inputs(self) -> int:
        return self.states + len(self.idle)

    @property
    def _entries(self) -> np.ndarray:
        return np.eye(self._inputs + len(self))

    @property
    def _own(self) -> np.ndarray:
        return self._entries[:, self._inputs :]

    def plain(self) -> dict[str, np.ndarray]:
        """Return the fields as arrays, which `read_memory` takes."""
        return {name: np.asarray(getattr(self, name)) for name in self.__dataclass_fields__}


def read_memory(fields: dict) -> Memory:
    idle, lags, sizes = (np.array(fields[name], float) for name in ("idle", "lags", "sizes"))
    states, sources = int(fields["states"]), np.array(fields["sources"], int)
    if not sources.shape == lags.shape == sizes.shape or not all(
        0 <= source < states + len(idle) + i for i, source in enumerate(sources)
    ):
        raise TypeError("the memory's filters do not fit together")
    return Memory(states, float(fields["period"]), idle, sources, lags, sizes)
