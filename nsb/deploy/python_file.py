"""A policy as one Python file: the source of `standalone`, then its graph and its weights."""

import base64
import io
import pprint
from importlib import resources
from typing import Any

import numpy as np

from nsb.deploy.graph import Node, named
from nsb.deploy.portable import Portable
from nsb.errors import DataError

_FUNCTIONS = "Abs", "Cos", "Exp", "Floor", "Log", "Sin", "Sqrt", "Tanh", "Where"
_EXPRESSIONS = {op: f"np.{op.lower()}({{all}})" for op in _FUNCTIONS} | {
    "Add": "{0} + {1}",
    "Sub": "{0} - {1}",
    "Mul": "{0} * {1}",
    "Div": "{0} / {1}",
    "Neg": "-{0}",
    "Pow": "np.power({all})",
    "Erf": "erf({0})",
    "Round": "np.rint({0})",
    "Max": "np.maximum({all})",
    "Min": "np.minimum({all})",
    "Less": "{0} < {1}",
    "LessOrEqual": "{0} <= {1}",
    "Equal": "{0} == {1}",
    "And": "{0} & {1}",
    "Or": "{0} | {1}",
    "Not": "~{0}",
    "Number": "{0}.astype(float)",
    "Truth": "np.not_equal({0}, 0)",
    "MatMul": "{0} @ {1}",
    "Reshape": "{0}.reshape({option})",
    "Transpose": "{0}.transpose({option})",
    "Concat": "np.concatenate([{all}], {option})",
    "ReduceSum": "{0}.sum({option}, keepdims=True)",
    "ReduceMax": "{0}.max({option}, keepdims=True)",
    "ArgMax": "{0}.argmax({option}, keepdims=True).astype(float)",
    "Gather": "{0}.take({1}.astype(int), {option}).astype(float)",
    "GatherElements": "np.take_along_axis({0}, {1}.astype(int), {option}).astype(float)",
}

_FILE = '''{standalone}

@np.errstate(all="ignore")  # np.where computes the side that it does not take as well.
def _update({arguments}):
    """The trained controller's operations, as PyTorch ran them. C holds the constants."""
    {body}
    return {results},


INFO = {info}

C = unpack("""
{packed}""")

policy = Policy(INFO, _update)
'''


def python_source(policy: Portable) -> str:
    names, lines = named(policy.outputs.values()), []
    arrays: dict[str, Any] = {}
    for node, name in names.items():
        if node.op == "Constant" and node.option.ndim == 0 and np.isfinite(node.option):
            names[node] = repr(float(node.option))
        elif node.op == "Constant":
            names[node], arrays[name] = f'C["{name}"]', node.option
        elif node.op != "Input":
            lines.append(f"{name} = {_expression(node, [names[each] for each in node.inputs])}")
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    source = _FILE.format(
        standalone=resources.files("nsb.deploy").joinpath("standalone.py").read_text("utf-8"),
        arguments="t, x, memory" if policy.info["memory"] else "t, x",
        body="\n    ".join(lines),
        results=", ".join(names[node] for node in policy.outputs.values()),
        # Names are written as literals, so no column name can become code.
        info=pprint.pformat(policy.info, width=100, sort_dicts=False),
        packed=base64.encodebytes(buffer.getvalue()).decode(),
    )
    _check(source, *policy.example)
    return source


def _check(source: str, inputs: dict[str, np.ndarray], expected: np.ndarray) -> None:
    """A trace takes for a constant whatever was computed outside torch, so try other inputs."""
    module: dict[str, Any] = {}
    exec(source, module)
    found = module["_update"](**inputs)[0]
    if not np.allclose(found, expected, rtol=1e-6, atol=1e-6 * np.abs(expected).max()):
        raise DataError(
            "The export does not match the policy. Its method `act` must compute in torch alone."
        )


def _expression(node: Node, inputs: list[str]) -> str:
    if node.op == "Slice":
        axis, start, stop, step = node.option
        return f"{inputs[0]}[{':, ' * axis}{start}:{stop}{f':{step}' * (step != 1)}]"
    return _EXPRESSIONS[node.op].format(*inputs, all=", ".join(inputs), option=node.option)
