"""What `nsb.improve` takes from the plant before its first fit: data, states, a region, starts."""

from functools import partial
from pathlib import Path
from typing import Any

from nsb.config.build import validate
from nsb.config.plants import USUAL_RUNS
from nsb.config.schema import Config
from nsb.data.readers.read import recorded_seeds
from nsb.data.record import read_record
from nsb.errors import ConfigError
from nsb.jobs.allowance import Allowance
from nsb.jobs.plants import complete
from nsb.jobs.simulate import excite
from nsb.jobs.starts import sample_starts, scattered
from nsb.plants.base import Plant
from nsb.runs.solved import read_data

Settings = dict[str, Any]


def with_first_data(
    settings: Settings, aimed: bool, plant: Plant, path: Path, allowance: Allowance
) -> Settings:
    """Return the settings with data, states and a target. With no data, the plant makes the first.

    If the problem is not `aimed` at a target, it is to end in the plant's crystal structure.
    """
    structure, states = None if aimed else plant.structure, settings["data"]["state"]
    if not aimed and structure is None:
        raise ConfigError(
            "problem.target.mean or problem.target.region must be set. For a simulation script, "
            "plant.crystal.structure will do."
        )
    if structure and states and structure not in states:
        settings = with_data(settings, state=(states := [*states, structure]))
    settings = complete(settings, plant)
    if (given := settings["data"]["path"]) is None:
        config, output = validate(Config, settings, ""), path / "first-runs"
        sources, asked = [str(output)], _first_runs(plant, config)
        record, *_ = allowance.spend(
            output.name, asked, 1 / 3, output, partial(excite, plant, config, output)
        )
        states = states or plant.default_states(record)
    else:
        sources = [given] if isinstance(given, str) else given
        states = states or list(plant.state_names) or _recorded_states(plant, Path(sources[0]))
    settings = with_data(settings, path=sources, state=states)
    if structure is None:
        return settings
    if not states:
        raise ConfigError("data.state must be set, unless the data are the plant's own runs.")
    region = {"low": [plant.fraction if name == structure else None for name in states]}
    return _with_problem(settings, "target", region=region | {"high": None})


def _first_runs(plant: Plant, config: Config) -> int | None:
    """Their number is open only if the rounds' is too, and the plant has no batches of its own."""
    keys, own = config.simulate, plant.batches
    if own:
        return sum(own[name].count or 0 for name in keys.batches or own if name in own) or 1
    return keys.runs or (config.improve.runs and USUAL_RUNS)


def _recorded_states(plant: Plant, source: Path) -> list[str] | None:
    files = [file for file in [source, *sorted(source.glob("*.npz"))] if file.is_file()][:1]
    return plant.default_states(read_record(*files)) if recorded_seeds(files) else None


def with_starts(settings: Settings, plant: Plant, most: int, path: Path) -> Settings:
    """Fill an open `problem.initial` with the plant's own starts, if its runs show a need."""
    initial, file = settings["problem"]["initial"], path / "starts.npy"
    if not most or any(value is not None for value in initial.values()):
        return settings
    # Once a round is begun, its problem must stay as it is.
    if not (path / "round-1").exists() and recorded_seeds(settings["data"]["path"]):
        table = read_data(settings["data"])
        if table and scattered(table) and not file.exists():
            sample_starts(plant, table, most, file)
    return _with_problem(settings, "initial", samples=str(file)) if file.exists() else settings


def with_data(settings: Settings, **keys: Any) -> Settings:
    return settings | {"data": settings["data"] | keys}


def _with_problem(settings: Settings, section: str, **keys: Any) -> Settings:
    problem = settings["problem"]
    return settings | {"problem": problem | {section: problem[section] | keys}}
