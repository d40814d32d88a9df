"""The integral of a running cost between control updates, where a path holds no states."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from nsb.dynamics.cuts import Function, find_cuts
from nsb.dynamics.stepper import Stepper, rounding
from nsb.dynamics.stepping import batch_rows, reflect, walls
from nsb.problem.sets import Domain

_PILOT_PATHS, _MOST_PANELS = 8, 32
_TOLERANCE = 1e-3
"""Of the whole integral."""


@dataclass(frozen=True)
class Quadrature:
    """What the trapezoidal rule over a path's updates lacks.

    Each interval is simulated again from its first state, and the cost is integrated by Simpson's
    rule on panels that are halved until they agree. The noise is fresh, so the result is exact for
    a path without noise, and in the mean for others.
    """

    stepper: Stepper
    domain: Domain
    seed: int

    @torch.no_grad()
    def __call__(self, rate: Function, t: np.ndarray, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Map the times (k + 1,), x (n, k + 1, d) and u (n, k, m) to each path's lack, (n,)."""
        few = np.random.default_rng(0).permutation(len(x))[:_PILOT_PATHS]
        pilot, every = (t, x[few], u[few]), np.arange(len(t) - 1)
        probes = (torch.as_tensor(a[few[0], every[[len(every) // 3, -1]]]).double() for a in (x, u))
        cuts = np.union1d(
            self.stepper.dynamics.cuts, find_cuts(rate, next(probes), next(probes), t[-1])
        )
        # An interval that holds a cut, or ends on one, has panels of its own.
        first = np.searchsorted(cuts, t[:-1] * (1 - 1e-12))
        last = np.searchsorted(cuts, t[1:] * (1 + 1e-12))
        smooth, edges = every[first == last], self._edges(rate, pilot)
        generator, lack = torch.Generator().manual_seed(self.seed + 1), np.zeros(len(x))
        if len(smooth):
            panels, crude = self._integrals(rate, pilot, smooth, edges, generator)
            found = panels.sum(1) - crude
            doubt = abs(found.mean()) + 2 * found.std() / len(few) ** 0.5
            if doubt > _TOLERANCE * np.abs(crude).mean():
                panels, crude = self._integrals(rate, (t, x, u), smooth, edges, generator)
                lack += panels.sum(1) - crude
        for k in every[first < last]:
            own = ((cuts[first[k] : last[k]] - t[k]) / (t[k + 1] - t[k])).clip(0, 1)
            parts = (t, x, u), every[k : k + 1], np.union1d(edges, own), generator
            panels, crude = self._integrals(rate, *parts)
            lack += panels.sum(1) - crude
        return lack

    def _edges(self, rate: Function, paths: tuple[np.ndarray, ...]) -> np.ndarray:
        """Return the panels' edges as shares of an interval, found on paths without noise.

        These start from both ends of each interval: what the noise builds up, the drift undoes
        on the same time scale.
        """
        t, x, u = paths
        paths = t, np.concatenate([x[:, :-1], x[:, 1:]]), np.concatenate([u, u])
        edges, every = np.array([0.0, 1.0]), np.arange(len(t) - 1)
        while len(edges) <= _MOST_PANELS:
            middles = (edges[1:] + edges[:-1]) / 2
            coarse, fine = (
                self._integrals(rate, paths, every, each, None)[0]
                for each in (edges, np.union1d(edges, middles))
            )
            errors = np.abs(coarse - fine[:, ::2] - fine[:, 1::2]).mean(0)
            if errors.sum() <= _TOLERANCE * np.abs(fine).sum(1).mean():
                break
            edges = np.union1d(edges, middles[errors > errors.max() / 4])
        return edges

    def _integrals(
        self,
        rate: Function,
        paths: tuple[np.ndarray, ...],
        intervals: np.ndarray,
        edges: np.ndarray,
        generator: torch.Generator | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each panel's integral (n, panels) and the trapezoid (n,), over these intervals."""
        times, states, controls = paths
        n, lengths = len(states), np.diff(times).astype(np.float32)
        total, rows = np.zeros((n, len(edges))), batch_rows(states.shape[2] ** 2 + 64)
        for length in np.unique(lengths[intervals]):
            alike = intervals[lengths[intervals] == length]
            dt = float(times[alike[0] + 1] - times[alike[0]])
            for first in range(0, n * len(alike), rows):
                k, path = np.divmod(np.arange(first, min(first + rows, n * len(alike))), n)
                starts = times[alike[k]], states[path, alike[k]], controls[path, alike[k]]
                t, x, u = (torch.as_tensor(part).double() for part in starts)
                found = self._simpson(rate, t, x, u, dt * edges, generator)
                # Where the cost is not finite in between, the trapezoid stands.
                np.add.at(total, path, found.where(found.sum(1, True).isfinite(), 0).numpy())
        return total[:, :-1], total[:, -1]

    def _simpson(
        self,
        rate: Function,
        t: Tensor,
        x: Tensor,
        u: Tensor,
        edges: np.ndarray,
        generator: torch.Generator | None,
    ) -> Tensor:
        """Return the integral over each panel, and then the trapezoid over all, (n, panels + 1)."""
        start, inset, found = rate(t, x, u), rounding(t + edges[-1]), []
        sources = max(self.stepper.dynamics.noise(t[:1], x[:1], u[:1]).shape[1:])

        def advance(x: Tensor, begin: float, duration: float) -> Tensor:
            for part in range(parts := self.stepper.parts(duration)):
                white = None
                if generator is not None:
                    white = torch.randn(len(x), sources, generator=generator).to(x)
                now = t + (begin + part * duration / parts)
                x = self.stepper.hold(now, x, u, duration / parts, white)[0]
                x = reflect(x, *walls(self.domain, x))
            return x

        for begin, end in pairwise(edges.tolist()):
            half, left = (end - begin) / 2, rate(t + begin + inset, x, u)
            middle = rate(t + begin + half, x := advance(x, begin, half), u)
            right = rate(t + end - inset, x := advance(x, begin + half, half), u)
            found.append(half / 3 * (left + 4 * middle + right))
        return torch.stack([*found, edges[-1] / 2 * (start + rate(t + edges[-1], x, u))], 1)
