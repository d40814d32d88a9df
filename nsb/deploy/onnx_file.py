"""A policy as an ONNX graph, which follows `standalone.Policy` step by step, in float64."""

import json
from itertools import product
from typing import Any

import numpy as np
import onnx
from onnx import numpy_helper, parser

from nsb.deploy.portable import Portable

_Part = tuple[str, dict[str, Any]]
"""Nodes in ONNX's text syntax, which map `share` and `inside` to `raw`, and their constants."""

# ONNX cannot raise an error, but a reshape to the wrong size is one, on CUDA too.
_GRAPH = """
<ir_version: 8, opset_import: ["": 17]>
policy (double t, double[n, {states}] x{inputs}) => (double[n, {controls}] u{outputs}) {{
    {total}
    both = Add(total, t)
    nothing = Sub(both, both)
    broken = IsNaN(nothing)
    index = Cast <to = 7> (broken)
    size = Add(index, sole_one)
    passed = Reshape(sole_zero, size)
    padded = Add(t, passed)
    time = Squeeze(padded)
    fraction = Div(time, horizon)
    begun = Max(fraction, zero)
    share = Min(begun, one)
    lifted = Max(x, state_low)
    measured = Min(lifted, state_high)
    {recall}
    {body}
    floored = Max(raw, control_low)
    u = Min(floored, control_high)
    {remember}
}}
"""

_NO_MEMORY = {
    "total": "total = ReduceSum <keepdims = 0> (x)",
    "recall": "inside = Identity(measured)",
    "remember": "",
}

# The last column of `memory` is 1 once a run has begun, so that zeros start one.
_MEMORY = {
    "total": """
        everything = Concat <axis = 1> (x, memory)
        total = ReduceSum <keepdims = 0> (everything)
    """,
    "recall": """
        carried, flag = Split <axis = 1> (memory, memory_parts)
        injected = MatMul(measured, inject)
        going_on = Add(carried, injected)
        copied = MatMul(measured, start)
        resting = Add(copied, idle)
        running = Greater(flag, zero)
        filters = Where(running, going_on, resting)
        inside = Concat <axis = 1> (measured, filters)
    """,
    "remember": """
        present = Concat <axis = 1> (measured, u, filters)
        kept_on = MatMul(present, wide_carry)
        next_memory = Add(kept_on, flag_slot)
    """,
}

_BRIDGE = """
    held = Min(share, last_share)
    to_go = Sub(far_margin, held)
    in_margins = Div(to_go, margin)
    log_to_go = Log(in_margins)
    left = Div(log_to_go, warp)
    warped = Sub(held, left)
    powers = Pow(warped, orders)
    now_centre = MatMul(powers, centre)
    offset = Sub(inside, now_centre)
    z = MatMul(offset, whitening)
    {field}
    pushed = Mul(field, unit)
    smooth = Add(pushed, rest)
    {switches}
"""

_SWITCHES = """
    thrown = Greater(switch_field, zero)
    down, up = Split <axis = 1> (thrown)
    lowered = Where(down, control_low, smooth)
    raw = Where(up, control_high, lowered)
"""

# Each of a field's own names starts with its prefix p.
_FIELD = """
    {series}
    {p}unscaled = MatMul(z, {p}weight0)
    {p}steep = Exp({p}now_steepness)
    {p}summed0 = Mul({p}unscaled, {p}steep)
    {layers}
    {p}gate_matrix = Reshape({p}now_gates, by_state)
    {p}slopes = MatMul(z, {p}gate_matrix)
    {p}logits = Add({p}slopes, {p}now_gate_biases)
    {p}shares = Softmax({p}logits)
    {p}peak_matrix = Reshape({p}now_peaks, by_peak)
    {p}peak = MatMul({p}shares, {p}peak_matrix)
    {p}linear_matrix = Reshape({p}now_linear, by_state)
    {p}straight = MatMul(z, {p}linear_matrix)
    {p}parts = Sum({p}summed{depth}, {p}peak, {p}straight)
    {p}factor = Exp({p}now_gain)
    {p}varying = Mul({p}parts, {p}factor)
    {p}field = Add({p}varying, {p}now_bias{depth})
"""

