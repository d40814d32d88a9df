"""Judging a solved run on its model, and telling the user."""

import logging
from dataclasses import asdict

from nsb.control.lookup import tabulate
from nsb.control.metrics import assess
from nsb.control.model_plant import roll_out
from nsb.folder import RunFolder
from nsb.report.page import write_report
from nsb.report.verdict import headline, judge, sentences
from nsb.run import Run

log = logging.getLogger(__name__)

# Training selects its weights on the run's own seed, so the judgement must meet other noise.
_FRESH = 1_000_003


def assess_on_model(folder: RunFolder, paths: int, seed: int, trusted: bool) -> None:
    run = Run(folder, trusted)
    problem, solution = run._problem, run._solution
    log.info("Closing the loop on %d paths", paths)
    keys, policy = folder.config()["evaluate"], solution.policy
    if keys["lookup"]:
        policy = tabulate(problem, policy, keys["lookup"])
    rollout = roll_out(problem, run._dynamics, policy, paths, seed + _FRESH)
    loop = assess(problem, run._dynamics, solution, rollout, seed)
    verdict = judge(problem, loop, run.metrics["bridge"]["grid"], keys)
    folder.record(closed_loop=asdict(loop), verdict=verdict)


def publish(folder: RunFolder, trusted: bool) -> None:
    write_report(folder, Run(folder, trusted))


def announce(folder: RunFolder) -> dict[str, float]:
    """Print the verdict, and return the figures by which a sweep compares runs."""
    print("", *sentences(folder.metrics()), sep="\n")
    if (folder / "report.html").exists():
        print(f"Report: {folder / 'report.html'}")
    return headline(folder.metrics())
