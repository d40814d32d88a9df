"""The networks' activation."""

import torch
from torch import Tensor


def tanh(fresh: Tensor) -> Tensor:
    """Return tanh of a tensor that may be overwritten.

    It is half of a rollout's time, and on a CPU torch's sigmoid is several times faster.
    """
    if fresh.requires_grad or fresh.dtype != torch.float32:
        return fresh.tanh()
    return fresh.mul_(2).sigmoid_().mul_(2).sub_(1)
