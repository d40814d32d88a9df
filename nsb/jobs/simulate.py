"""Getting trajectories from a plant, with no policy."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nsb.config.build import validate
from nsb.config.options import build_parameters, restrict
from nsb.config.plants import USUAL_RUNS
from nsb.config.problem import control_set
from nsb.config.schema import Config
from nsb.data.record import Record
from nsb.errors import ConfigError
from nsb.jobs.plants import chosen_plant, complete
from nsb.plants.base import Plant, Series
from nsb.plants.campaign import Campaign, Episode
from nsb.plants.run_conditions import RunConditions
from nsb.plants.steps import RandomSteps
from nsb.problem.problem import update_times

_MAX_UPDATES = 10**7


def run(settings: dict[str, Any], _: Path) -> dict[str, float]:
    output = Path(validate(Config, settings, "").simulate.output)
    with chosen_plant(settings) as plant:
        records = excite(plant, validate(Config, complete(settings, plant), ""), output)
    print(f"{len(records)} trajectories are in {output}.")
    for record in records[:1]:
        print(
            f"States: {', '.join(record.state_names)}. Controls: {', '.join(record.control_names)}."
        )
    passed, _figures = plant.judge(records)
    return {"trajectories": len(records)} | ({} if passed is None else {"crystals": sum(passed)})


def excite(plant: Plant, config: Config, output: Path, runs: int | None = None) -> list[Record]:
    """Run the plant's own batches, or else random steps, into `output`. `runs` overrules both."""
    campaign, keys, episodes = campaign_of(plant, config), config.simulate, []
    steps = Series(
        partial(random_steps, plant, config), runs or keys.runs or USUAL_RUNS, keys.first_seed
    )
    batches = plant.batches or {"steps": steps}
    for name in keys.batches or batches:
        if name not in batches:
            raise ConfigError(f"simulate.batches: {name!r} is not among {list(batches)}.")
        batch = batches[name]
        assert batch.protocol is not None
        first, protocol = batch.first_seed, batch.protocol()
        seeds = range(first, first + (batch.count or 0))
        episodes += [Episode(protocol, seed, output / f"{name}-{seed:05}.npz") for seed in seeds]
    return campaign.run(episodes[:runs])


def campaign_of(plant: Plant, config: Config) -> Campaign:
    """Return the campaign for runs that are made before there is a problem to solve."""
    times = update_times(*_timing(config))
    return Campaign(plant, times, config.simulate.workers, _conditions(config))


def random_steps(plant: Plant, config: Config) -> RandomSteps:
    """A control of the plant that is a parameter of the problem steps within that one's range."""
    conditions, keys = _conditions(config), config.problem
    control, names = conditions.control, conditions.control_names
    for side in "low", "high":
        if control is None or not np.isfinite(getattr(control, side)).all():
            raise ConfigError(
                f"problem.control.{side} must be set to a finite number for each control, because "
                "random steps stay between the two bounds."
            )
    assert control is not None
    ranges = dict(zip(names, zip(control.low, control.high, strict=True), strict=True))
    ranges |= keys.parameters or {}
    low, high = np.array([ranges[name] for name in plant.control_names]).T.tolist()
    if has_limits(config):
        warnings.warn("Random steps do not keep problem.limits.", stacklevel=2)
    horizon, interval = _timing(config)
    dwell = config.simulate.dwell or (min(max(interval, horizon / 50), horizon / 3), horizon / 3)
    return RandomSteps(low, high, sorted(dwell))


def has_limits(config: Config) -> bool:
    return any(v is not None for k, v in vars(config.problem.limits).items() if k != "probability")


def _conditions(config: Config) -> RunConditions:
    keys = config.problem
    columns = tuple(map(str, config.data.control or ()))
    if not (names := tuple(name for name in columns if name not in (keys.parameters or ()))):
        return RunConditions()
    control = restrict(control_set(keys.control, len(names), None), keys, names, _timing(config)[1])
    return RunConditions(control, names, build_parameters(keys, (), columns, from_data=True))


def _timing(config: Config) -> tuple[float, float]:
    horizon, interval = config.problem.horizon, config.problem.control_interval
    if horizon is None or interval is None:
        raise ConfigError("Running a plant needs problem.horizon and problem.control_interval.")
    if not 1 <= horizon / interval <= _MAX_UPDATES:
        raise ConfigError(
            f"problem.control_interval = {interval:g} must fit from 1 to {_MAX_UPDATES} times "
            f"into problem.horizon = {horizon:g}."
        )
    return horizon, interval