# Written with tanh: ONNX Runtime would fuse x · sigmoid(x) into an operator that has no float64.
_SILU_LAYER = """
    {p}biased{i} = Add({p}summed{i}, {p}now_bias{i})
    {p}half{i} = Div({p}biased{i}, two)
    {p}bent{i} = Tanh({p}half{i})
    {p}lifted{i} = Add({p}bent{i}, one)
    {p}hidden{i} = Mul({p}half{i}, {p}lifted{i})
    {p}summed{j} = MatMul({p}hidden{i}, {p}weight{j})
"""

_NETWORK = """
    before = Add(share, margin)
    after = Sub(far_margin, share)
    odds = Div(before, after)
    log_odds = Log(odds)
    warped = Div(log_odds, warp)
    by_share = Mul(share, share_slot)
    by_warped = Mul(warped, warped_slot)
    by_state = MatMul(inside, state_slots)
    inputs = Sum(one_slot, by_share, by_warped, by_state)
    sum0 = MatMul(inputs, first)
    hidden0 = Tanh(sum0)
    {layers}
    powers = Pow(warped, orders)
    flat = MatMul(powers, series)
    linear = Reshape(flat, linear_shape)
    straight = MatMul(inputs, linear)
    bent = MatMul(hidden{depth}, head)
    outputs = Add(straight, bent)
    scores = Gather <axis = 1> (outputs, score_columns)
    winner = ArgMax <axis = 1, keepdims = 0> (scores)
    columns = Gather(control_columns, winner)
    raw = GatherElements <axis = 1> (outputs, columns)
"""

_LAYER = """
    product{i} = MatMul(hidden{i}, weight{i})
    sum{j} = Add(product{i}, bias{i})
    hidden{j} = Tanh(sum{j})
"""

_TABLE = """
    by_share = Mul(share, share_slot)
    by_state = MatMul(inside, state_slots)
    point = Add(by_share, by_state)
    offset = Sub(point, origin)
    scaled = Div(offset, spacing)
    positive = Max(scaled, zero)
    clipped = Min(positive, last)
    position = Unsqueeze(clipped, axis1)
    whole = Floor(position)
    cell = Min(whole, last_cell)
    nodes = Add(cell, corners)
    gaps = Sub(position, nodes)
    distances = Abs(gaps)
    nearness = Sub(one, distances)
    logs = Log(nearness)
    log_weights = ReduceSum(logs, axis2)
    weights = Exp(log_weights)
    indices = Cast <to = 7> (nodes)
    step, place = Split <axis = 2> (indices, parts)
    owners = GatherND(owner, place)
    row = Concat <axis = 2> (step, owners)
    stored = GatherND(table, row)
    controls = Cast <to = 11> (stored)
    heaviest = ArgMax <axis = 1> (weights)
    nearest = GatherND <batch_dims = 1> (controls, heaviest)
    changes = Sub(controls, nearest)
    sizes = Abs(changes)
    excess = Sub(sizes, jump)
    worst = ReduceMax <axes = [2]> (excess)
    agrees = LessOrEqual(worst, zero)
    mask = Cast <to = 11> (agrees)
    kept = Mul(weights, mask)
    shares = Mul(kept, controls)
    numerator = ReduceSum <keepdims = 0> (shares, axis1)
    denominator = ReduceSum <keepdims = 0> (kept, axis1)
    raw = Div(numerator, denominator)
"""


