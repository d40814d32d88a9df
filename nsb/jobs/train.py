"""The main job: dynamics, bridge and evaluation, each resumed from where it stopped."""

import hashlib
import logging
import time
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from nsb.bridge.base import Task
from nsb.bridge.grid.direct import Grid, grid_solution
from nsb.bridge.grid.solver import plan
from nsb.bridge.paper.solver import Paper
from nsb.bridge.survey import Survey, survey
from nsb.compat.retired import current_solver
from nsb.config.build import instantiate, validate
from nsb.config.domain import wall_warnings
from nsb.config.functions import Function, build_function, function_nodes
from nsb.config.lightning import check_lightning, trainer_arguments
from nsb.config.probes import FAILURES, check_dynamics, gradient_warnings
from nsb.config.problem import build_problem, close_domain, given_domain, has_target
from nsb.config.schema import Config
from nsb.config.sizes import check_columns, check_paths, check_sizes
from nsb.data.stored import write_table
from nsb.data.table import Table
from nsb.errors import ConfigError, StorageError
from nsb.evaluation.lookup import check_lookup
from nsb.jobs.assessment import announce, judge_on_model
from nsb.jobs.learn import check_table, learn_stage
from nsb.learning.diagnostics import coverage_warnings
from nsb.learning.learner import Learning
from nsb.learning.stored import load_network
from nsb.problem.problem import Problem
from nsb.problem.sets import Domain
from nsb.problem.stored import read_problem, write_problem
from nsb.report.board import record_run
from nsb.runs.folder import STAGES, RunFolder
from nsb.runs.given import Given
from nsb.runs.solution import write_solution
from nsb.runs.solved import Solved, read_data, supplied_dynamics
from nsb.runs.witness import FILE as WITNESS
from nsb.runs.witness import changed_functions, user_functions, write_witness
from nsb.storage import write_bytes
from nsb.training.checkpoint import read_checkpoint
from nsb.training.fit import Workspace

log = logging.getLogger(__name__)

_PATHS = 256


def run(settings: dict[str, Any], path: Path) -> dict[str, float]:
    """The command: train, and print the verdict."""
    return announce(train(settings, RunFolder(path), Given()).folder)


