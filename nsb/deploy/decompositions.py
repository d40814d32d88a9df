"""Torch operators in terms of the few that both NumPy and ONNX Runtime have in float64.

An operator that is missing here is looked up in PyTorch's own table, which has the activations.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import torch
from torch import Tensor


def _acos(x: Tensor) -> Tensor:
    """Solve sin(angle/2) = √((1 − |x|)/2) by Newton's method, to rounding error."""
    sine = ((1 - x.abs()) / 2).sqrt()
    half = sine * (1 + 0.21 * sine * sine)
    for _ in range(3):
        half = half - (half.sin() - sine) / half.cos()
    return torch.where(x < 0, math.pi - 2 * half, 2 * half)


def _clamp(x: Tensor, low: Any = None, high: Any = None) -> Tensor:
    x = x if low is None else x.maximum(torch.as_tensor(low, dtype=x.dtype))
    return x if high is None else x.minimum(torch.as_tensor(high, dtype=x.dtype))


def _softmax(x: Tensor, axis: int, _: bool) -> Tensor:
    weights = (x - x.amax(axis, True)).exp()
    return weights / weights.sum(axis, True)


def _index(x: Tensor, indices: Sequence[Tensor | None]) -> Tensor:
    """Index neighbouring axes, as one flattened axis."""
    axes, given = zip(*((k, i) for k, i in enumerate(indices) if i is not None), strict=True)
    if axes != tuple(range(axes[0], axes[-1] + 1)) or any(i.dtype == torch.bool for i in given):
        raise NotImplementedError("indexing by a mask, or along axes that are apart")
    flat = given[0]
    for axis, index in zip(axes[1:], given[1:], strict=True):
        flat = flat * x.shape[axis] + index
    found = x.flatten(axes[0], axes[-1]).index_select(axes[0], flat.flatten())
    return found.unflatten(axes[0], flat.shape)


def _split(x: Tensor, sizes: Sequence[int], axis: int = 0) -> list[Tensor]:
    return [x.narrow(axis, sum(sizes[:k]), size) for k, size in enumerate(sizes)]


def _mean(x: Tensor, axes: Sequence[int], keepdim: bool = False) -> Tensor:
    return x.sum(list(axes), keepdim) / math.prod(x.shape[axis] for axis in axes)


def _prod(x: Tensor, axis: int, keepdim: bool = False) -> Tensor:
    product = reduce(torch.mul, x.unbind(axis))
    return product.unsqueeze(axis) if keepdim else product


def _swapped(x: Tensor, first: int = 0, second: int = -1) -> Tensor:
    order = list(range(x.ndim))
    order[first], order[second] = order[second], order[first]
    return x.permute(order)


DECOMPOSITIONS: dict[str, Callable[..., Any]] = {
    "acos": _acos,
    "addmm": lambda bias, a, b: a @ b + bias,
    "all": lambda x, axis, keepdim=False: (~x).sum(axis, keepdim) == 0,
    "amin": lambda x, *axes: -(-x).amax(*axes),
    "any": lambda x, axis, keepdim=False: x.sum(axis, keepdim) > 0,
    "argmin": lambda x, *axis: (-x).argmax(*axis),
    "baddbmm": lambda bias, a, b: a @ b + bias,
    "clamp": _clamp,
    "clamp_max": lambda x, high: _clamp(x, None, high),
    "clamp_min": _clamp,
    "expm1": lambda x: x.exp() - 1,
    "index": _index,
    "log1p": lambda x: (1 + x).log(),
    "mean": _mean,
    "mv": lambda a, b: (a @ b[:, None])[:, 0],
    "ne": lambda a, b: ~(a == b),
    "prod": _prod,
    "reciprocal": lambda x: torch.div(1.0, x),
    "relu": lambda x: x.clamp(0),
    "rsqrt": lambda x: 1 / x.sqrt(),
    "select": lambda x, axis, index: x.narrow(axis, index, 1).squeeze(axis),
    # ONNX Runtime would fuse x · sigmoid(x) into an operator that has no float64.
    "sigmoid": lambda x: (x * 0.5).tanh() * 0.5 + 0.5,
    "sign": lambda x: (x > 0).to(x) - (x < 0).to(x),
    "_softmax": _softmax,
    "split_with_sizes": _split,
    "stack": lambda parts, axis=0: torch.cat([part.unsqueeze(axis) for part in parts], axis),
    "t": _swapped,
    "transpose": _swapped,
    "unbind": lambda x, axis=0: [x.select(axis, k) for k in range(x.shape[axis])],
}
