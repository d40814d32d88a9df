"""Ensembles of small tanh networks, for training and in a form that is quick to call."""

from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn


class Layers(NamedTuple):
    """An `Ensemble` with its scales folded into the weights.

    A path calls a model at every step on few rows, so its time is that of its tensor operations.
    The tanh is folded into a sigmoid too, which is several times faster on a CPU.
    """

    hidden: list[tuple[Tensor, Tensor]]
    offset: Tensor
    bypass: Tensor
    head: Tensor

    def __call__(self, inputs: Tensor) -> Tensor:
        """Map (n, inputs) or (members, n, inputs) to (members, n, outputs).

        A lone member has no first axis.
        """
        affine = torch.addmm if self.head.ndim == 2 else torch.baddbmm
        if inputs.ndim < self.head.ndim:
            inputs = inputs.expand(len(self.head), -1, -1)
        values = inputs
        for bias, weight in self.hidden:
            values = affine(bias, values, weight).sigmoid_()
        return affine(affine(self.offset, inputs, self.bypass), values, self.head)

    def lone(self) -> "Layers":
        hidden = [(bias[0], weight[0]) for bias, weight in self.hidden]
        return Layers(hidden, self.offset[0], self.bypass[0], self.head[0])


class Ensemble(nn.Module):
    """Independent tanh networks with a linear bypass, evaluated side by side."""

    def __init__(self, members: int, inputs: int, hidden: tuple[int, ...], outputs: int) -> None:
        super().__init__()
        sizes = [inputs, *hidden]
        self.weights = nn.ParameterList(
            torch.randn(members, rows, columns) / rows**0.5 for rows, columns in pairwise(sizes)
        )
        self.biases = nn.ParameterList(0.3 * torch.randn(members, 1, size) for size in hidden)
        self.head = nn.Parameter(0.1 * torch.randn(members, sizes[-1], outputs) / sizes[-1] ** 0.5)
        self.bypass = nn.Parameter(torch.zeros(members, inputs, outputs))
        self.offset = nn.Parameter(torch.zeros(members, 1, outputs))

    def fold(self, inward: Tensor, outward: Tensor) -> Layers:
        """Return the networks between two linear maps."""
        inward, outward = inward.to(self.head), outward.to(self.head)

        def after_sigmoid(bias: Tensor, weight: Tensor) -> tuple[Tensor, Tensor]:
            return bias - weight.sum(1, keepdim=True), 2 * weight

        first, *inner = ((2 * b, 2 * w) for b, w in zip(self.biases, self.weights, strict=True))
        offset, head = after_sigmoid(self.offset @ outward, self.head @ outward)
        hidden = [(first[0], inward @ first[1]), *(after_sigmoid(*layer) for layer in inner)]
        return Layers(hidden, offset, inward @ self.bypass @ outward, head)

    def improbability(self) -> Tensor:
        """Return −log of a Gaussian prior on the weights, for one member. The bypass is free."""
        weights = (weight.shape[1] * weight.square().sum() for weight in (*self.weights, self.head))
        return torch.stack(list(weights)).sum() / 2 / len(self.head)

    def linearise(self, inputs: Tensor, directions: Tensor) -> tuple[Tensor, Tensor]:
        """Map (members, n, inputs) to the outputs, and their derivatives along `directions`.

        Those are (k, inputs), and the derivatives (members, n, outputs, k).
        """
        hidden = inputs
        tangent = directions[None, None]
        for weight, bias in zip(self.weights, self.biases, strict=True):
            hidden = torch.baddbmm(bias, hidden, weight).tanh()
            tangent = self._map(tangent, weight) * (1 - hidden**2)[:, :, None]
        value = torch.baddbmm(self.offset, inputs, self.bypass) + hidden @ self.head
        return value, (self._map(tangent, self.head) + (directions @ self.bypass)[:, None]).mT

    @staticmethod
    def _map(tangent: Tensor, weight: Tensor) -> Tensor:
        return (tangent.flatten(1, 2) @ weight).unflatten(1, tangent.shape[1:3])
