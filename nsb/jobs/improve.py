"""Learning from the plant: solve, run the policy on it, add those runs to the data, and repeat."""

import logging
from pathlib import Path
from typing import Any

from nsb.config.build import validate
from nsb.config.schema import Config
from nsb.control.plant import Plant
from nsb.data.readers.read import recorded_seeds
from nsb.errors import ConfigError
from nsb.jobs import train
from nsb.jobs.assessment import judge_on_model
from nsb.jobs.comparison import compare_on_plant
from nsb.jobs.plants import chosen_plant, complete
from nsb.jobs.simulate import excite
from nsb.jobs.starts import sample_starts, scattered
from nsb.report.page import write_report
from nsb.report.plant_wording import on_plants
from nsb.runs.folder import RunFolder, flatten
from nsb.runs.solved import Solved, read_data

log = logging.getLogger(__name__)

_MOST_ROUNDS = 3


def run(settings: dict[str, Any], path: Path) -> dict[str, float]:
    config = validate(Config, settings, "")
    _check(config, settings)
    with RunFolder(path).lock():
        with chosen_plant(settings) as plant:
            settings = _with_data(complete(settings, plant), plant, path)
            settings = _with_starts(settings, plant, config, path)
        keys, earlier = config.improve, None
        for index in range(keys.rounds or _MOST_ROUNDS):
            log.info("Round %d", index + 1)
            folder = RunFolder(path / f"round-{index + 1}")
            train.run(settings | {"stages": ["dynamics", "bridge"]}, folder.path, earlier)
            first = keys.first_seed + index * keys.runs
            flawless = _try_out(folder, plant, range(first, first + keys.runs), config)
            sources = [*settings["data"]["path"], str(folder / "plants" / plant.name / "policy")]
            settings, earlier = _with_keys(settings, path=sources), folder.path
            if flawless and keys.rounds is None:
                break
        log.info("Refitting on all the data")
        return train.run(settings, path / "final", earlier)


def _check(config: Config, settings: dict[str, Any]) -> None:
    """Refuse what would otherwise come to light only after the plant's first runs."""
    if config.dynamics.get("_target_") is not None:
        raise ConfigError("dynamics._target_: improving refits a learned model, so leave it unset.")
    asked = flatten(settings["problem"]["target"])
    if all(asked.get(key) is None for key in ("mean", "samples", "region.low", "region.high")):
        raise ConfigError("problem.target.mean or problem.target.region must be set.")


def _with_data(settings: dict[str, Any], plant: Plant, path: Path) -> dict[str, Any]:
    """Return the settings with a list in `data.path`. With no data, the plant makes the first."""
    data = settings["data"]
    if (given := data["path"]) is not None:
        states = data["state"] or list(plant.state_names) or None
        return _with_keys(settings, path=[given] if isinstance(given, str) else given, state=states)
    output = path / "first-runs"
    record, *_ = excite(plant, validate(Config, settings, ""), output)
    return _with_keys(settings, path=[str(output)], state=data["state"] or list(record.state_names))


def _with_starts(
    settings: dict[str, Any], plant: Plant, config: Config, path: Path
) -> dict[str, Any]:
    """Fill an open `problem.initial` with the plant's own starts, if its runs show a need."""
    initial, file = settings["problem"]["initial"], path / "starts.npy"
    if not config.improve.starts or any(value is not None for value in initial.values()):
        return settings
    # Once a round is begun, its problem must stay as it is.
    if not (path / "round-1").exists() and recorded_seeds(settings["data"]["path"]):
        table = read_data(settings["data"])
        if table and scattered(table) and not file.exists():
            sample_starts(plant, table, config.improve.starts, file)
    if not file.exists():
        return settings
    problem = settings["problem"] | {"initial": initial | {"samples": str(file)}}
    return settings | {"problem": problem}


def _with_keys(settings: dict[str, Any], **data: Any) -> dict[str, Any]:
    return settings | {"data": settings["data"] | data}


def _try_out(folder: RunFolder, plant: Plant, seeds: range, config: Config) -> bool:
    """Run a round's policy on the plant, and tell whether every run did as it was asked."""
    workers, exploration = config.simulate.workers, config.improve.exploration
    solved = Solved(folder, trusted=True)
    with folder.lock():
        with plant:
            compare_on_plant(solved, plant, seeds, workers, exploration=exploration)
        if "evaluate" in config.stages and not folder.done("evaluate"):
            judge_on_model(solved, config.evaluate.paths, config.seed)
            write_report(solved)
    for line in on_plants(folder.metrics()):
        log.info("%s", line)
    entry = folder.metrics()["plants"][plant.name]
    result = entry["results"]["policy"]
    every = result["successes"] in (None, result["runs"]) and result["in_limits"] in (None, 1)
    return every and not entry["missed"]
