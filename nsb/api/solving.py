"""`nsb.solve`, which turns its arguments into the settings of the main job."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from torch import Tensor

from nsb.api.arguments import box_keys, end_keys, width_of
from nsb.api.isolation import isolated
from nsb.api.job import Folder, job_settings, listed, run_job, without_none
from nsb.api.run import Run
from nsb.config.build import validate
from nsb.config.problem import has_target, numbered
from nsb.config.schema import Config
from nsb.dynamics.functions import UserFunction, as_dynamics
from nsb.errors import ConfigError, DataError
from nsb.jobs.train import data_digest
from nsb.runs.folder import RunFolder, flatten
from nsb.runs.given import Given
from nsb.runs.solved import Solved, read_data
from nsb.training.fit import Fit

Function = Callable[[Tensor, Tensor, Tensor], Any]
Values = ArrayLike | Mapping[str, float]
Box = tuple[Any, Any] | Mapping[str, tuple[float | None, float | None]]

_LEARNING = "data", "learning", "optimizer"


@isolated()
def solve(
    dynamics: Any = None,
    noise: Function | ArrayLike | None = None,
    *,
    horizon: float | None = None,
    initial: Values | None = None,
    initial_sd: Values | None = None,
    target: Values | None = None,
    target_sd: Values | None = None,
    region: Box | Callable[[Tensor], Any] | None = None,
    limits: Box | Callable[[Tensor, Tensor], Any] | None = None,
    probability: float | None = None,
    bounds: Box | None = None,
    control_interval: float | None = None,
    running_cost: Function | None = None,
    terminal_cost: Callable[[Tensor], Any] | None = None,
    parameters: Mapping[str, tuple[float, float]] | None = None,
    hidden: Sequence[str] | None = None,
    rate: Values | None = None,
    levels: Mapping[str, Sequence[float]] | None = None,
    periodic: Mapping[str, float] | None = None,
    domain: Box | None = None,
    states: Sequence[str] | None = None,
    controls: Sequence[str] | None = None,
    seed: int | None = None,
    folder: Folder | None = None,
    config: Mapping[str, Any] | None = None,
    fit: Fit | None = None,
) -> Run:
    """Find the least-effort policy for dx = f dt + √2 g dw, and judge it in closed loop.

    Functions take torch tensors t (n,), x (n, d) and u (n, m). A box is (low, high), or
    {name: (low, high)}, with None for an open side. What is left out has its config default, which
    for learned dynamics comes from their data.

    Args:
        dynamics: The drift f, (n, d); an object with the methods `drift` and `noise`; or what
            `learn` returned.
        noise: g, beside a drift: a number, one for each state, a (d, p) matrix, or a function that
            returns the diagonal (n, d) or the matrix (n, d, p).
        horizon: The deadline.
        initial: The mean, or samples (n, d). With `initial_sd`, rows are the peaks of a mixture.
        initial_sd: A number, or one for each state.
        target: The density to end in, given like `initial`.
        region: A box to end in, or a function of x, (n,) or (n, k), that is at most 0 inside. It
            then decides the verdict.
        limits: A box to stay in, or such a function of (t, x).
        probability: The share of runs that must end in the region, and that must keep the limits.
        bounds: A box for the controls.
        control_interval: The time for which each control is held.
        running_cost: A cost per unit time, (n,), which is added to the effort ½‖u‖².
        terminal_cost: A cost of the terminal state x, (n,). With either cost, the end may be free.
        parameters: {name: (low, high)}: constants that are drawn evenly for each run. They follow
            the states as further columns of x, in every function and in the policy.
        hidden: The parameters that the policy is not told.
        rate: The largest change of a control in unit time. The first update counts from `rest`.
        levels: {control: values}: the only values that a control may take.
        periodic: {state: period}.
        domain: Reflecting walls. No function is called outside them.
        states: Names, like `controls`. Unless named, there are as many controls as states.
        seed: Fixes the weights and all noise.
        folder: Where to keep the run. The same call with the same folder resumes it. With none, the
            run lasts as long as the result, unless you `save` it.
        config: Any config keys or groups, which win: {"solver.budget.epochs": 16, "logger": "csv"}.
        fit: A function of a LightningModule and its DataModule, such as the `fit` of your own
            Trainer, to train with.
    """
    config, given = config or {}, Given(fit=fit)
    keys = {"data.state": listed("state", states), "data.control": listed("control", controls)}
    functions: dict[str, Any] = {"running_cost": running_cost, "terminal_cost": terminal_cost}
    functions |= {k: v for k, v in {"region": region, "limits": limits}.items() if callable(v)}
    given = replace(
        given, functions={k: UserFunction(k, v) for k, v in without_none(functions).items()}
    )
    options = {"parameters": parameters, "rate": rate, "levels": levels, "periodic": periodic}
    options["hidden"] = [hidden] if isinstance(hidden, str) else hidden
    keys |= {f"problem.{name}": value for name, value in options.items()}
    keys |= {"problem.horizon": horizon, "problem.control_interval": control_interval, "seed": seed}
    keys = without_none(
        keys | {f"problem.{box}.probability": probability for box in ("target", "limits")}
    )
    if isinstance(dynamics, Run):
        keys, given = _take_over(dynamics._solved.folder, folder, keys, config, given)
    base = job_settings(folder, keys, config)
    checked = validate(Config, base, "")
    if dynamics is None and base["dynamics"]["_target_"] is None and checked.data.path is None:
        raise ConfigError("dynamics must be given: a drift and its noise, or what nsb.learn gave.")
    table = given.table or read_data(base["data"])

    preset = checked.problem
    if table is not None:
        states = table.state_names
        controls = [name for name in table.control_names if name not in (preset.parameters or ())]
    else:
        d = width_of(initial, target, preset.initial.mean, preset.domain.low, initial_sd) or 1
        sides = bounds if isinstance(bounds, tuple | list) else ()
        if (m := width_of(*sides, *vars(preset.control).values())) and not checked.data.control:
            keys["data.control"] = numbered("u", m)
        states = [str(name) for name in checked.data.state or numbered("x", d)]
        controls = [str(name) for name in checked.data.control or numbered("u", m or len(states))]

    samples = {}
    for name, centre, sd in ("initial", initial, initial_sd), ("target", target, target_sd):
        has_width = getattr(preset, name).cov is not None
        found, cloud = end_keys(name, centre, sd, states, has_width)
        if cloud is not None:
            samples[name] = cloud
        elif centre is not None and sd is None and not has_width and table is None:
            raise ConfigError(f"{name}_sd must be given: a number, or one for each state.")
        keys |= found
    if all(v is None for v in (target, region, running_cost, terminal_cost)) and not has_target(
        checked
    ):
        raise ConfigError(
            "Say where to end: give a target and its target_sd, or a region, or a cost."
        )
    for name, box in {"region": region, "limits": limits, "domain": domain}.items():
        keys |= box_keys(name, None if name in functions else box, states)
    keys |= box_keys("bounds", bounds, controls)

    if dynamics is not None and not isinstance(dynamics, Run):
        keys["dynamics"] = {"_target_": None}
        given = replace(given, dynamics=as_dynamics(dynamics, noise, len(states)))
    elif noise is not None:
        raise ConfigError("noise goes only with a drift function.")
    given = replace(given, table=table, samples=samples)
    return run_job(job_settings(folder, keys, config), folder, given)


def _take_over(
    model: RunFolder, folder: Folder | None, keys: dict[str, Any], config: Any, given: Given
) -> tuple[dict[str, Any], Given]:
    """Add the learned model of another run, and the keys that made it."""
    if not model.metrics()["dynamics"]:
        raise ConfigError("dynamics: this run has learned none. Give its drift and noise again.")
    stored = model.config()
    if fixed := [key for key in (*keys, *config) if key.lstrip("+").split(".")[0] in _LEARNING]:
        raise ConfigError(f"{fixed[0]}: the model is learned already. Set that in nsb.learn.")
    if data_digest(table := Solved(model, trusted=False).table) != stored["data_digest"]:
        raise DataError(f"{stored['data']['path']} has changed since {model.path} was learned.")
    inherited = flatten({"data": stored["data"], "learning": stored["learning"]})
    inherited |= {"optimizer": stored["optimizer"], "dynamics": {"_target_": None}}
    inherited["stages"] = ["bridge", "evaluate"]
    in_place = folder is not None and Path(folder).resolve() == model.path.resolve()
    if in_place and "model_digest" not in stored:
        return {"seed": stored["seed"]} | inherited | keys, replace(given, table=table)
    return inherited | keys, replace(given, table=table, learned=model)
