"""The networks and the multipliers as training finds them: equal to the start."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import smooth_l1_loss

from nsb.bridge.base import Task
from nsb.bridge.performance import Performance
from nsb.bridge.pinn.frame import interpolate
from nsb.bridge.pinn.multipliers import Multipliers, Price
from nsb.bridge.pinn.network import BridgeNetwork
from nsb.bridge.pinn.plan import Start
from nsb.bridge.pinn.potential import Features, Potential
from nsb.training.checkpoint import read_checkpoint
from nsb.training.module import Budget, OptimizerFactory

_DISTILLING = 300
_LEAST_CORRECTION = 0.05
"""The network's least unit of control, as a share of the whole control's size."""


@torch.no_grad()
def first_network(task: Task, start: Start, hidden: tuple[int, ...]) -> BridgeNetwork:
    """Return networks whose correction is zero, in the scales of the start's own paths."""
    problem, control, plan, rollout = (
        task.problem.extended,
        task.problem.control,
        start.plan,
        start.trial.rollout,
    )
    aim, stages = problem.aim.untruncated, start.stages
    size = (2 * start.scales.cost / problem.horizon / problem.controls) ** 0.5
    planned = interpolate(rollout.t[:-1], plan.times, plan.controls)
    feedback = np.median((((rollout.u[:256] - planned) / control.scale) ** 2).mean((1, 2))) ** 0.5
    share = np.clip(max(feedback / size, start.trial.shortfall / 10), _LEAST_CORRECTION, 1)
    share = float(share) if plan.gains.any() else 1.0
    free = control.bounded and control.rate is None and control.levels is None and stages is None
    # Where the plan does most of the work, a jump to a bound would leave its narrow tube of paths.
    # On a learned model a jump mostly finds the model's errors.
    switches = free and not task.survey.affine and not task.dynamics.learned and share >= 0.5
    network = BridgeNetwork(task.problem, hidden, len(aim.weights), len(plan.times), switches)
    network.stages = stages
    network.tracker.follow(plan)

    x = rollout.whole[:1024, np.searchsorted(rollout.t, plan.times)].swapaxes(0, 1).astype(float)
    # A few paths that have run away must not set the scales.
    low, middle, high = np.quantile(x, [0.1, 0.5, 0.9], 1, keepdims=True)
    x = x.clip(middle - 3 * (middle - low), middle + 3 * (high - middle))
    if start.prices or not start.trial.usable:
        # The stiff parabola of a chance constraint, or of a density that is missed, overstates ψ.
        away = x - plan.states[:, None]
        rises = (away @ plan.curvatures * away).sum(-1).mean(1) / 2
        shares = start.scales.cost / 2 / np.maximum(rises, start.scales.cost / 2)
        network.tracker.curvatures *= torch.as_tensor(shares)[:, None, None]
    offsets = (x - x.mean(1, keepdims=True)).reshape(-1, problem.states)
    cov = (offsets.T @ offsets / len(offsets) + problem.aim.cov) / 2
    network.frame.place(plan.times, x.mean(1), cov)
    network.frame.divide(aim, np.atleast_2d(np.cov(x[-1].T)))

    unit = np.minimum(share * size * control.scale, (control.high - control.low) / 2)
    if control.levels is not None:
        unit = np.fmax(unit, np.diff(control.levels).max(1) / 2)
    network.control_unit.copy_(torch.as_tensor(unit))
    network.cost_unit.fill_(start.scales.cost)
    network.value_unit.copy_(network.cost_unit)

    rates = control.effort_rate(rollout.u[:256]).mean(0) * np.diff(rollout.t)
    spent = np.interp(plan.times, rollout.t, np.r_[0, rates.cumsum()]) / max(rates.sum(), 1e-300)
    level = torch.as_tensor((spent - 1) * start.trial.cost / start.scales.cost)
    if stages is not None:
        levels = -stages.unit * stages.levels.double() / start.scales.cost
        level = interpolate(torch.as_tensor(plan.times), stages.times, levels)
    basis = network.frame.basis(torch.as_tensor(plan.times))
    network.level.weight.copy_(torch.linalg.pinv(basis, rtol=1e-3) @ level)
    return network