def train(
    settings: dict[str, Any], folder: RunFolder, given: Given, earlier: Path | None = None
) -> Solved:
    """Check the whole config, then run the stages that are asked for and not yet done.

    Training starts from the weights of an `earlier` run, if one is given.
    """
    config, path = validate(Config, settings, ""), folder.path
    check_lightning(config)
    solver = instantiate(current_solver(config.solver), "solver")
    check_sizes(settings)
    optimizer = instantiate(config.optimizer, "optimizer")
    supplied = given.dynamics or supplied_dynamics(config.dynamics, trusted=True)
    table = given.table or read_data(asdict(config.data))
    if supplied is None and table is None:
        raise ConfigError("data.path must be set, unless dynamics._target_ names a model.")
    if config.learning.memory and (supplied or config.evaluate.lookup):
        raise ConfigError("learning.memory needs learned dynamics, and no evaluate.lookup.")
    if table is not None:
        check_columns(len(table.state_names), len(table.control_names))
        check_table(table)
        if supplied is None:
            _check_batch(config.learning, table)
    problem, gridded, notes, functions = None, False, [], {}
    if has_target(settings) or set(config.stages) != {"dynamics"}:
        nodes = function_nodes(settings["problem"])
        functions = {name: build_function(name, node, True) for name, node in nodes.items()}
        functions |= given.functions
        problem = build_problem(config, table, given.samples, functions)
        gridded = _check_solver(config, solver, problem, functions)
        if supplied:
            check_dynamics(
                supplied, problem, given.dynamics is None or bool(table or config.data.control)
            )
            boxed = gridded or isinstance(solver, Paper) or bool(config.evaluate.lookup)
            problem = close_domain(problem, supplied, boxed)
        # A learned model is taken to be the easiest kind here, and is checked again once it exists.
        shape = (
            survey(problem, supplied) if supplied else Survey(1.0, True, True, True, 0.0, 0.0, 1)
        )
        if gridded:
            plan(problem, shape, config.grid)
        notes = coverage_warnings(problem, table) if table and not supplied else []
    elif supplied:
        raise ConfigError("stages=[dynamics] has nothing to learn, since the dynamics are given.")
    if config.hardware.devices > 1 and given.fit is None:
        given.check_portable()
    if config.particles is not None:
        instantiate(settings["particles"], "particles")
    for note in notes:
        log.warning("Warning: %s", note)

    with folder.lock():
        stages = ["dynamics", *config.stages] if supplied or given.learned else config.stages
        for needed, stage in pairwise(STAGES):
            if stage in stages and needed not in stages and not folder.done(needed):
                raise ConfigError(
                    f"stages: `{stage}` needs `{needed}`, which {path} does not hold."
                )
        digests = _digests(table, problem, given) | _earlier_fingerprints(folder, given, config)
        settings = folder.adopt(settings | digests, config.stages, config.overwrite)
        _refuse_changed(folder, watched := user_functions(functions, supplied))
        notes += gradient_warnings(watched, problem) if problem else []
        log.info("Run folder: %s", path)
        if all(map(folder.done, stages)):
            log.info("It is finished already. Pass overwrite=true to redo it.")

        arguments = partial(trainer_arguments, config, path)
        workspace = Workspace(path, config.hardware, arguments, earlier, given.fit)
        if "dynamics" in stages and not folder.done("dynamics"):
            learned = {}
            if given.learned is not None:
                write_bytes(
                    folder / "dynamics.ckpt", (given.learned / "dynamics.ckpt").read_bytes()
                )
                learned = given.learned.metrics()["dynamics"]
            elif table and not supplied:
                learned = learn_stage(config, table, optimizer, workspace)
            if given.table is not None:
                write_table(folder / "dynamics_data.npz", given.table)
            folder.record(dynamics=learned)
        built = None
        if not folder.done("bridge"):
            built = _store_problem(folder, problem, config.learning.memory)

        solved = Solved(folder, True, given, settings, built)
        if "bridge" in stages and built:
            walls = None if table else given_domain(config.problem.domain, built.states)
            _solve(solved.task(workspace), solver, gridded, notes, walls, watched)
        if "evaluate" in stages and not folder.done("evaluate"):
            judge_on_model(solved, config.evaluate.paths, config.seed)
        if "evaluate" in stages and folder.lacks_report and not folder.scratch:
            from nsb.report.page import write_report  # Slow to import.

            write_report(solved)
        record_run(folder)
    return solved


def _check_solver(config: Config, solver: Any, problem: Problem, functions: Container[str]) -> bool:
    """Refuse what the solver or the judge cannot do, and tell whether the grid is to run."""
    gridded = bool(config.grid.judge) or isinstance(solver, Grid)
    needs_pinn = {
        "learning.memory": config.learning.memory,
        "problem.limits": problem.limits,
        "problem.parameters": problem.parameters,
        "problem.periodic": problem.periods is not None,
        "problem.waypoints": problem.waypoints,
        "problem.effort_weight": problem.effort_weight != 1,
        "problem.feedback=false": not problem.feedback,
        "problem.rate": problem.control.rate is not None,
        "problem.levels": problem.control.levels is not None,
        "problem.region as a function": problem.region and problem.region.function,
        "problem.terminal_cost": "terminal_cost" in functions,
        "A free end": problem.target is None and problem.region is None,
    }
    for key in filter(needs_pinn.get, needs_pinn):
        if gridded or isinstance(solver, Paper):
            raise ConfigError(f"{key} needs solver=pinn, and the grid cannot judge such a run.")
    if config.evaluate.lookup and (problem.parameters or problem.periods is not None):
        raise ConfigError("evaluate.lookup takes no parameters and no periodic states.")
    if isinstance(solver, Paper) and problem.target is None:
        raise ConfigError("solver=paper needs a target density. Set problem.target.mean.")
    if config.evaluate.lookup:
        check_lookup(problem, config.evaluate.lookup)
    return gridded


