"""A solved run's policy and its baselines, on the same seeds of a plant or of the model."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import resources
from itertools import chain, count

import yaml

from nsb.bridge.base import Solver
from nsb.compat.retired import PINN, current_solver
from nsb.config.build import instantiate
from nsb.data.record import Record
from nsb.dynamics.closed_loop import roll_out
from nsb.evaluation.baselines import Hold, OwnController, best_hold
from nsb.evaluation.on_plant import PlantResults, as_rollout, results, shortfalls
from nsb.md.protocols.base import SetPointProtocol
from nsb.plants.base import Plant, Series
from nsb.plants.campaign import Campaign, Episode
from nsb.plants.feedback import Feedback
from nsb.plants.run_conditions import RunConditions
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy
from nsb.runs.metrics import read_plants, record_plant
from nsb.runs.solved import Solved
from nsb.training.fit import Workspace

_USUAL = "open_loop", "no_control"
_PROBED_PATHS = 32


@dataclass(frozen=True)
class Trial:
    """How a policy is tried on a plant.

    Attributes:
        tolerance: By how many of its sds a target density's mean may be missed.
        exploration: The sd of slow noise on the policy's controls, in their scale.
    """

    seeds: Sequence[int]
    workers: int | str | None
    tolerance: float
    baselines: bool = False
    exploration: float = 0.0


def compare_on_model(solved: Solved, paths: int, seed: int) -> None:
    problem, objective, found = solved.problem, solved.task().objective, {}
    baselines = {name: _baseline(solved, name) for name in solved.given.baselines or _USUAL}
    for name, policy in ({"policy": solved.solution.policy} | baselines).items():
        rollout = roll_out(problem, solved.dynamics, policy, paths, seed)
        found[name] = results(objective, rollout)
    record_plant(solved.folder, "model", PlantResults(found, target=_target(problem)))


def compare_on_plant(solved: Solved, plant: Plant, trial: Trial) -> PlantResults:
    """Run into the folder's plants/NAME/, and record and return that entry of the metrics."""
    problem, folder = solved.problem, solved.folder
    campaign, output = _campaign(problem, plant, trial.workers), folder.plant(plant.name)
    found = read_plants(folder.metrics()).get(plant.name, PlantResults({})).results
    groups = {}
    for name, (protocol, runs) in _controllers(solved, plant, trial).items():
        files = {seed: output / name / f"{seed:05}.npz" for seed in trial.seeds[:runs]}
        groups[name] = [
            Episode(protocol, seed, file, file.with_suffix(".gsd") if name == "policy" else None)
            for seed, file in files.items()
        ]
        if changed := sorted({*chain(*map(campaign.changes, groups[name]))}):
            aside = next(p for n in count(1) if not (p := output / f"other-{name}-{n}").exists())
            warnings.warn(
                f"The runs in {output / name} were made with another {' and '.join(changed)}, and "
                f"are set aside as {aside.name}.",
                stacklevel=2,
            )
            record_plant(folder, plant.name, None)
            (output / name).rename(aside)
            found = {}
    made = campaign.run([*chain(*groups.values())])
    records, objective = iter(made), solved.task().objective
    for name, episodes in groups.items():
        own = [next(records) for _ in episodes]
        rollout, (passed, fractions) = as_rollout(problem, own), plant.judge(own)
        drawn = None
        if problem.parameters is not None and rollout.parameters is not None:
            drawn = dict(zip(problem.parameters.names, rollout.parameters.T.tolist(), strict=True))
        found[name] = replace(
            results(objective, rollout, passed, _cut_short(plant, own, problem.horizon)),
            seeds=[episode.seed for episode in episodes],
            efforts=problem.effort(rollout.t, rollout.u).tolist(),
            parameters=drawn,
            fractions=fractions,
        )
    _warn_of_unused_parameters(problem, plant, made[0])
    missed, target = shortfalls(problem, found["policy"], trial.tolerance), _target(problem)
    entry = PlantResults(
        found, plant.facts(made), plant.criterion, trial.exploration, missed, target
    )
    record_plant(folder, plant.name, entry)
    return entry


def _campaign(problem: Problem, plant: Plant, workers: int | str | None) -> Campaign:
    parameters, levels = problem.parameters, problem.control.levels
    plant.connect(
        problem.state_names, problem.control_names, parameters.names if parameters else ()
    )
    if any(plant.control_levels or ()) and levels is None:
        warnings.warn(
            f"{plant.name} takes whole numbers, so the policy's controls are rounded. Solve with "
            "problem.levels, so that the policy allows for that.",
            stacklevel=3,
        )
    conditions = RunConditions(problem.control, problem.control_names, parameters)
    return Campaign(plant, problem.times, workers, conditions)


