"""A solved policy as plain data, in the form that `standalone.Policy` evaluates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly
from torch import nn

from nsb.bridge.base import Solution
from nsb.bridge.grid.solution import GridSolution
from nsb.bridge.jet import TanhNetwork
from nsb.bridge.paper.solver import PaperNetwork
from nsb.bridge.pinn import field, frame
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.compat.version1 import LAYER, TERMS, WARP, Version1Network
from nsb.problem.problem import Problem

FORMAT = "nsb-policy"
VERSION = 2


@dataclass(frozen=True)
class Portable:
    """`info` is JSON data, in which an open bound is None."""

    info: dict[str, Any]
    arrays: dict[str, np.ndarray]


def make_portable(problem: Problem, solution: Solution) -> Portable:
    if isinstance(solution, GridSolution):
        own = _table(solution)
    elif isinstance(solution, PaperNetwork):
        own = _paper(problem, solution)
    elif isinstance(solution, Version1Network):
        own = _version1(problem, solution)
    else:
        assert isinstance(solution, BridgeNetwork)
        own = _pinn(problem, solution)
    bounds = {"control_low": problem.control.low, "control_high": problem.control.high}
    info = {
        "format": FORMAT,
        "version": VERSION,
        "state_names": list(problem.state_names),
        "control_names": list(problem.control_names),
        "time_unit": problem.units.get("time"),
        "state_units": [problem.units.get(name) for name in problem.state_names],
        "control_units": [problem.units.get(name) for name in problem.control_names],
        "horizon": problem.horizon,
        "control_interval": problem.control_interval,
        "state_low": problem.domain.low.tolist(),
        "state_high": problem.domain.high.tolist(),
        **{k: [v if math.isfinite(v) else None for v in b.tolist()] for k, b in bounds.items()},
    }
    memory = _memory(problem)
    return Portable(info | own.info | memory.info, own.arrays | bounds | memory.arrays)


def _memory(problem: Problem) -> Portable:
    """The filters start at x·start + idle. An update later they are (x, u, h)·carry + x′·inject."""
    if (memory := problem.memory) is None:
        return Portable({"memory": []}, {})
    carry, inject = memory.transition(problem.control_interval)
    idle = memory.start(np.zeros((1, problem.states)))[0]
    arrays = {"start": memory.start(np.eye(problem.states)) - idle, "idle": idle}
    names = memory.describe(problem.state_names + problem.control_names)
    return Portable({"memory": names}, arrays | {"carry": carry, "inject": inject})


def _table(grid: GridSolution) -> Portable:
    arrays = {
        "table": grid.controls,
        "owner": grid.mesh.owner,
        "jump": grid.jump,
        "origin": np.append(0.0, grid.mesh.low),
        "spacing": np.append(1 / (len(grid.controls) - 1), grid.mesh.spacing),
    }
    return Portable({"kind": "table"}, arrays)


def _paper(problem: Problem, network: PaperNetwork) -> Portable:
    features = np.delete(np.eye(3 + problem.states), [0, 2], 1)
    features[1] *= problem.horizon
    wanted = np.eye(2 + problem.controls)[:, 2:]
    series = np.zeros((1, len(features), problem.controls))
    return _network(network.body, features, wanted, series, branches=1)


def _pinn(problem: Problem, network: BridgeNetwork) -> Portable:
    place, switches = network.frame, network.switches
    arrays = _field(network.control, place)
    if switches is not None:
        arrays |= {f"switch_{k}": v for k, v in _field(switches.field, place).items()}
    arrays |= {"centre": _powers(frame.TERMS) @ place.centres.numpy(), "rest": problem.control.rest}
    arrays |= {"whitening": place.whitening.numpy(), "unit": network.control_unit.numpy()}
    shape = {"kind": "bridge", "layers": len(network.control.weights) - 1, "margin": frame.LAYER}
    shape |= {"last_share": network.last_update / problem.horizon, "switches": switches is not None}
    return Portable(shape, arrays)


def _field(law: field.Field, place: frame.Frame) -> dict[str, np.ndarray]:
    """Turn the Chebyshev series into powers, each with its entries flattened."""
    series = {
        "steepness": law.gains.weight[:, :-1],
        "gain": law.gains.weight[:, -1:],
        "linear": law.linear.weight,
        "gates": (law.gates.weight + place.gates)[:, :-1],
        "gate_biases": (law.gates.weight + place.gates)[:, -1],
        "peaks": field.PEAK_SIZE * law.peaks.weight,
    }
    series |= {f"bias{i}": part for i, part in enumerate(law.biases.weight.split(law.sizes, 1))}
    arrays = {k: _powers(frame.TERMS) @ v.double().flatten(1).numpy() for k, v in series.items()}
    return arrays | {f"weight{i}": weight.double().numpy() for i, weight in enumerate(law.weights)}


def _powers(terms: int) -> np.ndarray:
    """Return the matrix that takes coefficients of Tⱼ(w)/(1 + j) to those of powers of w."""
    powers = np.zeros((terms, terms))
    for order in range(terms):
        powers[: order + 1, order] = cheb2poly(np.eye(order + 1)[-1]) / (1 + order)
    return powers


def _version1(problem: Problem, network: Version1Network) -> Portable:
    """Fold the scaled coordinates into the weights, and turn the Chebyshev series into powers."""
    law, d, branches = network.control, problem.states, network.branches
    origin, travel, width = (
        getattr(network.coordinates, name).numpy() for name in ("origin", "travel", "width")
    )
    inputs = np.eye(3 + d)
    z = np.vstack([-origin, -travel, np.zeros(d), np.eye(d)]) / width
    features = np.column_stack([2 * inputs[:, 1] - inputs[:, 0], inputs[:, 2], z])

    terms = (_powers(TERMS) @ law.series.weight.numpy().T).reshape(TERMS, law.outputs, 1 + d)
    series = z @ terms[..., 1:].swapaxes(1, 2) * law.slope.numpy()
    series[:, 0] += terms[..., 0] * law.level.numpy()
    series[0, 0, : branches * problem.controls] += np.tile(problem.control.rest, branches)
    return _network(law.network, features, np.diag(law.slope.numpy()), series, branches)


def _network(
    body: TanhNetwork, features: np.ndarray, outputs: np.ndarray, series: np.ndarray, branches: int
) -> Portable:
    """`features` maps (1, share, warped time, x) to the body's inputs, and `outputs` follows it."""
    (first, offset), *inner, (head, level) = map(_affine, [*body.layers, body.head])
    first = features @ first
    first[0] += offset
    series[0, 0] += level @ outputs
    arrays = {"first": first, "head": head @ outputs, "series": series.reshape(len(series), -1)}
    for index, (weight, bias) in enumerate(inner):
        arrays |= {f"weight{index}": weight, f"bias{index}": bias}
    shape = {"layers": len(inner), "branches": branches, "margin": LAYER, "warp": WARP}
    return Portable({"kind": "network", **shape}, arrays)


def _affine(layer: nn.Module) -> tuple[np.ndarray, np.ndarray]:
    assert isinstance(layer, nn.Linear)
    return layer.weight.double().numpy().T.copy(), layer.bias.double().numpy()
