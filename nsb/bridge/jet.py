"""A function's value with its derivatives, and a tanh network that carries them forward."""

from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from nsb.training.activation import tanh


class Jet(NamedTuple):
    """value and ∂/∂t (n, ...), ∇ₓ (n, ..., d) and the Hessian in x (n, ..., d, d)."""

    value: Tensor
    rate: Tensor
    gradient: Tensor
    hessian: Tensor

    def component(self, index: int | slice) -> "Jet":
        return Jet(*(part[:, index] for part in self))


class TanhNetwork(nn.Module):
    """A perceptron on features of time followed by the d states."""

    def __init__(self, inputs: int, hidden: tuple[int, ...], outputs: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise([inputs, *hidden]))
        self.head = nn.Linear(hidden[-1], outputs)

    def forward(self, clock: Tensor, z: Tensor) -> Tensor:
        """Map clock features (n or 1, c) and states (n, d) to (n, outputs)."""
        hidden = torch.cat([clock.expand(len(z), -1), z], 1).to(self.head.weight)
        for layer in self.layers:
            hidden = tanh(layer(hidden))
        return self.head(hidden).to(z)

    def jet(self, clock: Tensor, clock_rate: Tensor, z: Tensor) -> Jet:
        """Return the outputs' jet in one forward pass.

        Nested autograd gives the same numbers more slowly.
        """
        count, d = z.shape
        rows, columns = torch.triu_indices(d, d, device=z.device)
        value = torch.cat([clock, z], 1).to(self.head.weight)
        first = value.new_zeros(1 + d, *value.shape)
        first[0, :, :-d], first[1:, :, -d:] = clock_rate, torch.eye(d).to(value)[:, None]
        second = None
        for layer in self.layers:
            assert isinstance(layer, nn.Linear)
            value, first = layer(value).tanh(), first @ layer.weight.T
            slope = 1 - value**2
            bend = -2 * value * first[1 + rows] * first[1 + columns]
            second = slope * (bend if second is None else bend + second @ layer.weight.T)
            first = slope * first
        first = (first @ self.head.weight.T).to(z).permute(1, 2, 0)
        hessian = z.new_zeros(count, first.shape[1], d, d)
        if second is not None:
            upper = (second @ self.head.weight.T).to(z).permute(1, 2, 0)
            hessian[..., rows, columns] = upper
            hessian[..., columns, rows] = upper
        return Jet(self.head(value).to(z), first[..., 0], first[..., 1:], hessian)
