"""Means and rows of a batch that DDP has shared out."""

import torch
from torch import Tensor, distributed


def weighted_mean(values: Tensor, weights: Tensor) -> Tensor:
    """Return this rank's part, scaled so that the ranks' average is the whole batch's mean."""
    total = weights.detach().sum()
    if _shared():
        distributed.all_reduce(total)
        total = total / distributed.get_world_size()
    return (values * weights).sum() / total


def whole_batch(part: Tensor) -> Tensor:
    """Return every rank's rows, detached, in the order in which they were dealt."""
    part = part.detach().contiguous()
    if not _shared():
        return part
    parts = [torch.empty_like(part) for _ in range(distributed.get_world_size())]
    distributed.all_gather(parts, part)
    return torch.stack(parts, 1).flatten(0, 1)


def own_rows(whole: Tensor) -> Tensor:
    """Undo `whole_batch`."""
    if not _shared():
        return whole
    return whole[distributed.get_rank() :: distributed.get_world_size()]


def _shared() -> bool:
    return distributed.is_available() and distributed.is_initialized()
