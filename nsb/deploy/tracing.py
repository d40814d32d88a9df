"""Recording the operations of a torch function as a graph, for any number of rows."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch._decomp import decomposition_table
from torch.utils._python_dispatch import TorchDispatchMode

from nsb.deploy.decompositions import DECOMPOSITIONS
from nsb.deploy.graph import Builder, Node

ROWS = 4099
"""The rows of x while tracing. It is a prime, so an axis of rows can be told from the others."""

_SAME_NAME = "abs add cos div erf exp floor log mul neg pow round sin sqrt sub tanh where"
_OPERATORS = {name: name.title() for name in _SAME_NAME.split()} | {
    "mm": "MatMul",
    "bmm": "MatMul",
    "maximum": "Max",
    "minimum": "Min",
    "lt": "Less",
    "le": "LessOrEqual",
    "eq": "Equal",
    "bitwise_and": "And",
    "bitwise_or": "Or",
    "bitwise_not": "Not",
    "logical_and": "And",
    "logical_or": "Or",
    "logical_not": "Not",
}
_REVERSED = {"gt": "Less", "ge": "LessOrEqual", "rsub": "Sub"}
_REDUCTIONS = {"sum": "ReduceSum", "amax": "ReduceMax", "argmax": "ArgMax"}
_RESHAPES = {"view", "_unsafe_view", "squeeze", "unsqueeze", "alias", "clone", "detach"}


def trace(
    function: Callable[..., Mapping[str, Tensor]], inputs: Mapping[str, Tensor]
) -> dict[str, Node]:
    """Return the function's outputs as nodes. The input `x` is (ROWS, d).

    Whatever does not depend on the inputs is computed now, and becomes a constant.

    Raises:
        NotImplementedError: It names an operator that cannot be exported.
    """
    tracer = _Tracer(inputs)
    with torch.no_grad(), tracer:
        outputs = function(**inputs)
    return {name: tracer.node(output) for name, output in outputs.items()}


class _Tracer(TorchDispatchMode):
    def __init__(self, inputs: Mapping[str, Tensor]) -> None:
        super().__init__()
        self._make = Builder()
        # A tensor hashes by identity, and stays alive as a key.
        self._nodes = {tensor: Node("Input", option=name) for name, tensor in inputs.items()}
        column = self._make("Slice", self._nodes[inputs["x"]], option=(1, 0, 1, 1))
        self._zero_column = self._make("Sub", column, column)

    def __torch_dispatch__(
        self, func: Any, types: Any, args: Any = (), kwargs: dict[str, Any] | None = None
    ) -> Any:
        name, kwargs = func.overloadpacket.__name__, kwargs or {}
        only_shaped = name.startswith("new_") or name.endswith("_like")
        if only_shaped or not self._depends([*args, *kwargs.values()]):
            return func(*args, **kwargs)
        if name.endswith("_"):
            with self:
                node = self.node(getattr(torch.ops.aten, name[:-1])(*args, **kwargs))
            self._nodes[args[0]] = node
            return func(*args, **kwargs)
        result = func(*args, **kwargs)
        if (recorded := self._record(name, args, kwargs, result)) is not None:
            self._nodes[result] = recorded
            return result
        for simpler in DECOMPOSITIONS.get(name), func.decompose, decomposition_table.get(func):
            with self:
                if simpler and (result := simpler(*args, **kwargs)) is not NotImplemented:
                    return result
        raise NotImplementedError(f"the torch operator {func}")

    def node(self, value: Any) -> Node:
        if not isinstance(value, Tensor):
            return self._make.constant(value)
        if value in self._nodes:
            return self._nodes[value]
        array = value.numpy(force=True)
        if ROWS in array.shape:
            first = array.take([0], array.shape.index(ROWS))
            if (array == first).all():
                return self._expanded(self._make.constant(first), first.shape, array.shape)
        return self._make.constant(array)

    def _depends(self, value: Any) -> bool:
        if isinstance(value, list | tuple):
            return any(map(self._depends, value))
        return isinstance(value, Tensor) and value in self._nodes

    def _record(self, name: str, args: Any, kwargs: dict[str, Any], result: Any) -> Node | None:
        """Return the node of an operator that the graph has, or None."""
        make, node, first = self._make, self.node, args[0]
        if name in _OPERATORS or name in _REVERSED:
            if kwargs.get("alpha", 1) != 1 or kwargs.get("rounding_mode"):
                return None
            if name in _REVERSED:
                return make(_REVERSED[name], node(args[1]), node(first))
            return make(_OPERATORS[name], *map(node, args))
        if name in _RESHAPES:
            same = first.shape == result.shape
            return node(first) if same else self._reshaped(node(first), result.shape)
        if name in _REDUCTIONS:
            reduced, axes = node(first), args[1] if len(args) > 1 else None
            if axes in (None, []):
                reduced, axes = self._reshaped(reduced, [first.numel()]), 0
            for axis in np.atleast_1d(axes).tolist():
                reduced = make(_REDUCTIONS[name], reduced, option=axis % first.ndim)
            return self._reshaped(reduced, result.shape)
        match name:
            case "_to_copy" if result.dtype == torch.bool:
                return make.cast(node(first), truth=True)
            case "_to_copy" if first.is_floating_point() and not result.is_floating_point():
                with self:
                    return node(first.sign() * first.abs().floor())
            case "_to_copy":
                return node(first)
            case "expand":
                return self._expanded(node(first), first.shape, result.shape)
            case "permute":
                order = tuple(axis % first.ndim for axis in args[1])
                return make("Transpose", node(first), option=order)
            case "slice":
                return self._sliced(*args)
            case "cat":
                axis = (args[1] if len(args) > 1 else 0) % result.ndim
                return make("Concat", *(node(part) for part in first if part.numel()), option=axis)
            case "gather" | "index_select":
                table = node(first) if first in self._nodes else make.constant(first.numpy(), True)
                op = "GatherElements" if name == "gather" else "Gather"
                return make(op, table, node(args[2]), option=args[1] % first.ndim)
        return None

    def _reshaped(self, node: Node, shape: Sequence[int]) -> Node:
        return self._make("Reshape", node, option=tuple(n if n % ROWS else -1 for n in shape))

    def _sliced(
        self, x: Tensor, axis: int = 0, start: Any = None, stop: Any = None, step: int = 1
    ) -> Node:
        span = slice(start, stop, step).indices(x.shape[axis])
        if span == (0, x.shape[axis], 1):
            return self.node(x)
        return self._make("Slice", self.node(x), option=(axis % x.ndim, *span))

    def _expanded(self, node: Node, before: Sequence[int], after: Sequence[int]) -> Node:
        """Broadcast by adding zeros, which a column of x gives for any number of rows."""
        padded = (1,) * (len(after) - len(before)) + tuple(before)
        if padded == tuple(after):
            return node if len(before) == len(after) else self._reshaped(node, after)
        grown = [new if new != old else 1 for old, new in zip(padded, after, strict=True)]
        zeros = self._make.constant(np.zeros([1 if n == ROWS else n for n in grown]))
        if ROWS in grown:
            rows = self._reshaped(self._zero_column, [n if n == ROWS else 1 for n in grown])
            zeros = self._make("Add", zeros, rows)
        return self._make("Add", node, zeros)
