"""Further problems in which noise matters. They were posed after the method was fixed."""

import numpy as np
import torch
from scipy import stats

from known import remembered
from noisy import UPDATES, Noisy, onto_curve, tilted_wells, to_the_right
from truths import Independent, Line, blobs, gradient_flow, nodes

_MULLER = torch.tensor(
    [
        [-200, -100, -170, 15],
        [-1, -1, -6.5, 0.7],
        [0, 0, 11, 0.6],
        [-10, -10, -6.5, 0.7],
        [1, 0, -0.5, -1],
        [0, 0.5, 1.5, 1],
    ]
)


def _muller_terms(x):
    """Return the four terms of Müller and Brown's potential over 25, and their logs' slopes."""
    height, a, b, c, *centre = _MULLER.to(x)
    p, q = (x[..., [i]] - centre[i] for i in (0, 1))
    terms = height / 25 * (a * p * p + b * p * q + c * q * q).clamp(max=3).exp()
    return terms, torch.stack([2 * a * p + b * q, b * p + 2 * c * q], -1)


def muller_brown(seed, **options):
    """From the deepest of three minima to the second deepest, over a barrier of 8.5 kT."""

    def drift(t, x, u):
        terms, slopes = _muller_terms(x)
        return u - (terms[..., None] * slopes).sum(-2)

    def terminal(x):
        return 4 * (x - x.new_tensor([0.62, 0.03])).square().sum(-1)

    start, axes = [-0.56, 1.44], (np.linspace(-1.9, 1.4, 111), np.linspace(-0.6, 2.3, 98))
    case = Noisy(drift, 1.0, 1.0, [start], 0.05, terminal=terminal, substeps=8)
    grid = torch.as_tensor(nodes(axes))
    tables = (
        _muller_terms(grid)[0].sum(-1).numpy(),
        terminal(grid).numpy(),
        blobs(axes, start, 0.05),
    )
    truth = remembered(gradient_flow)(axes, *tables, 1.0, 1.0, UPDATES)
    return case.score(truth, to_the_right, seed, **options)


def barrier(seed, **options):
    """As in experiments on erasure, the control only lowers a barrier. A slight tilt is fixed."""

    def drift(t, x, u):
        return 0.5 - 4 * x**3 + 4 * (1 - u) * x

    asked = {"region": (0, None), "probability": 0.9, "bounds": (0, 1.5)}
    case = Noisy(drift, 0.5, 6.0, [[-0.93]], 0.14, asked, substeps=6)
    axis = np.linspace(-2, 2, 240)
    truth = case.line(axis, np.linspace(0, 1.5, 61)).landing(
        axis > 0, 0.9, blobs([axis], [-0.93], 0.14)
    )
    return case.score(truth, to_the_right, seed, **options)


def washboard(seed, **options):
    """A periodic potential, with barriers of 4 kT. The particle is wanted two wells on."""

    def terminal(x):
        return 2 * (x[:, 0] - 2).square()

    case = Noisy(
        lambda t, x, u: u - np.pi / 2 * (2 * np.pi * x).sin(),
        *(0.5, 4.0, [[0.0]], 0.1),
        terminal=terminal,
        substeps=6,
    )
    axis = np.linspace(-1.5, 3.5, 400)
    truth = case.line(axis, np.linspace(-2, 6, 81)).best(
        2 * (axis - 2) ** 2, blobs([axis], [0], 0.1)
    )
    return case.score(truth, lambda x: {"arrived": np.mean(x[-1] > 1.5)}, seed, **options)


def six_bits(seed, **options):
    """Six double wells of different depths behind a rotation, so that no state is one well."""
    rotation, depths = stats.ortho_group.rvs(6, random_state=6), np.linspace(0.5, 2, 6)

    def drift(t, x, u):
        turn = x.new_tensor(rotation)
        return tilted_wells(t, x @ turn.T, u, x.new_tensor(depths)) @ turn

    def terminal(x):
        return (x @ x.new_tensor(rotation).T - 1).square().sum(1)

    case = Noisy(drift, 0.8, 2.0, [(-np.ones(6) @ rotation).tolist()], 0.1, {}, None, terminal, 4)
    axis, levels = np.linspace(-2.2, 2.2, 200), np.linspace(-2, 10, 61)
    lines = [
        Line(lambda *a, depth=depth: tilted_wells(*a, depth), 0.8, axis, levels, 2.0, UPDATES).best(
            (axis - 1) ** 2, blobs([axis], [-1], 0.1)
        )
        for depth in depths
    ]

    def features(paths):
        return {"crossed": np.mean(paths[-1] @ rotation.T > 0)}

    return case.score(Independent(lines, rotation), features, seed, **options)


def eight_gaussians(seed, **options):
    """The usual test of generative bridges: eight peaks on a circle, given as samples."""
    turns = np.arange(8) * np.pi / 4
    return onto_curve(seed, 2.5 * np.c_[np.cos(turns), np.sin(turns)], 0.25, 1.0, 0.7, **options)


CASES = {
    case.__name__: case for case in (muller_brown, barrier, washboard, six_bits, eight_gaussians)
}
