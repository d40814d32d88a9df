"""Judging a solved run on its model, and telling the user."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from nsb.evaluation.lookup import tabulate
from nsb.evaluation.on_model import assess
from nsb.evaluation.plausible import yield_range
from nsb.evaluation.verdict import check_goal, judge
from nsb.report.board import record_run
from nsb.report.headline import headline
from nsb.report.model_text import on_forecasts
from nsb.report.text import sentences
from nsb.runs.folder import RunFolder
from nsb.runs.metrics import read_findings, record_verdict
from nsb.runs.solved import Solved

log = logging.getLogger(__name__)

# Training is validated on the run's own seed, so the judgement must meet other noise.
FRESH = 1_000_003


def judge_on_model(solved: Solved, paths: int, seed: int) -> None:
    folder, problem, solution = solved.folder, solved.problem, solved.solution
    log.info("Closing the loop on %d paths", paths)
    keys = solved.config["evaluate"]
    nodes = keys["lookup"]
    policy = tabulate(problem, solution.policy, nodes) if nodes else solution.policy
    task, (findings, grid) = solved.task(), read_findings(folder.metrics())
    loop = assess(task, solution, task.simulate(policy, paths, seed + FRESH), seed)
    if task.dynamics.learned and (share := loop.outcomes.in_region) is not None:
        models = solved.dynamics.members
        models += [task.at_pace(findings.pace).dynamics] * (findings.pace < 1)
        found = yield_range(problem, models, policy, share, _runs(solved), max(paths // 20, 32))
        loop = replace(loop, model_range=found)
    goal = keys["goal"] and check_goal(problem, loop, **keys["goal"])
    verdict = judge(task.objective, loop, findings, grid, keys["tolerance"], goal)
    record_verdict(folder, loop, verdict)


def _runs(solved: Solved) -> float:
    """Return the data's length in horizons. Earlier releases stored only its number of runs."""
    learned = solved.folder.metrics()["dynamics"]
    runs = sum(learned.get("trajectories", {}).values())
    return float(learned["duration"] / solved.problem.horizon if "duration" in learned else runs)


def announce(folder: RunFolder) -> dict[str, float]:
    """Print the verdict, and return the figures by which a sweep compares runs."""
    record_run(folder)
    print("", *summary(folder.metrics()), sep="\n")
    if (folder / "report.html").exists():
        print(f"Report: {folder / 'report.html'}")
    return headline(folder.metrics())


def summary(metrics: Mapping[str, Any]) -> list[str]:
    """Return the verdict, or else how far the run has come."""
    lines = []
    if "verdict" not in metrics:
        lines += on_forecasts(metrics)
        solved = "bridge" in metrics
        lines.append("The policy has not been judged." if solved else "There is no policy yet.")
    return lines + sentences(metrics)