def _check_batch(learning: Learning, table: Table) -> None:
    """Training keeps every unit's value, at each substep of each window in a batch."""
    shape, longest = learning.architecture, max(map(len, table.u))
    units = shape.members * (sum(shape.drift_layers) + sum(shape.diffusion_layers))
    steps = min(learning.window or longest, longest)
    remedy = "learning.window, or make learning.architecture smaller"
    check_paths("learning.batch_size", learning.batch_size, steps, shape.substeps * units, remedy)


def _refuse_changed(folder: RunFolder, functions: Mapping[str, Function]) -> None:
    """Refuse to keep a policy, or to train on, if the functions behind it give other values."""
    begun = folder.done("bridge") or any(folder.path.glob("bridge_*.ckpt"))
    if begun and (changed := changed_functions(folder.path, functions)):
        raise StorageError(
            f"{folder.path} holds a run with another {', '.join(changed)}: the function gives "
            "other values now. Choose another folder, or set overwrite=true to redo the `bridge`."
        )


def _store_problem(folder: RunFolder, problem: Problem | None, memory: bool) -> Problem | None:
    """Return the problem, with the memory that the model has learned."""
    if problem is None:
        (folder / "problem.npz").unlink(missing_ok=True)
        return None
    if memory and folder.done("dynamics"):
        filters = load_network(folder / "dynamics.ckpt").filters
        if filters is not None and (parameters := problem.parameters) is not None:
            filters = filters.rewired(parameters.inputs, len(parameters))
        problem = replace(problem, memory=filters)
    write_problem(folder / "problem.npz", problem)
    return problem


def _solve(
    task: Task,
    solver: Any,
    gridded: bool,
    notes: list[str],
    walls: Domain | None,
    functions: Mapping[str, Function],
) -> None:
    """The solver never sees the grid, which comes after it as a judge.

    Without data, `walls` are those that the user has set.
    """
    folder, started = RunFolder(task.workspace.folder), time.perf_counter()
    (folder / WITNESS).unlink(missing_ok=True)
    if functions:
        write_witness(folder.path, functions, task.problem)
    outcome = solver.solve(task)
    solved = time.perf_counter()
    write_solution(folder / "solution.ckpt", outcome)
    if functions:
        paths = task.simulate(outcome.solution.policy, _PATHS, task.seed)
        write_witness(folder.path, functions, task.problem, paths)
        if walls is not None:
            notes = notes + wall_warnings(task.problem, walls, paths)
    folder.record(
        bridge={
            "solver": outcome.stored["kind"],
            "grid": asdict(grid_solution(task).certificate) if gridded else None,
            "phases": {name: history[-1] for name, history in outcome.histories.items()},
            "findings": asdict(outcome.findings) if outcome.findings else {},
            "warnings": notes,
            "grid_seconds": time.perf_counter() - solved,
            "solver_seconds": solved - started,
        }
    )


def data_digest(table: Table | None) -> str | None:
    return None if table is None else _digest(table.t + table.x + table.u)


def _digests(table: Table | None, problem: Problem | None, given: Given) -> dict[str, Any]:
    """Return what stands in the stored config for arrays, weights and functions."""
    ends = (problem.initial, problem.aim, *problem.waypoints.values()) if problem else ()
    digests: dict[str, Any] = {
        "data_digest": data_digest(table),
        "samples_digest": _digest(end.samples for end in ends if end.samples is not None),
    }
    if given.learned is not None:
        weights = read_checkpoint(given.learned / "dynamics.ckpt")["best"].values()
        digests["model_digest"] = _digest(weight.numpy() for weight in weights)
    if problem and (functions := given.fingerprints(problem)):
        digests["python"] = functions
    return digests


def _earlier_fingerprints(folder: RunFolder, given: Given, config: Config) -> dict[str, Any]:
    """A finished run's functions are known by their values in the domain that it has stored."""
    if config.overwrite or not folder.done("bridge") or "python" not in (stored := folder.config()):
        return {}
    with suppress(*FAILURES):
        if given.fingerprints(read_problem(folder / "problem.npz")) == stored["python"]:
            return {"python": stored["python"]}
    return {}


def _digest(arrays: Iterable[np.ndarray]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array, float).data)
    return digest.hexdigest()[:16]
