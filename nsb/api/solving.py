"""`nsb.solve`, which turns its arguments into the settings of the main job."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from torch import Tensor
from torch.distributions import Distribution

from nsb.api.arguments import box_keys, read_end, set_end, set_waypoints, width_of
from nsb.api.isolation import isolated
from nsb.api.job import Call, Folder, listed, without_none
from nsb.api.plants import is_plant, opened
from nsb.api.run import Run
from nsb.config.problem import has_target, numbered
from nsb.config.sizes import check_columns
from nsb.data.table import Table
from nsb.dynamics.functions import UserFunction, as_dynamics
from nsb.errors import ConfigError, DataError
from nsb.jobs.train import data_digest
from nsb.runs.given import Given
from nsb.runs.solved import Solved
from nsb.training.fit import Fit

Function = Callable[[Tensor, Tensor, Tensor], Any]
Values = ArrayLike | Mapping[str, float]
End = Values | Distribution | Any
"""SciPy's distributions have no common class."""
Box = tuple[Any, Any] | Mapping[str, tuple[float | None, float | None]]

_LEARNING = "data", "learning", "optimizer"


@isolated()
def solve(
    dynamics: Any = None,
    noise: Function | ArrayLike | None = None,
    *,
    horizon: float | None = None,
    initial: End | None = None,
    initial_sd: Values | None = None,
    initial_weights: ArrayLike | None = None,
    target: End | None = None,
    target_sd: Values | None = None,
    target_weights: ArrayLike | None = None,
    waypoints: Mapping[float, End] | None = None,
    region: Box | Callable[[Tensor], Any] | None = None,
    limits: Box | Callable[[Tensor, Tensor], Any] | None = None,
    probability: float | None = None,
    bounds: Box | None = None,
    control_interval: float | None = None,
    running_cost: Function | None = None,
    terminal_cost: Callable[[Tensor], Any] | None = None,
    effort_weight: float | None = None,
    feedback: bool | None = None,
    parameters: Mapping[str, tuple[float, float]] | None = None,
    hidden: Sequence[str] | None = None,
    rate: Values | None = None,
    levels: Mapping[str, Sequence[float]] | None = None,
    periodic: Mapping[str, float] | None = None,
    domain: Box | None = None,
    states: Sequence[str] | None = None,
    controls: Sequence[str] | None = None,
    max_runs: int | None = None,
    seed: int | None = None,
    folder: Folder | None = None,
    config: Mapping[str, Any] | None = None,
    fit: Fit | None = None,
) -> Run:
    """Find the least-effort policy for dx = f dt + √2 g dw, and judge it in closed loop.

    Known dynamics need a horizon, a start with its width, and a target, a region or a cost. Learned
    dynamics need only the target or the region, since the rest defaults to the data's.
    `config={"experiment": "bcc"}` supplies everything.

    Given a plant, it does what `python -m nsb.improve` does: it makes data, learns, solves and
    tries the policy on the plant, in rounds. That needs the horizon and the control interval, and
    bounds unless the plant has its own. The result is the run in the folder's `final/`.

    - **A function** takes torch tensors t (n,), x (n, d) and u (n, m), and uses torch operations.
      Each row is a state of its own. A function that mixes rows, or is random, is refused.
    - **A mean or a width** is a number for all states, one for each, or `{name: value}`. Widths are
      standard deviations. Rows in place of a mean are samples, or with a width, a mixture's peaks.
    - **A distribution** is one of `torch.distributions`, or a frozen one of `scipy.stats`, with one
      entry for each state. The domain truncates it. Gaussians and their mixtures are taken exactly,
      and others through samples.
    - **A box** is `{name: (low, high)}`, or `(low, high)` with numbers or lists. `None` leaves a
      side at its default.

    Args:
        dynamics: The drift f, (n, d); an object with the methods `drift` and `noise`; a run with
            a learned model, from `learn` or `load_run`, of whose problem nothing is taken; or a
            plant, as `Run.evaluate` takes it. A plant is closed at the end. Given its class, nsb
            also closes it during each fit, and then builds another.
        noise: g, beside a drift: a number, one for each state, a (d, p) matrix, or a function that
            returns the diagonal (n, d) or the matrix (n, d, p). For dx = f dt + σ dw, it is σ/√2.
        horizon: The deadline.
        initial: The start: a mean, samples (n, d), or a distribution.
        initial_sd: Its width.
        initial_weights: One for each sample or peak, as umbrella sampling and histograms give. They
            need not sum to 1.
        target: The density to end in, in the same forms as `initial`.
        target_sd: Its width.
        target_weights: One for each of its samples or peaks.
        waypoints: `{t: distribution}`: densities that the paths must have on the way. Each is a
            distribution, samples, or a mean, which takes `target_sd` as its width. A time is moved
            to the nearest control update.
        region: A box to end in, or a function of x, (n,) or (n, k), that is at most 0 inside. It
            then decides the verdict.
        limits: A box to stay in, or such a function of (t, x).
        probability: The share of runs that must end in the region, and that must keep the limits.
            The default is 0.95.
        bounds: A box for the controls.
        control_interval: The time for which each control is held.
        running_cost: A cost per unit time, (n,), which is added to the effort ½‖u‖².
        terminal_cost: A cost of the terminal state x, (n,). With either cost, the end may be free.
        effort_weight: Of ½‖u‖² in the cost, by default 1. At 0 your own costs are all there is, and
            the controls need bounds.
        feedback: With False, the policy depends on time and the parameters alone. It is then the
            best open-loop protocol under the noise.
        parameters: `{name: (low, high)}`: constants that are drawn evenly for each run. They follow
            the states as further columns of x, in every function and in the policy.
        hidden: The parameters that the policy is not told.
        rate: The largest change of a control in unit time. The first update counts from
            `problem.control.rest`.
        levels: `{control: values}`: the only values that a control may take.
        periodic: `{state: period}`, for angles.
        domain: A box of reflecting walls. No function is called outside it.
        states: The states' names. The default is x1, x2 and so on.
        controls: The controls' names. Unless they are named or `bounds` lists them, there are as
            many controls as states.
        max_runs: The most runs of a plant that may be spent, at least 8.
        seed: Fixes the weights and all noise.
        folder: Where to keep the run. The same call with the same folder resumes it. With none, the
            run lasts as long as the result, unless you `save` it.
        config: Any config keys or groups, such as `{"solver.budget.epochs": 16, "logger": "csv"}`.
            They win over the other arguments, with a warning.
        fit: A function of a LightningModule and its DataModule, such as the `fit` of your own
            Trainer, to train with.
    """
    functions: dict[str, Any] = {"running_cost": running_cost, "terminal_cost": terminal_cost}
    functions |= {k: v for k, v in {"region": region, "limits": limits}.items() if callable(v)}
    functions = {name: UserFunction(name, f) for name, f in without_none(functions).items()}
    options: dict[str, Any] = {"horizon": horizon, "control_interval": control_interval}
    options |= {"parameters": parameters, "rate": rate, "levels": levels, "periodic": periodic}
    options |= {"effort_weight": effort_weight, "feedback": feedback}
    options["hidden"] = [hidden] if isinstance(hidden, str) else hidden
    arguments = {name: {f"problem.{name}": value} for name, value in options.items()} | {
        "states": {"data.state": listed("state", states)},
        "controls": {"data.control": listed("control", controls)},
        "probability": {f"problem.{box}.probability": probability for box in ("target", "limits")},
        "seed": {"seed": seed},
        "max_runs": {"improve.max_runs": max_runs},
    }
    initial = read_end("initial", initial, initial_weights is not None)
    target = read_end("target", target, target_weights is not None)

    given, implied = Given(functions=functions, fit=fit), dict[str, Any]()
    if isinstance(dynamics, Run):
        asked = [key for keys in arguments.values() for key in without_none(keys)]
        implied, given = _take_over(dynamics._solved, folder, [*asked, *(config or ())], given)
    elif dynamics is not None:
        implied = {"dynamics": {"_target_": None}}
    call = Call(folder, implied, arguments, config)
    if dynamics is None and call["dynamics._target_"] is None and call["data.path"] is None:
        raise ConfigError("dynamics must be given: a drift and its noise, or what nsb.learn gave.")
    if not (on_plant := is_plant(dynamics)) and max_runs is not None:
        raise ConfigError("max_runs goes only with a plant.")
    if noise is not None and (on_plant or dynamics is None or isinstance(dynamics, Run)):
        raise ConfigError("noise goes only with a drift function.")

    with opened(dynamics, call) if on_plant else nullcontext() as plant:
        table = None if plant else given.table or call.read_data()
        states, controls = _names(call, table, (initial, target), initial_sd, bounds, on_plant)
        ends = {
            "initial": (initial, initial_sd, initial_weights),
            "target": (target, target_sd, target_weights),
        }
        known = table is None and plant is None
        samples = {name: set_end(call, name, *end, states, known) for name, end in ends.items()}
        samples |= set_waypoints(call, waypoints, target_sd, states)
        for name, box in {"region": region, "limits": limits, "domain": domain}.items():
            call.add(name, box_keys(name, None if name in functions else box, states))
        call.add("bounds", box_keys("bounds", bounds, controls))
        aimed = set(functions) - {"limits"} or has_target(call.settings)
        if samples["target"] is None and not (aimed or (plant and plant.structure)):
            raise ConfigError(
                "Say where to end: give a target and its target_sd, or a region, or a cost."
            )
        if not (dynamics is None or on_plant or isinstance(dynamics, Run)):
            given = replace(given, dynamics=as_dynamics(dynamics, noise, len(states)))
        return call.run(replace(given, table=table, samples=without_none(samples)), plant)


