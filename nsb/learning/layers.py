"""Ensembles of small tanh networks, for training and in a form that is quick to call."""

from itertools import pairwise
from typing import Any, NamedTuple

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

    def __call__(self, inputs: Tensor, activations: list[Tensor] | None = None) -> Tensor:
        """Map (n, inputs) or (members, n, inputs) to (members, n, outputs).

        A lone member has no first axis. Each layer's values are appended to `activations`.
        """
        affine = torch.addmm if self.head.ndim == 2 else torch.baddbmm
        if inputs.ndim < self.head.ndim:
            inputs = inputs.expand(len(self.head), -1, -1)
        values = inputs
        for bias, weight in self.hidden:
            values = affine(bias, values, weight).sigmoid_()
            if activations is not None:
                activations.append(values)
        return affine(affine(self.offset, inputs, self.bypass), values, self.head)

    def linearise(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """Map (members, n, inputs) to the outputs and their Jacobian (…, outputs, inputs).

        The Jacobian has no gradient.
        """
        activations: list[Tensor] = []
        outputs = self(inputs, activations)
        with torch.no_grad():
            slopes = [torch.addcmul(values, values, values, value=-1) for values in activations]
            rows = []
            for head in self.head.mT.contiguous().split(1, 1):  # One at a time stays in the cache.
                row = slopes[-1] * head
                for (_, weight), slope in zip(self.hidden[:0:-1], slopes[-2::-1], strict=True):
                    row = torch.bmm(row, weight.mT).mul_(slope)
                rows.append(torch.bmm(self.hidden[0][1], row.mT))
            return outputs, (torch.stack(rows, 1) + self.bypass.mT[..., None]).movedim(3, 1)

    def member(self, i: int | slice) -> "Layers":
        hidden = [(bias[i], weight[i]) for bias, weight in self.hidden]
        return Layers(hidden, self.offset[i], self.bypass[i], self.head[i])


class Ensemble(nn.Module):
    """Independent tanh networks with a linear bypass, evaluated side by side.

    Each layer is one parameter, whose last row is the bias. The output layer reads the last hidden
    layer and then the inputs. SOAP then preconditions all of a layer together, in fewer operations.
    """

    def __init__(self, members: int, inputs: int, hidden: tuple[int, ...], outputs: int) -> None:
        super().__init__()
        self._inputs = inputs
        self.hidden = nn.ParameterList(
            torch.randn(members, rows + 1, columns) * torch.tensor([[rows**-0.5]] * rows + [[0.3]])
            for rows, columns in pairwise([inputs, *hidden])
        )
        head = 0.1 * torch.randn(members, hidden[-1], outputs) / hidden[-1] ** 0.5
        self.output = nn.Parameter(torch.cat([head, torch.zeros(members, inputs + 1, outputs)], 1))

    @property
    def head(self) -> Tensor:
        return self.output[:, : -self._inputs - 1]

    @property
    def affine(self) -> Tensor:
        """The bypass and then the bias, (members, inputs + 1, outputs)."""
        return self.output[:, -self._inputs - 1 :]

    @torch.no_grad()
    def sharpen(self) -> None:
        """Make the first layer's new units steeper, and spread them out to the data's edges."""
        self.hidden[0][:, :-1] *= 1.5
        self.hidden[0][:, -1] *= 4

    def fold(self, inward: Tensor, outward: Tensor) -> Layers:
        """Return the networks between two linear maps."""
        inward, output = inward.to(self.output), self.output @ outward.to(self.output)

        def after_sigmoid(bias: Tensor, weight: Tensor) -> tuple[Tensor, Tensor]:
            return bias - weight.sum(1, keepdim=True), 2 * weight

        first, *inner = ((2 * layer).split(layer.shape[1] - 1, 1)[::-1] for layer in self.hidden)
        head, bypass, offset = output.split([self.hidden[-1].shape[2], self._inputs, 1], 1)
        offset, head = after_sigmoid(offset, head)
        hidden = [(first[0], inward @ first[1]), *(after_sigmoid(*layer) for layer in inner)]
        return Layers(hidden, offset, inward @ bypass, head)

    def improbability(self) -> Tensor:
        """Return −log of a Gaussian prior on the weights, for one member. The bypass is free."""
        weights = (*(layer[:, :-1] for layer in self.hidden), self.head)
        squares = [weight.shape[1] * weight.square().sum() for weight in weights]
        return torch.stack(squares).sum() / 2 / len(self.output)

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        """Checkpoints of versions 1 and 2 hold each layer in parts."""

        def joined(*names: str) -> Tensor:
            return torch.cat([state.pop(prefix + name) for name in names], 1)

        if f"{prefix}head" in state:
            state[f"{prefix}output"] = joined("head", "bypass", "offset")
            for i in range(len(self.hidden)):
                state[f"{prefix}hidden.{i}"] = joined(f"weights.{i}", f"biases.{i}")
        super()._load_from_state_dict(state, prefix, *rest)
