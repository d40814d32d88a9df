"""Starting from the solution that an earlier round found on an earlier model."""

from typing import NamedTuple

import torch
from torch import Tensor

from nsb.bridge.base import Task
from nsb.bridge.performance import Performance
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.training.checkpoint import read_checkpoint

CHECKPOINT = "bridge_pinn"
BEGUN = 0.4
"""The share of a whole training that a warm start skips."""


class WarmStart(NamedTuple):
    """The earlier weights of the networks and of the multipliers, and their closed loop today."""

    network: dict[str, Tensor]
    terminal_cost: dict[str, Tensor]
    trial: Performance


def warm_start(task: Task, like: BridgeNetwork, plan: Performance, paths: int) -> WarmStart | None:
    """Return None unless the earlier policy does better on this model than the new plan."""
    earlier = task.workspace.earlier
    if earlier is None or not (path := earlier / f"{CHECKPOINT}.ckpt").exists():
        return None
    stored = read_checkpoint(path)
    shapes = ({k: v.shape for k, v in w.items()} for w in (stored["best"], like.state_dict()))
    if next(shapes) != next(shapes):
        return None
    with torch.random.fork_rng():
        network = BridgeNetwork(task.problem, **like.shape)
    network.load_state_dict(stored["best"])
    trial, prefix = task.try_out(network.policy, paths), "terminal_cost."
    multipliers = {
        k.removeprefix(prefix): v for k, v in stored["state_dict"].items() if k.startswith(prefix)
    }
    return WarmStart(stored["best"], multipliers, trial) if trial.advantage(plan) > 0 else None