def onnx_bytes(policy: Portable) -> bytes:
    """Inputs are the scalar `t` and `x` (n, d), and the output is `u` (n, m).

    With k filters of the past, `memory` (n, k + 1) goes in too, and `next_memory` comes out.
    """
    info = policy.info
    d, m, k = (len(info[key]) for key in ("state_names", "control_names", "memory"))
    body, constants = {"bridge": _bridge, "network": _network, "table": _table}[info["kind"]](
        policy, d + k, m
    )
    arrays, parts = dict(policy.arrays), _NO_MEMORY | {"inputs": "", "outputs": ""}
    if k:
        kind = f", double[n, {k + 1}]"
        parts = _MEMORY | {"inputs": f"{kind} memory", "outputs": f"{kind} next_memory"}
        constants |= {"wide_carry": np.pad(arrays.pop("carry"), ((0, 0), (0, 1)))}
        constants |= {"memory_parts": [k, 1], "flag_slot": np.eye(k + 1)[k]}
    model = parser.parse_model(_GRAPH.format(states=d, controls=m, body=body, **parts))
    shared = {name: info[name] for name in ("state_low", "state_high")}
    shared |= {"horizon": float(info["horizon"]), "zero": 0.0, "one": 1.0, "sole_zero": [0.0]}
    shared["sole_one"] = np.ones(1, np.int64)
    model.graph.initializer.extend(
        numpy_helper.from_array(np.asarray(value), name)
        for name, value in (arrays | shared | constants).items()
    )
    guard = next(node for node in model.graph.node if node.output[0] == "passed")
    guard.name = "t or x holds NaN or infinity"
    model.producer_name, model.model_version = "nsb", info["version"]
    onnx.helper.set_model_props(model, {key: json.dumps(value) for key, value in info.items()})
    onnx.checker.check_model(model, full_check=True)
    return bytes(model.SerializeToString())


def _field(p: str, depth: int) -> str:
    names = "steepness", "gain", "linear", "gates", "gate_biases", "peaks"
    timed = (*names, *(f"bias{i}" for i in range(depth + 1)))
    series = "\n".join(f"{p}now_{name} = MatMul(powers, {p}{name})" for name in timed)
    layers = "".join(_SILU_LAYER.format(p=p, i=i, j=i + 1) for i in range(depth))
    return _FIELD.format(p=p, series=series, layers=layers, depth=depth)


def _bridge(policy: Portable, d: int, _: int) -> _Part:
    depth, margin = policy.info["layers"], policy.info["margin"]
    switched = policy.info["switches"]
    switches = _field("switch_", depth) + _SWITCHES if switched else "raw = Identity(smooth)"
    return _BRIDGE.format(field=_field("", depth), switches=switches), {
        "margin": margin,
        "far_margin": 1 + margin,
        "warp": np.log1p(1 / margin),
        "last_share": policy.info["last_share"],
        "two": 2.0,
        "orders": np.arange(len(policy.arrays["centre"]), dtype=float),
        "by_state": [d, -1],
        "by_peak": [policy.arrays["gate_biases"].shape[1], -1],
    }


def _network(policy: Portable, d: int, m: int) -> _Part:
    info, slots = policy.info, np.eye(3 + d)
    depth, branches, outputs = info["layers"], info["branches"], policy.arrays["head"].shape[1]
    layers = "".join(_LAYER.format(i=i, j=i + 1) for i in range(depth))
    return _NETWORK.format(layers=layers, depth=depth), {
        "margin": info["margin"],
        "far_margin": 1 + info["margin"],
        "warp": info["warp"],
        "one_slot": slots[0],
        "share_slot": slots[1],
        "warped_slot": slots[2],
        "state_slots": slots[3:],
        "orders": np.arange(len(policy.arrays["series"]), dtype=float),
        "linear_shape": [3 + d, outputs],
        "score_columns": np.arange(outputs - branches, outputs),
        "control_columns": np.arange(branches * m).reshape(branches, m),
    }


def _table(policy: Portable, d: int, _: int) -> _Part:
    slots, owner = np.eye(1 + d), policy.arrays["owner"]
    last = np.array([len(policy.arrays["table"]), *owner.shape]) - 1.0
    return _TABLE, {
        "share_slot": slots[0],
        "state_slots": slots[1:],
        "last": last,
        "last_cell": last - 1,
        "corners": np.array(list(product((0.0, 1.0), repeat=1 + d))),
        "owner": owner[..., None].astype(np.int64),
        "parts": [1, d],
        "axis1": [1],
        "axis2": [2],
    }
