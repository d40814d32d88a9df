"""Trying a finished run's policy on its model or on a plant."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from nsb.config.build import validate
from nsb.config.kinds import Count, Node, Seed
from nsb.config.plants import Workers
from nsb.errors import ConfigError
from nsb.evaluation.baselines import read_baselines
from nsb.jobs.assessment import FRESH, announce, judge_on_model
from nsb.jobs.comparison import Trial, compare_on_model, compare_on_plant
from nsb.jobs.plants import SCRIPT, as_plant, build_plant, with_stored_script
from nsb.plants.base import Plant
from nsb.report.page import write_report
from nsb.runs.folder import RunFolder
from nsb.runs.given import Given
from nsb.runs.solved import Solved


@dataclass(frozen=True)
class Options:
    paths: Annotated[int, Field(ge=32)] | None
    seed: Seed | None
    runs: Count
    first_seed: Seed
    baselines: bool | list[str]
    workers: Workers


@dataclass(frozen=True)
class Settings(Options):
    run: str
    plant: Node
    trust: bool


def run(settings: dict[str, Any], _: Path) -> dict[str, float]:
    keys = validate(Settings, settings, "")
    chosen = read_baselines(keys.baselines) if isinstance(keys.baselines, list) else None
    solved = Solved(RunFolder(Path(keys.run)), keys.trust, Given(baselines=chosen))
    solved.folder.require_policy()
    plant = _named_plant(keys, solved.config) if keys.plant else None
    options = {name: getattr(keys, name) for name in Options.__dataclass_fields__}
    evaluate(solved, plant, **options | {"baselines": bool(keys.baselines)})
    return announce(solved.folder)


def evaluate(
    solved: Solved,
    plant: Any = None,
    *,
    runs: int = 32,
    first_seed: int = 20000,
    baselines: bool = False,
    workers: int | str | None = None,
    paths: int | None = None,
    seed: int | None = None,
) -> None:
    """Judge the policy, and update the folder's metrics and report.

    `plant` is a user's instance, a Gymnasium environment, the path of a simulation script,
    "lammps" or "hoomd", and is closed afterwards. Without one, the policy runs on the model, for
    which `paths` and `seed` default to the run's own.
    """
    folder, stored = solved.folder, solved.config
    with ExitStack() as stack:
        if plant is not None:
            plant = stack.enter_context(as_plant(plant, stored, solved.trusted))
        given = vars(Options(paths, seed, runs, first_seed, baselines, workers))
        keys = validate(Options, given, "")
        folder.require_policy()
        stack.enter_context(folder.lock())
        seeds = range(keys.first_seed, keys.first_seed + keys.runs)
        paths = keys.paths or stored["evaluate"]["paths"]
        seed = stored["seed"] if keys.seed is None else keys.seed
        if plant is not None:
            if reused := sorted(set(seeds) & set(folder.metrics()["dynamics"].get("seeds", []))):
                raise ConfigError(
                    f"first_seed: the training data has the seeds {reused}, so they prove nothing."
                )
            # The report needs the dynamics, so any lack of trust should show before the runs.
            _ = solved.dynamics
            trial = Trial(seeds, keys.workers, stored["evaluate"]["tolerance"], baselines)
            compare_on_plant(solved, plant, trial)
        if plant is None or "costs" not in folder.metrics().get("closed_loop", {}):
            judge_on_model(solved, paths, seed)
        if plant is None and keys.baselines:
            compare_on_model(solved, paths, seed + FRESH)
        write_report(solved)


def _named_plant(keys: Settings, stored: dict[str, Any]) -> Plant:
    """A plant that the command leaves unnamed is the run's own, which must then be trusted."""
    node, own = keys.plant, stored.get("plant") or {}
    naming = "file" if node.get("_target_") == SCRIPT else "id"
    unnamed = node.get("_target_") is None or node.get(naming, "") is None
    if inherited := unnamed and bool(own) and node.get("_target_") in (None, own.get("_target_")):
        node = own | {key: value for key, value in node.items() if value is not None}
    if node.get("_target_") == SCRIPT:
        node = with_stored_script(node, stored, keys.trust)
    trusted = keys.trust or not inherited
    return build_plant(
        node, stored.get("particles"), trust_plant=trusted, trust_particles=keys.trust
    )
