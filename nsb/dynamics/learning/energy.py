"""The energy score of whole windows, simulated in closed loop.

One-step errors too small for the likelihood to see can add up to a wrong rate of rare events,
and this score sees them. But recorded controls may have reacted to the state. Replaying those
would teach the model that they cause what they only followed. So each simulated path gets the
recorded control, plus the difference that its own observations make to the data's `Behaviour`.
"""

import torch
from torch import Tensor

from nsb.data.windows import Windows
from nsb.dynamics.learning.behaviour import Behaviour
from nsb.dynamics.learning.neural import NeuralSde
from nsb.dynamics.learning.paths import sample_paths
from nsb.training.ranks import weighted_mean

_PATHS = 4


def energy_score(model: NeuralSde, behaviour: Behaviour, windows: Windows, seed: int) -> Tensor:
    """Return E‖X − y‖ − ½E‖X − X′‖ over every lead, in whitened states. It is a proper score."""
    d = model.states
    whitening = model.whitening[:d, :d].to(windows.x)
    paths = sample_closed_loop(model, behaviour, windows, _PATHS, seed)
    errors = (paths - windows.x[:, None, 1:]) @ whitening
    first, second = torch.triu_indices(_PATHS, _PATHS, 1)
    spread = (errors[:, first] - errors[:, second]).norm(dim=-1).mean(1)
    return weighted_mean(errors.norm(dim=-1).mean(1) - spread / 2, windows.valid)


def sample_closed_loop(
    model: NeuralSde, behaviour: Behaviour, windows: Windows, paths: int, seed: int
) -> Tensor:
    """Return the observations after each window's first, (windows, paths, length, d).

    The windows are dealt out among the ensemble's members. Fitted apart, their errors partly cancel
    in the mean, and show as disagreement.

    No gradient passes through the controls. The true model is still a fixed point of the descent,
    which is spared the chaos of a high-gain loop.
    """
    inputs = windows.t[:, 1:-1], windows.x[:, 1:-1], windows.u[:, :-1]
    react, low, high = behaviour.fold(), behaviour.low, behaviour.high
    typical = react(*(part.flatten(0, 1) for part in inputs))
    unexplained = windows.u[:, 1:] - typical.view_as(windows.u[:, 1:])
    t, unexplained = (part.repeat_interleave(paths, 0) for part in (windows.t, unexplained))

    @torch.no_grad()
    def steering(k: int, observed: Tensor, before: Tensor) -> Tensor:
        u = react(t[:, k], observed, before) + unexplained[:, k - 1]
        return u.clamp(low, high)

    found = sample_paths(model, windows, paths, seed, steering=steering, dealt=True)
    return found[:, :, 1:]
