"""Optimal policies by methods that share nothing with nsb: dynamic programming and Sinkhorn's.

All of them are tables on a regular grid, with one layer for each control update.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import torch
from scipy import interpolate, linalg, sparse, special


@dataclass(frozen=True)
class Tables:
    """The controls (k, *grid, m) and the masses (k + 1, *grid) of the best policy, and its cost."""

    axes: tuple
    controls: np.ndarray
    masses: np.ndarray
    cost: float

    def policy(self, k, x):
        inside = x.clip([a[0] for a in self.axes], [a[-1] for a in self.axes])
        return interpolate.interpn(self.axes, self.controls[k], inside)

    def draw(self, k, rng, count):
        """Return nodes drawn from the density at update k, and the density there."""
        mass = self.masses[k].ravel() / self.masses[k].sum()
        rows = rng.choice(len(mass), count, p=mass)
        cell = np.prod([a[1] - a[0] for a in self.axes])
        return nodes(self.axes).reshape(len(mass), -1)[rows], mass[rows] / cell


@dataclass(frozen=True)
class Independent:
    """Systems of one state each, side by side. The states are theirs times `rotation`."""

    lines: list
    rotation: np.ndarray

    @property
    def cost(self):
        return sum(line.cost for line in self.lines)

    def policy(self, k, x):
        z = x @ self.rotation.T
        return np.hstack([line.policy(k, z[:, [i]]) for i, line in enumerate(self.lines)])

    def draw(self, k, rng, count):
        z, densities = zip(*(line.draw(k, rng, count) for line in self.lines), strict=True)
        return np.hstack(z) @ self.rotation, np.prod(densities, 0)


def nodes(axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1)


def blobs(axes, centres, sd):
    """Return the masses on the grid of equally heavy Gaussians."""
    factors = [
        np.exp(-((axis[:, None] - column) ** 2) / 2 / sd**2)
        for axis, column in zip(axes, np.atleast_2d(centres).T, strict=True)
    ]
    mass = factors[0].sum(1) if len(axes) == 1 else factors[0] @ factors[1].T
    return mass / mass.sum()


class Line:
    """One state and one control, as a Markov chain for each of the control's `levels`.

    The jump rates between neighbours are fitted exponentially, so they are positive at any drift.
    """

    def __init__(self, drift, sigma, axis, levels, horizon, updates, running=None):
        self.axis, self.levels, self.updates, dt = axis, levels, updates, horizon / updates
        width, between = axis[1] - axis[0], torch.as_tensor(axis[:-1] + axis[1:])[:, None] / 2
        moves, self.stage = [], dt * np.tile(levels[:, None] ** 2 / 2, len(axis))
        for row, level in enumerate(levels):
            u = torch.full_like(between, level)
            spread = float(sigma(0, between, u)[0] if callable(sigma) else sigma) ** 2 / 2
            tilt = drift(0, between, u).numpy().ravel() * width / spread
            jumps = np.diag(1 / special.exprel(-tilt), 1) + np.diag(1 / special.exprel(tilt), -1)
            move = linalg.expm((jumps - np.diag(jumps.sum(1))) * spread * dt / width**2)
            moves.append(sparse.csr_array(move * (move > 1e-11)))
            if running:
                x = torch.as_tensor(axis)[:, None]
                rate = running(0, x, torch.full_like(x, level)).numpy()
                self.stage[row] += dt * (rate + move @ rate) / 2
        self.moves = sparse.vstack(moves, "csr")

    def best(self, terminal, first):
        value, picks, size = terminal, [], len(self.axis)
        for _ in range(self.updates):
            options = self.stage + (self.moves @ value).reshape(-1, size)
            value, picks = options.min(0), [options.argmin(0), *picks]
        masses = [first]
        for pick in picks:
            masses.append(masses[-1] @ self.moves[pick * size + np.arange(size)])
        controls = self.levels[np.array(picks)][..., None]
        return Tables((self.axis,), controls, np.array(masses), float(first @ value))

    def landing(self, inside, share, first):
        """Return the least effort with which this share ends on the nodes that are `inside`."""
        low, high = np.log([0.05, 1000])
        for _ in range(12):
            price = np.exp((low + high) / 2)
            found = self.best(price * ~inside, first)
            short = found.masses[-1] @ inside < share
            low, high = (np.log(price), high) if short else (low, np.log(price))
        return Tables(found.axes, found.controls, found.masses, found.cost - price * (1 - share))


def brownian_bridge(axes, first, last, sigma, horizon, updates, potential=0.0):
    """The bridge of dx = u dt + σ dw in the plane, with the running cost `potential`.

    Its value is σ² log φ, where φ solves a linear equation. So Sinkhorn's iteration finds it.
    """
    dt = horizon / updates

    def blur(span):
        left, right = (np.exp(-((a[:, None] - a) ** 2) / 2 / sigma**2 / span) for a in axes)
        left, right = (np.where(k > 1e-90, k, 0) / k[len(k) // 2].sum() for k in (left, right))
        return lambda table: left @ table @ right

    survive, short = np.exp(-potential * dt / 2 / sigma**2), blur(dt)

    def step(table, _=None):
        return survive * short(survive * table)

    def layers(table):
        return np.array([table, *(table := step(table) for _ in range(updates))])

    whole = (lambda t: reduce(step, range(updates), t)) if np.any(potential) else blur(horizon)
    end, last, error = np.ones_like(last), last + 1e-40, 1.0
    while error > 2e-4:
        arriving = whole(first / whole(end))
        error, end = np.abs(arriving * end - last).sum(), last / arriving
    return linearly_solved(axes, layers(end)[::-1], layers(first / whole(end)), sigma, last)


def gradient_flow(axes, potential, terminal, first, sigma, horizon, updates):
    """The best policy of dx = (u − ∇V) dt + σ dw in the plane, for a terminal cost."""
    energy, index = potential.ravel() / sigma**2, np.arange(potential.size).reshape(potential.shape)
    rates = 0
    for pair, axis in zip(
        [(index[:-1], index[1:]), (index[:, :-1], index[:, 1:])], axes, strict=True
    ):
        i, j = (np.r_[a.ravel(), b.ravel()] for a, b in (pair, pair[::-1]))
        jumps = (
            sigma**2 / 2 / (axis[1] - axis[0]) ** 2 / special.exprel(2 * (energy[j] - energy[i]))
        )
        rates = rates + sparse.csr_array((jumps, (i, j)))
    generator = rates - sparse.diags_array(rates.sum(1))

    def layers(matrix, table):
        found = sparse.linalg.expm_multiply(matrix, table.ravel(), 0, horizon, updates + 1)
        return found.reshape(-1, *table.shape).clip(0)

    backward = layers(generator, np.exp(-terminal / sigma**2))[::-1]
    return linearly_solved(
        axes, backward, layers(generator.T, first / backward[0].clip(1e-300)), sigma
    )


def linearly_solved(axes, backward, forward, sigma, last=None):
    """Tables from φ and its adjoint. With `last`, the terminal value is only a multiplier."""
    value, masses = sigma**2 * np.log(backward.clip(1e-300)), backward * forward
    slopes = np.gradient(value[:-1], *axes, axis=range(1, len(axes) + 1))
    cost = -(masses[0] * value[0]).sum() + (0 if last is None else (last * value[-1]).sum())
    return Tables(axes, np.stack(slopes, -1), masses, float(cost))
