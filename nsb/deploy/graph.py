"""A computation as a short list of array operations, from which both exports are written."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

_ON_TRUTHS = {"And", "Or", "Not"}
_GIVE_TRUTHS = _ON_TRUTHS | {"Less", "LessOrEqual", "Equal"}


@dataclass(frozen=True, eq=False)
class Node:
    """An array of float64, or of truth values. Indices are float64 too.

    Attributes:
        op: The name of an ONNX operator, or "Input", "Constant", "Number" or "Truth".
        option: The input's name, the constant's array, or the operator's axis or shape.
    """

    op: str
    inputs: tuple["Node", ...] = ()
    option: Any = None

    @property
    def is_truth(self) -> bool:
        if self.op in ("Reshape", "Transpose", "Slice"):
            return self.inputs[0].is_truth
        return self.op in _GIVE_TRUTHS or self.op == "Truth"


class Builder:
    """Makes nodes. It converts between numbers and truth values, and makes no node twice."""

    def __init__(self) -> None:
        self._made: dict[Any, Node] = {}

    def constant(self, values: Any, table: bool = False) -> Node:
        """A `table`, which is only indexed, keeps its own smaller type."""
        array = np.array(values, None if table else float, order="C")
        key = array.dtype, array.shape, array.tobytes()
        return self._made.setdefault(key, Node("Constant", option=array))

    def __call__(self, op: str, *inputs: Node, option: Any = None) -> Node:
        if op == "Reshape" and inputs[0].op == "Reshape":
            inputs = inputs[0].inputs
        if op not in ("Reshape", "Transpose", "Slice"):
            truths = len(inputs) if op in _ON_TRUTHS else int(op == "Where")
            inputs = tuple(self.cast(node, i < truths) for i, node in enumerate(inputs))
        return self._made.setdefault((op, inputs, option), Node(op, inputs, option))

    def cast(self, node: Node, truth: bool) -> Node:
        if node.is_truth == truth:
            return node
        op = "Truth" if truth else "Number"
        return self._made.setdefault((op, (node,), None), Node(op, (node,)))


def named(outputs: Iterable[Node]) -> dict[Node, str]:
    """Name the nodes that the outputs need, in an order in which they can be computed."""
    names: dict[Node, str] = {}
    waiting = list(outputs)
    while waiting:
        node = waiting[-1]
        if missing := [source for source in node.inputs if source not in names]:
            waiting += missing[::-1]
        else:
            letter = "c" if node.op == "Constant" else "v"
            name = node.option if node.op == "Input" else f"{letter}{len(names)}"
            names.setdefault(waiting.pop(), name)
    return names
