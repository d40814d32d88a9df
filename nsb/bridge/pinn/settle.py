"""The last step from the grid: the density alone, fitted to the finished policy's own paths."""

import numpy as np
import torch

from nsb.bridge.pinn.network import BridgeNetwork
from nsb.problem.rollout import Rollout
from nsb.training.module import Budget, OptimizerFactory

_BATCH = 1024
_RATE = 6.0
"""Of the optimiser's own. A component has to travel far to take up a small, separate mode."""


def settle_density(
    network: BridgeNetwork, rollout: Rollout, optimizer: OptimizerFactory, steps: int, seed: int
) -> None:
    """Maximise the paths' likelihood. The policy and the value stay as they are.

    Until here the density followed the grid's policy, on batches too small to show its tails.
    """
    rng, mixture = np.random.default_rng([seed, 4]), network.mixture
    descent, budget = optimizer(mixture.parameters()), Budget(1, steps)
    schedule = torch.optim.lr_scheduler.LambdaLR(descent, lambda step: _RATE * budget.rate(step))
    paths, length, _ = rollout.x.shape
    for _ in range(steps):
        # Clipping gives the two ends, where the density changes fastest, a share of their own.
        k = (rng.uniform(-0.05, 1.05, _BATCH).clip(0, 1) * (length - 1)).round().astype(int)
        t, x = rollout.t[k], rollout.x[rng.integers(paths, size=len(k)), k]
        loss = -network.log_density(torch.as_tensor(t), torch.as_tensor(x)).mean()
        descent.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(mixture.parameters(), 10.0)
        descent.step()
        schedule.step()
