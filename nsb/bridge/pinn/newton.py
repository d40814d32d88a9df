"""Levenberg-Marquardt on the PINN's Chebyshev series.

Derivatives in time make these weights so ill-conditioned that first-order methods stall at a few
per cent of error. Each point's residuals depend only on its own row of a series' output, so one
backward pass for each equation yields the whole Jacobian.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from nsb.bridge.collocation import Batch
from nsb.bridge.pinn.coordinates import TERMS, Series
from nsb.bridge.pinn.learner import PinnLearner

MAX_WEIGHTS = 8000
"""The normal equations take 8 · weights² bytes, a few times over."""
SOLVED = 1e-6
"""A total loss below this needs no more training."""

_DENSITY_STIFFNESS = 100
_EXACT = 1e-10
_Calls = list[tuple[Series, Tensor, Tensor]]


class NewtonLearner(PinnLearner):
    damping: Tensor

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.automatic_optimization = False
        self.series = [part for part in self.network.modules() if isinstance(part, Series)]
        self.register_buffer("damping", torch.tensor(1e-3, dtype=torch.float64))

    def configure_optimizers(self) -> Any:
        # Lightning counts steps by the optimiser. This one never sees a gradient.
        return torch.optim.SGD([part.weight for part in self.series])

    def training_step(self, batch: Batch) -> Tensor:
        t, x = self.place(batch.points)
        with self._recording() as calls:
            residuals, scales = self.scaled_residuals(t, x)
        losses = {name: residual.square().mean() for name, residual in residuals.items()}
        loss = self.total(losses, {}).detach()
        if loss > _EXACT:
            self._descend(t, x, scales, loss, *self._normal_equations(residuals, calls))
        optimizer: Any = self.optimizers()
        optimizer.step()
        return loss

    def _descend(
        self, t: Tensor, x: Tensor, scales: Tensor, loss: Tensor, gram: Tensor, slope: Tensor
    ) -> None:
        weights = [part.weight for part in self.series]
        before, used = parameters_to_vector(weights).detach(), gram.diagonal() > 0
        gram, slope, stiffness = gram[used][:, used], slope[used], self._stiffness()[used]
        for _ in range(8):
            gram.diagonal().add_(self.damping * stiffness)
            factor, failed = torch.linalg.cholesky_ex(gram)
            gram.diagonal().sub_(self.damping * stiffness)
            if not failed:
                after = before.clone()
                after[used] -= torch.cholesky_solve(slope[:, None], factor)[:, 0]
                vector_to_parameters(after, weights)
                residuals, _ = self.scaled_residuals(t, x, scales)
                if sum(residual.square().mean() for residual in residuals.values()) < loss:
                    self.damping.div_(5).clamp_(min=1e-12)
                    return
            self.damping.mul_(6).clamp_(max=1e6)
        vector_to_parameters(before, weights)

    def _stiffness(self) -> Tensor:
        """Damp wiggles and the density most, or early steps bend ρ to fit a wrong policy."""
        order = (1 + torch.arange(TERMS).to(self.damping)) ** 2
        density = self.network.mixture.series
        weights = [_DENSITY_STIFFNESS if part is density else 1 for part in self.series]
        return torch.cat(
            [w * order.repeat(len(p.weight)) for w, p in zip(weights, self.series, strict=True)]
        )

    def _normal_equations(
        self, residuals: dict[str, Tensor], calls: _Calls
    ) -> tuple[Tensor, Tensor]:
        """Return JᵀJ and Jᵀr, as means over the points."""
        size = sum(part.weight.numel() for part in self.series)
        gram, slope = self.damping.new_zeros(size, size), self.damping.new_zeros(size)
        outputs = [output for _, _, output in calls]
        for residual in residuals.values():
            pulls = torch.autograd.grad(
                residual.sum(), outputs, retain_graph=True, materialize_grads=True
            )
            blocks, columns, offset = [], [], 0
            for part in self.series:
                own = [
                    (basis, pull)
                    for (by, basis, _), pull in zip(calls, pulls, strict=True)
                    if by is part
                ]
                # Most outputs do not enter a given equation, and leaving them out saves most work.
                felt = torch.stack([pull.any(0) for _, pull in own]).any(0).nonzero()[:, 0]
                bases, pulled = (torch.stack(side, 1) for side in zip(*own, strict=True))
                blocks.append((pulled[..., felt].mT @ bases).flatten(1))
                columns.append(
                    (offset + felt[:, None] * TERMS + torch.arange(TERMS).to(felt)).flatten()
                )
                offset += part.weight.numel()
            jacobian, index = torch.cat(blocks, 1), torch.cat(columns)
            gram[index[:, None], index] += jacobian.T @ jacobian / len(residual)
            slope[index] += residual.detach() @ jacobian / len(residual)
        return gram, slope

    @contextmanager
    def _recording(self) -> Iterator[_Calls]:
        calls: _Calls = []

        def record(part: Any, inputs: tuple[Tensor], output: Tensor) -> None:
            calls.append((part, inputs[0], output))

        hooks = [part.register_forward_hook(record) for part in self.series]
        try:
            yield calls
        finally:
            for hook in hooks:
                hook.remove()
