"""Judging a solved run on its model, and telling the user."""

import logging
from dataclasses import asdict
from functools import partial

from nsb.bridge.base import Task
from nsb.bridge.grid.solver import Resolution
from nsb.bridge.survey import survey
from nsb.config.build import validate
from nsb.config.objective import build_objective
from nsb.control.lookup import tabulate
from nsb.control.metrics import assess
from nsb.control.model_plant import roll_out
from nsb.folder import RunFolder
from nsb.problem.problem import Problem
from nsb.report.page import write_report
from nsb.report.verdict import headline, judge
from nsb.report.wording import sentences
from nsb.run import Run, open_dynamics
from nsb.training.fit import Workspace

log = logging.getLogger(__name__)

# Training is validated on the run's own seed, so the judgement must meet other noise.
_FRESH = 1_000_003


def open_task(folder: RunFolder, problem: Problem, workspace: Workspace, trusted: bool) -> Task:
    config, dynamics = folder.config(), open_dynamics(folder, trusted)
    objective = build_objective(config, problem, dynamics, trusted)
    shape, simulate = survey(problem, dynamics), partial(roll_out, problem, dynamics)
    grid = validate(Resolution, config["grid"], "grid")
    return Task(objective, dynamics, shape, simulate, workspace, config["seed"], grid)


def assess_on_model(folder: RunFolder, paths: int, seed: int, trusted: bool) -> None:
    run = Run(folder, trusted)
    problem, solution = run._problem, run._solution
    log.info("Closing the loop on %d paths", paths)
    keys, policy = folder.config()["evaluate"], solution.policy
    if keys["lookup"]:
        policy = tabulate(problem, policy, keys["lookup"])
    task = open_task(folder, problem, Workspace(folder.path), trusted)
    loop = assess(task, solution, task.simulate(policy, paths, seed + _FRESH), seed)
    verdict = judge(task.objective, loop, run.metrics["bridge"]["grid"], keys)
    folder.record(closed_loop=asdict(loop), verdict=verdict)


def publish(folder: RunFolder, trusted: bool) -> None:
    write_report(folder, Run(folder, trusted))


def announce(folder: RunFolder) -> dict[str, float]:
    """Print the verdict, and return the figures by which a sweep compares runs."""
    print("", *sentences(folder.metrics()), sep="\n")
    if (folder / "report.html").exists():
        print(f"Report: {folder / 'report.html'}")
    return headline(folder.metrics())
