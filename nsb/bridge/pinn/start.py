"""The PINN's scales and first weights: from the problem alone, or from the grid's paths."""

from typing import Any

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor

from nsb.bridge.pinn.coordinates import clock
from nsb.bridge.pinn.guide import Guide
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.survey import Survey
from nsb.problem.mixture import Mixture
from nsb.problem.problem import Problem

_SCORE_SIZE = 5.0


def cold_start(problem: Problem, survey: Survey, hidden: tuple[int, ...]) -> BridgeNetwork:
    """One component runs straight from each initial component to each target component."""
    initial, target = problem.initial, problem.target
    first, last = initial.untruncated, target.untruncated
    i, j = np.indices((len(first.weights), len(last.weights))).reshape(2, -1)
    network = BridgeNetwork(problem, hidden, len(i))
    network.coordinates.place(
        problem.horizon, initial.mean, target.mean, (initial.sd + target.sd) / 2
    )
    weights = first.weights[i] * last.weights[j]
    network.mixture.start.copy_(
        _encode(network, 0, Mixture(weights, first.means[i], first.covs[i]))
    )
    network.mixture.end.copy_(_encode(network, 1, Mixture(weights, last.means[j], last.covs[j])))

    coordinates, size = network.coordinates, survey.control_size
    distance = 1 + float((coordinates.travel / coordinates.width).norm())
    network.mixture.gain[1 : 1 + problem.states] = distance**0.5
    network.control.level.copy_(torch.as_tensor(size * problem.control.scale))
    network.control.slope.copy_(network.control.level / distance**0.5)
    network.psi.level.fill_(size**2 * problem.horizon)
    network.psi.slope.copy_(network.psi.level / distance)
    return network


def guided_start(
    problem: Problem, guide: Guide, hidden: tuple[int, ...], components: int, branches: int
) -> BridgeNetwork:
    """Each component begins along one of the guide's paths, and the end is left free."""
    first, labels, rollout = problem.initial.untruncated, guide.labels, guide.rollout
    copies = -(-components // len(first.weights))
    i = np.tile(np.arange(len(first.weights)), copies)
    network = BridgeNetwork(problem, hidden, len(i), branches)
    s = labels.t / problem.horizon
    travel, origin = np.polyfit(s, labels.visited, 1)
    width = (labels.x - origin - s[:, None] * travel).std(0)
    network.coordinates.place(problem.horizon, origin, origin + travel, width)

    mixture = network.mixture
    start = _encode(network, 0, Mixture(first.weights[i] / copies, first.means[i], first.covs[i]))
    mixture.start.copy_(start)
    mixture.end.copy_(start)
    mixture.pinned.fill_(0)
    moments = np.unique(np.searchsorted(rollout.t, labels.t[:: len(s) // 200]))
    rows = []
    for moment in moments:
        cloud = rollout.x[:, moment].astype(float)
        cov = np.atleast_2d(np.cov(cloud.T)) + np.diag(1e-2 * width) ** 2
        means = (cloud[np.arange(len(i)) % len(cloud)] + cloud.mean(0)) / 2
        along = Mixture(first.weights[i] / copies, means, np.tile(cov, (len(i), 1, 1)))
        rows.append(
            (_encode(network, rollout.t[moment] / problem.horizon, along) - start).flatten()
        )
    basis, _ = mixture.basis(torch.as_tensor(rollout.t[moments] / problem.horizon))
    ridge = 1e-4 * len(basis) * torch.eye(basis.shape[1])
    mixture.series.weight.data.copy_(
        torch.linalg.solve(basis.T @ basis + ridge, basis.T @ torch.stack(rows)).T
    )

    size = np.sqrt(2 * problem.control.effort_rate(labels.u).mean()) or 1e-3
    controls = branches * problem.controls
    network.control.level.fill_(_SCORE_SIZE)
    network.control.level[:controls] = torch.as_tensor(size * problem.control.scale).repeat(
        branches
    )
    network.control.slope.copy_(network.control.level)
    scaled = (labels.u[::16] - problem.control.rest) / (size * problem.control.scale)
    network.control.series.weight.data[
        : controls * (1 + problem.states) : 1 + problem.states, 0
    ] = torch.as_tensor(_spread_out(scaled, branches).ravel())
    chosen = torch.randint(len(s), (hidden[0],)).numpy()
    when, where = network.coordinates.inward(
        *(torch.as_tensor(a[chosen]) for a in (labels.t, labels.x))
    )
    _focus(network.control.network.layers[0], torch.cat([clock(when)[0], where], 1))
    network.psi.level.fill_(np.quantile(np.abs(labels.value), 0.8) + size**2 * problem.horizon / 2)
    network.psi.slope.copy_(network.psi.level)
    return network


def _spread_out(points: np.ndarray, count: int) -> np.ndarray:
    """Return `count` of the points (n, m): a typical one, then each the furthest from the rest."""
    chosen = [np.median(points, 0)]
    while len(chosen) < count:
        gaps = cdist(points, chosen).min(1)
        chosen.append(points[np.argsort(gaps)[int(0.995 * len(gaps))]])
    return np.array(chosen)


@torch.no_grad()
def _focus(layer: Any, inputs: Tensor) -> None:
    """Centre each unit on one of the inputs, and make some steep enough to draw fine detail."""
    layer.weight.normal_().mul_(torch.logspace(-0.5, 0.8, len(layer.weight))[:, None])
    layer.bias.copy_(-(layer.weight * inputs).sum(1))


def _encode(network: BridgeNetwork, s: float, mixture: Mixture) -> Tensor:
    coordinates = network.coordinates
    t, width = coordinates.horizon[None] * s, coordinates.width.numpy()
    _, means = coordinates.inward(t, torch.as_tensor(mixture.means))
    return network.mixture.encode(
        mixture.weights, means.numpy(), mixture.covs / np.outer(width, width)
    )
