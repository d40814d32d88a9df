"""The network for the value, and for the policy."""

from collections.abc import Iterator
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from nsb.bridge.pinn.frame import Frame, Series
from nsb.problem.sets import wrap

PEAK_SIZE = 4.0
"""The unit of each peak's own output, beside the network's."""


class Instants(NamedTuple):
    """A field at k times, in x − centre: a SiLU network, a softmax over peaks and a linear map.

    Every tensor has a first axis of k, or none for a single time. The last of the `weights` and
    `biases` is the output layer. `level` is added last, in the precision of x.
    """

    centre: Tensor
    linear: Tensor
    gates: Tensor
    gate_biases: Tensor
    peaks: Tensor
    level: Tensor
    weights: tuple[Tensor, ...]
    biases: tuple[Tensor, ...]
    periods: np.ndarray | None

    def __call__(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the nonlinear part and the linear part at x (k, n, d) or (n, d)."""
        affine = torch.addmm if x.ndim == 2 else torch.baddbmm
        hidden = offset = wrap(x - self.centre, self.periods).to(self.linear.dtype)
        for weight, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            hidden = silu(affine(bias, hidden, weight))
        bent = affine(self.biases[-1], hidden, self.weights[-1])
        if self.gates.shape[-1] > 1:
            bent = affine(
                bent, affine(self.gate_biases, offset, self.gates).softmax(-1), self.peaks
            )
        return bent, offset @ self.linear

    def each(self) -> Iterator["Instants"]:
        """Yield the times one by one."""
        layers = (zip(*part, strict=True) for part in (self.weights, self.biases))
        return map(Instants, *self[:6], *layers, repeat(self.periods))


class Field(nn.Module):
    """gain(t) · (network(t, z) + z K(t) + softmax(gates(t, z)) · peaks(t)), with z in a `Frame`.

    The last term sends each side of a cloud to its own peak of the target, if there are several.

    Time enters as Chebyshev series: in K, in every bias, and in the steepness of the first layer.
    So a feedback can stiffen and sharpen towards the deadline at no cost to each step of a path.
    """

    def __init__(
        self, states: int, hidden: tuple[int, ...], outputs: int, slopes: int, peaks: int
    ) -> None:
        """K has `slopes` columns."""
        super().__init__()
        self.sizes = [*hidden, outputs]
        self.weights = nn.ParameterList(
            torch.randn(rows, columns) * (size / rows**0.5)
            for (rows, columns), size in zip(
                pairwise([states, *self.sizes]), [1.0] * len(hidden) + [0.0], strict=True
            )
        )
        self.biases, self.linear = Series(sum(self.sizes)), Series(states, slopes)
        self.gains = Series(hidden[0] + 1)
        self.gates, self.peaks = Series(states + 1, peaks), Series(peaks, outputs)
        for part in self.gates, self.peaks:
            part.requires_grad_(peaks > 1)
        with torch.no_grad():
            self.biases.weight[:2, :-outputs].normal_()

    def at(
        self,
        frame: Frame,
        t: Tensor,
        unit: Tensor,
        dtype: torch.dtype,
        told: np.ndarray | None = None,
    ) -> Instants:
        """Fold the frame, the times t (k,) and the outputs' `unit` into the weights.

        The field reads only the columns of x that it is `told`.
        """
        basis = frame.basis(t)
        gains = self.gains(basis)[:, None].exp()
        whitening, gain = frame.whitening.to(gains), gains[..., -1:] * unit.to(gains)
        if told is not None:
            whitening = whitening * whitening.new_tensor(told)[:, None]
        gates = self.gates(basis) + torch.tensordot(basis, frame.gates, 1).to(gains)
        first, *inner, head = self.weights
        biases = self.biases(basis)[:, None].split(self.sizes, -1)
        return Instants(
            frame.centre(t).to(dtype),
            whitening @ self.linear(basis) * gain,
            whitening @ gates[:, :-1],
            gates[:, -1:],
            self.peaks(basis) * gain * PEAK_SIZE,
            t.new_zeros(len(t), 1, 1),
            (
                whitening @ first * gains[..., :-1],
                *(weight.expand(len(t), -1, -1) for weight in inner),
                head * gain,
            ),
            (*biases[:-1], biases[-1] * unit.to(gains)),
            frame.periods,
        )