def distil(network: BridgeNetwork, x: Tensor, optimizer: OptimizerFactory) -> None:
    """Replace the network's stages by its own weights, fitted to them at the states x (K, n, d).

    Training through paths could not take the stages' jumps from one time to the next out again.
    """
    stages, network.stages, control = network.stages, None, network.problem.control
    assert stages is not None
    u = torch.stack([stages.feedback(k, states) for k, states in enumerate(x)])
    t, (low, high) = stages.times[:-1], map(u.new_tensor, (control.low, control.high))
    psi, rng = stages.relative_value(t, x), np.random.default_rng(0)
    network.value_unit.copy_(psi.abs().mean())
    descent, budget = optimizer(network.parameters()), Budget(1, _DISTILLING)
    schedule = torch.optim.lr_scheduler.LambdaLR(descent, budget.rate)
    for _ in range(budget.total):
        times, rows = rng.integers(len(t), size=(16, 1)), rng.integers(x.shape[1], size=128)
        points, wanted = (t[times[:, 0]], x[times, rows]), u[times, rows]
        error = network.free_control(*points) - wanted
        passed = ((wanted <= low) & (error < 0)) | ((wanted >= high) & (error > 0))
        errors = (
            error.masked_fill(passed, 0) / network.control_unit,
            (network.relative_value(*points) - psi[times, rows]) / network.value_unit,
        )
        descent.zero_grad()
        torch.stack(
            [smooth_l1_loss(each, 0 * each.detach(), beta=0.3) for each in errors]
        ).sum().backward()
        descent.step()
        schedule.step()


@torch.no_grad()
def first_multipliers(task: Task, start: Start) -> Multipliers:
    """The start's own price holds if its paths keep the constraint."""
    objective, trial, scales, prices = task.objective, start.trial, start.scales, {}
    for name, risk in trial.risks.items():
        least = scales.cost / 20 if risk <= 1 else scales.cost
        price = float(np.clip(start.prices.get(name, 2 * scales.cost), least, 10 * scales.cost))
        ends = torch.as_tensor(trial.rollout.inputs[:, -1])
        prices[name] = Price(objective, name, price, scales.cost, ends, 0.2)
        prices[name].follow(trial)
    if start.density or not trial.constrained:
        return Multipliers(objective, start.density and start.density.twin(), prices)
    parts = []
    for each in objective.marginals:
        # A plan that misses has wound its multiplier up.
        slope, bend = start.plan.multiplier(each.problem)
        guesses = slope * (not start.findings.miss), bend if trial.usable else None
        if each.miss_price is None:
            parts.append(Features(each, max(scales.noise, scales.move / 10) / 10, *guesses))
    return Multipliers(objective, Potential(parts), prices)


def warm_start(
    task: Task, path: Path, network: BridgeNetwork, multipliers: Multipliers, start: Performance
) -> Performance | None:
    """Load what an earlier round stored, if its policy beats the `start` on this model too."""
    stored = read_checkpoint(path)
    held = {
        k.removeprefix("multipliers."): v
        for k, v in stored["state_dict"].items()
        if k.startswith("multipliers.")
    }
    for theirs, own in (stored["best"], network), (held, multipliers):
        shapes = ({k: v.shape for k, v in w.items()} for w in (theirs, own.state_dict()))
        if next(shapes) != next(shapes):
            return None
    with torch.random.fork_rng():
        earlier = BridgeNetwork(task.problem, **network.shape)
    earlier.load_state_dict(stored["best"])
    trial = task.try_out(earlier.policy, len(start.rollout.x))
    if trial.advantage(start) <= 0:
        return None
    network.load_state_dict(stored["best"])
    multipliers.load_state_dict(held)
    return trial
