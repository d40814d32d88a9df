"""Means over a batch that DDP has shared out."""

from torch import Tensor, distributed


def weighted_mean(values: Tensor, weights: Tensor) -> Tensor:
    """Return this rank's part, scaled so that the ranks' average is the whole batch's mean."""
    total = weights.detach().sum()
    if distributed.is_available() and distributed.is_initialized():
        distributed.all_reduce(total)
        total = total / distributed.get_world_size()
    return (values * weights).sum() / total
