"""Learning from the plant: solve, run the policy on it, add those runs to the data, and repeat."""

import logging
from pathlib import Path
from typing import Any

from nsb.config.build import validate
from nsb.config.problem import has_target
from nsb.config.schema import Config
from nsb.config.sizes import check_sizes
from nsb.data.readers.read import recorded_seeds
from nsb.data.record import read_record
from nsb.errors import ConfigError
from nsb.evaluation.on_plant import as_rollout, stalled
from nsb.jobs import train
from nsb.jobs.assessment import announce, judge_on_model
from nsb.jobs.comparison import Trial, compare_on_plant
from nsb.jobs.plants import chosen_plant, complete
from nsb.jobs.search import Search
from nsb.jobs.simulate import excite
from nsb.jobs.starts import sample_starts, scattered
from nsb.plants.base import Plant
from nsb.problem.problem import Problem
from nsb.report.page import write_report
from nsb.report.plant_text import on_plants
from nsb.runs.folder import RunFolder
from nsb.runs.given import Given
from nsb.runs.solved import Solved, read_data

log = logging.getLogger(__name__)

_MOST_ROUNDS = 3

Settings = dict[str, Any]


def run(settings: Settings, path: Path) -> dict[str, float]:
    config = validate(Config, settings, "")
    check_sizes(settings)
    if config.dynamics.get("_target_") is not None:
        raise ConfigError("dynamics._target_: improving refits a learned model, so leave it unset.")
    with RunFolder(path).lock():
        with chosen_plant(settings) as plant:
            settings = _posed(settings, has_target(settings), plant, path)
            config = validate(Config, settings, "")
            search = Search(plant, config, path)
            settings = _with_data(settings, path=search.until_found(settings["data"]["path"]))
            settings = _with_starts(settings, plant, config.improve.starts, path)
        keys, earlier, lags = config.improve, None, [0.0]
        for index in range(keys.rounds or _MOST_ROUNDS):
            log.info("Round %d", index + 1)
            folder, stages = RunFolder(path / f"round-{index + 1}"), ["dynamics", "bridge"]
            settings = _with_delay(settings, config, lags, folder)
            solved = train.train(settings | {"stages": stages}, folder, Given(), earlier)
            announce(folder)
            first = keys.first_seed + index * keys.runs
            entry = _try_out(solved, plant, range(first, first + keys.runs), config)
            result = entry["results"]["policy"]
            runs = folder / "plants" / plant.name / "policy"
            sources = [*settings["data"]["path"], str(runs)]
            lags.append(_lag(solved.problem, entry, runs))
            if result["successes"] is not None and result["successes"] < keys.runs / 2:
                sources = search.once_more(sources)
            settings, earlier = _with_data(settings, path=sources), folder.path
            every = result["successes"] in (None, keys.runs) and result["in_limits"] in (None, 1)
            if every and not entry["missed"] and keys.rounds is None:
                break
        log.info("Refitting on all the data")
        final = RunFolder(path / "final")
        return train.run(_with_delay(settings, config, lags, final), final.path, earlier)


def _posed(settings: Settings, aimed: bool, plant: Plant, path: Path) -> Settings:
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
        settings = _with_data(settings, state=(states := [*states, structure]))
    settings = complete(settings, plant)
    if (given := settings["data"]["path"]) is None:
        sources = [str(path / "first-runs")]
        record, *_ = excite(plant, validate(Config, settings, ""), path / "first-runs")
        states = states or plant.default_states(record)
    else:
        sources = [given] if isinstance(given, str) else given
        states = states or list(plant.state_names) or _recorded_states(plant, Path(sources[0]))
    settings = _with_data(settings, path=sources, state=states)
    if structure is None:
        return settings
    if not states:
        raise ConfigError("data.state must be set, unless the data are the plant's own runs.")
    region = {"low": [plant.fraction if name == structure else None for name in states]}
    return _with_problem(settings, "target", region=region | {"high": None})


def _recorded_states(plant: Plant, source: Path) -> list[str] | None:
    files = [file for file in [source, *sorted(source.glob("*.npz"))] if file.is_file()][:1]
    return plant.default_states(read_record(*files)) if recorded_seeds(files) else None


def _with_starts(settings: Settings, plant: Plant, most: int, path: Path) -> Settings:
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


def _lag(problem: Problem, entry: dict[str, Any], runs: Path) -> float:
    """Return by how much a round fell short of the region's probability, if some runs stalled."""
    if problem.region is None or "region" not in entry["missed"]:
        return 0.0
    rollout = as_rollout(problem, [read_record(file) for file in sorted(runs.glob("*.npz"))])
    short = problem.region.probability - float(entry["results"]["policy"]["in_region"])
    return round(short, 1) if stalled(problem, rollout).any() else 0.0


def _with_delay(settings: Settings, asked: Config, lags: list[float], fit: RunFolder) -> Settings:
    """Price delay once two rounds in a row have lagged, unless the user has set its weight.

    The first may lag for want of data. The second was fitted to such runs, so its states do not
    show which runs will stall, and all must start early. A `fit` that was begun without stays so.
    """
    unpriced = (fit / "config.yaml").exists() and not fit.config()["caution"]["delay"]
    if asked.caution.delay or unpriced or not all(lags[-2:]):
        return settings
    log.info("The plant stalls more often than the model, so caution.delay is now %g.", lags[-1])
    return settings | {"caution": settings["caution"] | {"delay": lags[-1]}}


def _with_data(settings: Settings, **keys: Any) -> Settings:
    return settings | {"data": settings["data"] | keys}


def _with_problem(settings: Settings, section: str, **keys: Any) -> Settings:
    problem = settings["problem"]
    return settings | {"problem": problem | {section: problem[section] | keys}}


def _try_out(solved: Solved, plant: Plant, seeds: range, config: Config) -> dict[str, Any]:
    """Run a round's policy on the plant, and return the plant's entry in the metrics."""
    folder, keys = solved.folder, config.evaluate
    trial = Trial(seeds, config.simulate.workers, keys.tolerance, False, config.improve.exploration)
    with folder.lock():
        with plant:
            entry = compare_on_plant(solved, plant, trial)
        if "evaluate" in config.stages and not folder.done("evaluate"):
            judge_on_model(solved, keys.paths, config.seed)
            write_report(solved)
    for line in on_plants(folder.metrics()):
        log.info("%s", line)
    return entry