def _warn_of_unused_parameters(problem: Problem, plant: Plant, record: Record) -> None:
    """A set point need not reach the plant, but a hidden parameter has no other use."""
    known = {*problem.input_names, *record.state_names, *record.control_names}
    names = problem.parameters.names if problem.parameters else ()
    if unused := [name for name in names if name not in known and not plant.takes(name)]:
        warnings.warn(
            f"{plant.name} cannot be given the hidden parameters {unused}, so its runs do not try "
            f"their range. Let it take them, as in reset(seed, {unused[0]}=1.0).",
            stacklevel=3,
        )


def _cut_short(plant: Plant, records: Sequence[Record], horizon: float) -> list[bool]:
    """Return which runs the plant truncated before the deadline, and warn if there are any."""
    cut = [bool(r.origin.get("truncated")) and r.t[-1] < horizon * (1 - 1e-9) for r in records]
    if any(cut):
        warnings.warn(
            f"{plant.name} truncated {sum(cut)} of {len(cut)} runs before the deadline, and they "
            "count as failures. Raise its time limit, or shorten problem.horizon.",
            stacklevel=3,
        )
    return cut


def _baseline(solved: Solved, name: str) -> Policy:
    if make := (solved.given.baselines or {}).get(name):
        return OwnController(make, solved.problem)
    if name == "hold":
        return best_hold(solved.task(), solved.solution.policy)
    return _open_loop(solved) if name == "open_loop" else Hold(solved.problem.control.idle)


def _open_loop(solved: Solved) -> Policy:
    """Solve the same problem without feedback, by the default solver. Its training is kept."""
    if not solved.problem.feedback:
        return solved.solution.policy
    own = solved.config["solver"]
    keys = yaml.safe_load(resources.files("nsb.conf").joinpath("solver/pinn.yaml").read_bytes())
    if own["_target_"] == PINN and "budget" in own:
        keys |= {name: own[name] for name in ("hidden", "budget", "paths")}
    solver: Solver = instantiate(current_solver(keys), "solver")
    task = solved.task(Workspace(solved.folder / "open_loop"))
    blind = replace(task.objective, problem=replace(task.problem, feedback=False))
    return solver.solve(replace(task, objective=blind)).solution.policy


def _controllers(
    solved: Solved, plant: Plant, trial: Trial
) -> dict[str, tuple[SetPointProtocol, int | None]]:
    """Return each controller by name, with the most runs that it gets."""
    folder = solved.folder
    source = "grid.npz" if folder.metrics()["bridge"]["solver"] == "grid" else "solution.ckpt"
    fingerprint = hashlib.sha256((folder / source).read_bytes()).hexdigest()[:16]

    names, noise = plant.control_names, trial.exploration
    found: dict[str, tuple[SetPointProtocol, int | None]] = {
        "policy": (
            Feedback(solved.solution.policy, solved.problem, names, noise, fingerprint),
            None,
        )
    }
    if not trial.baselines:
        return found
    chosen, usual = solved.given.baselines, Series(None, None)
    for name in chosen or dict.fromkeys((*_USUAL, *plant.baselines)):
        series, own = plant.baselines.get(name, usual), bool(chosen and chosen[name])
        if series.protocol and name == "open_loop" and not own:
            warnings.warn(
                "particles.baselines.open_loop.protocol has no effect: that baseline is the "
                "best schedule that the solver finds on the model.",
                stacklevel=2,
            )
        elif series.protocol and not own:
            found[name] = series.protocol(), series.count
            continue
        policy, mark = _baseline(solved, name), fingerprint
        if own or name != "no_control":
            # Such a controller is known by what it does on the model.
            used = roll_out(solved.problem, solved.dynamics, policy, _PROBED_PATHS, seed=0).u
            mark = hashlib.sha256(used.tobytes()).hexdigest()[:16]
            policy = _baseline(solved, name) if own else policy  # An unused one goes to workers.
        runs = None if own else series.count
        found[name] = Feedback(policy, solved.problem, names, 0.0, mark), runs
    return found


def _target(problem: Problem) -> dict[str, dict[str, float]] | None:
    if (target := problem.target) is None:
        return None
    rows = zip(problem.state_names, target.mean.tolist(), target.sd.tolist(), strict=True)
    return {state: {"mean": mean, "sd": sd} for state, mean, sd in rows}
