"""A policy's graph as an ONNX model, in float64."""

import json
import math
from string import ascii_lowercase
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from nsb.deploy.graph import Node, named
from nsb.deploy.portable import Portable

_OPSET, _IR_VERSION = 17, 8


def onnx_bytes(policy: Portable) -> bytes:
    """Inputs are the scalar `t` and `x` (n, d), and the output is `u` (n, m).

    If the policy remembers k numbers, `memory` (n, k + 1) goes in too, and `next_memory` comes out.
    """
    info, writer = policy.info, _Writer()
    columns = len(info["state_names"] + info["parameter_names"])
    inputs: dict[str, list[Any]] = {"t": [], "x": ["n", columns]}
    outputs: dict[str, list[Any]] = {"u": ["n", len(info["control_names"])]}
    if info["memory"]:
        inputs["memory"] = outputs["next_memory"] = ["n", len(info["memory"]) + 1]

    checked = {name: name for name in inputs} | {"t": writer.guarded_time(list(inputs))}
    values: dict[Node, str] = {}
    for node in named(policy.outputs.values()):
        sources = [values[source] for source in node.inputs]
        values[node] = checked[node.option] if node.op == "Input" else writer.write(node, sources)
    for name, node in policy.outputs.items():
        writer.nodes.append(helper.make_node("Identity", [values[node]], [name], name))

    def typed(shapes: dict[str, list[Any]]) -> list[onnx.ValueInfoProto]:
        return [helper.make_tensor_value_info(k, TensorProto.DOUBLE, v) for k, v in shapes.items()]

    model = helper.make_model(
        helper.make_graph(writer.nodes, "policy", typed(inputs), typed(outputs), writer.constants),
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", _OPSET)],
        producer_name="nsb",
        model_version=info["version"],
    )
    helper.set_model_props(model, {key: json.dumps(value) for key, value in info.items()})
    onnx.checker.check_model(model, full_check=True)
    return bytes(model.SerializeToString())


class _Writer:
    """Each method adds to the model, and returns the name of its result."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def constant(self, values: Any, dtype: Any = None) -> str:
        name = f"c{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(values, dtype), name))
        return name

    def add(self, op: str, *inputs: str, **attributes: Any) -> str:
        name = f"v{len(self.nodes)}"
        self.nodes.append(helper.make_node(op, inputs, [name], **{"name": name} | attributes))
        return name

    def cast(self, value: str, to: int = TensorProto.DOUBLE) -> str:
        return self.add("Cast", value, to=to)

    def guarded_time(self, inputs: list[str]) -> str:
        """ONNX cannot raise an error, but a reshape to the wrong size is one, on CUDA too."""
        add, total = self.add, "t"
        for name in inputs[1:]:
            total = add("Add", total, add("ReduceSum", name, keepdims=0))
        broken = self.cast(add("IsNaN", add("Sub", total, total)), TensorProto.INT64)
        size = add("Add", broken, self.constant([1], np.int64))
        passed = add("Reshape", self.constant([0.0]), size, name="t or x holds NaN or infinity")
        return add("Squeeze", add("Add", "t", passed))

    def write(self, node: Node, inputs: list[str]) -> str:
        add, op, option = self.add, node.op, node.option
        match op:
            case "Constant":
                return self.constant(option)
            case "Number":
                return self.cast(inputs[0])
            case "Truth":
                return self.cast(inputs[0], TensorProto.BOOL)
            case "Reshape":
                return add(op, *inputs, self.constant(option, np.int64))
            case "Transpose":
                # Up to 1.25, ONNX Runtime fuses Transpose and MatMul to what it lacks in float64.
                axes = ascii_lowercase[: len(option)]
                equation = f"{axes}->{''.join(axes[axis] for axis in option)}"
                if not node.is_truth:
                    return add("Einsum", *inputs, equation=equation)
                turned = add("Einsum", self.cast(inputs[0]), equation=equation)
                return self.cast(turned, TensorProto.BOOL)
            case "Slice":
                axis, start, stop, step = (self.constant([each], np.int64) for each in option)
                return add(op, *inputs, start, stop, axis, step)
            case "Concat":
                return add(op, *inputs, axis=option)
            case "ReduceSum":
                return add(op, *inputs, self.constant([option], np.int64))
            case "ReduceMax":
                return add(op, *inputs, axes=[option])
            case "ArgMax":
                return self.cast(add(op, *inputs, axis=option))
            case "Gather" | "GatherElements":
                indices = self.cast(inputs[1], TensorProto.INT64)
                return self.cast(add(op, inputs[0], indices, axis=option))
            # ONNX Runtime has these two in float64 only in its latest releases, if at all.
            case "Cos":
                return add("Sin", add("Add", *inputs, self.constant(math.pi / 2)))
            case "Erf":
                return self.cast(add(op, self.cast(inputs[0], TensorProto.FLOAT)))
        return add(op, *inputs)