def _names(
    call: Call, table: Table | None, ends: tuple[Any, ...], sd: Any, bounds: Any, on_plant: bool
) -> tuple[Sequence[str], Sequence[str]]:
    """Return the names of the states and of the controls, from the data or else from the sizes."""
    fixed = call["problem.parameters"] if isinstance(call["problem.parameters"], dict) else ()
    if table is not None:
        return table.state_names, [name for name in table.control_names if name not in fixed]
    d = width_of(*ends, call["problem.initial.mean"], call["problem.domain.low"], sd) or 1
    sides = bounds if isinstance(bounds, tuple | list) else ()
    m = width_of(*sides, *(call[f"problem.control.{k}"] for k in ("low", "high", "rest", "scale")))
    if m and not call["data.control"]:
        call.settings["data"]["control"] = numbered("u", m)
    states = call["data.state"] or numbered("x", d)
    controls = call["data.control"] or numbered("u", 1 if on_plant else len(states))
    if on_plant:
        call.settings["data"]["control"] = controls
        controls = [name for name in controls if name not in fixed]
    check_columns(len(states), len(controls))
    return [*map(str, states)], [*map(str, controls)]


def _take_over(
    model: Solved, folder: Folder | None, asked: Sequence[str], given: Given
) -> tuple[dict[str, Any], Given]:
    """Return the keys that made another run's learned model, and `given` with that model."""
    model.require_unchanged("dynamics")
    source = model.folder
    if not source.metrics()["dynamics"]:
        raise ConfigError("dynamics: this run has learned none. Give its drift and noise again.")
    stored = source.config()
    if fixed := [key for key in asked if key.lstrip("+").split(".")[0] in _LEARNING]:
        raise ConfigError(f"{fixed[0]}: the model is learned already. Set that in nsb.learn.")
    if data_digest(table := Solved(source, trusted=False).table) != stored["data_digest"]:
        raise DataError(f"{stored['data']['path']} has changed since {source.path} was learned.")
    inherited = {section: stored[section] for section in _LEARNING}
    inherited |= {"dynamics": {"_target_": None}, "stages": ["bridge", "evaluate"]}
    in_place = folder is not None and Path(folder).resolve() == source.path.resolve()
    if in_place and "model_digest" not in stored:
        return inherited | {"seed": stored["seed"]}, replace(given, table=table)
    return inherited, replace(given, table=table, learned=source)
