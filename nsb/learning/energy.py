"""The energy score of whole windows, simulated in closed loop.

One-step errors too small for the likelihood to see can add up to a wrong long forecast, or to a
wrong rate of rare events, and this score sees them. But recorded controls may have reacted to the
state. Replaying those would teach the model that they cause what they only followed. So each
simulated path gets the recorded control, plus the difference that its own observations make to the
data's `Behaviour`.

The paths are simulated without gradients. One batched pass over all their steps then gives each
step's dependence on the weights, and the adjoint recursion λ_k = ∂loss/∂z_k + A_kᵀ λ_{k+1} joins
them. A_k leaves out how the noise and the controls depend on the state. The true model is still a
fixed point of the descent, which is spared the chaos of a high-gain loop.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from nsb.data.windows import Windows
from nsb.dynamics.stepping import kick
from nsb.learning.behaviour import Behaviour
from nsb.learning.neural import NeuralSde
from nsb.training.ranks import weighted_mean

_PATHS = 4
"""For each window: two independent ones, and then their mirror images in the noise."""


class _Steps(NamedTuple):
    """Every Euler step of every path, (paths, steps, ·). `white` is the noise, times √(2 dt)."""

    t: Tensor
    dt: Tensor
    x: Tensor
    u: Tensor
    white: Tensor


def energy_score(
    model: NeuralSde, behaviour: Behaviour | None, windows: Windows, seed: int
) -> Tensor:
    """Return E‖X − y‖ − ½E‖X − X′‖ over every lead, in whitened states. It is a proper score."""
    paths = sample_closed_loop(model, behaviour, windows, _PATHS, seed)
    errors = (paths - windows.x[:, None, 1:]) @ model.metric.to(paths)
    # A path is not independent of its mirror image, but it is of its neighbours.
    spread = (errors - errors.roll(1, 1)).norm(dim=-1).mean(1)
    return weighted_mean(errors.norm(dim=-1).mean(1) - spread / 2, windows.valid)


def sample_closed_loop(
    model: NeuralSde, behaviour: Behaviour | None, windows: Windows, paths: int, seed: int
) -> Tensor:
    """Return the observations after each window's first, (windows, paths, length, d).

    The windows are dealt out among the ensemble's members. Fitted apart, their errors partly cancel
    in the mean, and show as disagreement. With no `behaviour`, the controls are replayed.
    """
    (count, rows, d), substeps = windows.x.shape, model.architecture.substeps
    generator = torch.Generator().manual_seed(seed)

    def mirrored(steps: int) -> Tensor:
        half = torch.randn(count, paths // 2, steps, d, generator=generator)
        return torch.cat([half, -half], 1).flatten(0, 1).to(windows.x)

    folded, errors, white = model.fold(), mirrored(rows), mirrored((rows - 1) * substeps)
    with torch.inference_mode():
        steps = _simulate(model, behaviour, windows, errors, white)
    t, dt, x, u, white = (part.flatten(0, 1).clone() for part in steps)
    drift, jacobian, root = folded.linearise(t, x, u)
    after = (x + dt * drift + kick(root, white)).view(steps.x.shape)
    if after.requires_grad:
        flow = _flow(model, jacobian, dt).unflatten(0, after.shape[:2])
        after = _Chain.apply(after, flow)
    states = after[:, substeps - 1 :: substeps].flatten(0, 1)
    if (blur := folded.observation_noise(states.detach())) is not None:
        states = states + kick(blur, errors[:, 1:].flatten(0, 1))
    return states.view(count, paths, rows - 1, d)


def _simulate(
    model: NeuralSde, behaviour: Behaviour | None, windows: Windows, errors: Tensor, white: Tensor
) -> _Steps:
    folded, substeps = model.fold(), model.architecture.substeps
    paths = len(white) // len(windows.t)
    t, y, recorded = (part.repeat_interleave(paths, 0) for part in windows[:3])
    dt = (t.diff() / substeps).repeat_interleave(substeps, 1)[..., None]
    t = t[:, :1] + (dt.cumsum(1) - dt)[..., 0]
    white = (white * (2 * dt).sqrt()).to(folded.units)
    # The start and the controls get the errors of the recorded states, which one call gives.
    if (root := folded.observation_noise(windows.x.flatten(0, 1))) is None:
        errors = 0 * errors
    else:
        root = root.unflatten(0, windows.x.shape[:2]).repeat_interleave(paths, 0)
        errors = (root @ errors[..., None])[..., 0]
    steer = behaviour.steering(windows, paths) if behaviour else None
    x, u = y[:, 0] + errors[:, 0], recorded[:, 0]
    states, controls = list[Tensor](), list[Tensor]()
    for k, (now, step, noise) in enumerate(
        zip(*(a.unbind(1) for a in (t, dt, white[:, :, None])), strict=True)
    ):
        row, substep = divmod(k, substeps)
        if row and not substep:
            later = steer(row, x + errors[:, row], u) if steer else recorded[:, row]
            u = model.with_memory_after(states[-1], u, dt[:, k - 1], later)
        states.append(x)
        controls.append(u)
        x = folded.euler_step(now, x, u, step, noise)
    return _Steps(t, dt, torch.stack(states, 1), torch.stack(controls, 1), white)


def _flow(model: NeuralSde, jacobian: Tensor, dt: Tensor) -> Tensor:
    """Return each step's Jacobian A in z = (x, h), given the drift's in (x, u, h)."""
    d, rates = model.states, jacobian * dt[..., None].to(jacobian)
    kept = list(range(d))
    if (filters := model.filters) is not None:
        steps = dt.minimum(dt.new_tensor(filters.lags))[..., None]
        own = (steps * dt.new_tensor(filters.rates.T)).to(rates)
        rates = torch.cat([rates[..., : own.shape[2]], own], 1)
        kept += range(own.shape[2] - len(filters), own.shape[2])
    return rates[..., kept] + torch.eye(len(kept)).to(rates)


class _Chain(torch.autograd.Function):
    """Passes the gradient of each state (n, steps, d) on to the steps that came before it."""

    @staticmethod
    def forward(context: Any, states: Tensor, flow: Tensor) -> Tensor:
        context.save_for_backward(flow)
        return states.clone()

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        (flow,), (direct,) = context.saved_tensors, gradients
        d = direct.shape[2]
        own = torch.nn.functional.pad(direct.to(flow), (0, flow.shape[2] - d))[:, :, None]
        adjoints = [own[:, -1]]
        for k in range(flow.shape[1] - 1, 0, -1):
            adjoints.append(torch.baddbmm(own[:, k - 1], adjoints[-1], flow[:, k]))
        return torch.cat(adjoints[::-1], 1)[..., :d].to(direct), None
