"""Which figures a run has, and what they are called."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from nsb.bridge import paper, pinn
from nsb.data.record import read_record
from nsb.dynamics.closed_loop import roll_out
from nsb.errors import NsbError
from nsb.evaluation.on_plant import as_rollout
from nsb.md.io.readers import read_frames
from nsb.problem.rollout import Rollout
from nsb.report.figures.constraints import plane_figure
from nsb.report.figures.crystal import crystal_figure
from nsb.report.figures.fields import field_figure, has_fields
from nsb.report.figures.forecasts import forecast_figure
from nsb.report.figures.paths import (
    SHOWN_PATHS,
    arrival_figure,
    marginals_figure,
    paths_figure,
    waypoints_figure,
)
from nsb.report.figures.quality import residual_figure, yield_figure
from nsb.report.figures.style import plain_text
from nsb.report.figures.training import loss_figure
from nsb.runs.metrics import read_findings, read_plants
from nsb.runs.solved import Solved
from nsb.training.checkpoint import read_checkpoint

log = logging.getLogger(__name__)

_PATHS = 2048
_Named = Iterator[tuple[str, Figure]]


def all_figures(solved: Solved) -> dict[str, Figure]:
    """Return the report's figures by name, in its order, as far as this run has them.

    The names are `particles_on_PLANT`, `paths_on_PLANT`, `terminal_distribution`, `waypoints`,
    `paths`, `plane`, `yield`, `marginals`, `fields`, `residuals`, `forecasts` and `training`. A
    model with no policy has only the last two.
    """
    model = sample_paths(solved) if solved.folder.done("bridge") else None
    return (plant_figures(solved, model) if model else {}) | model_figures(solved, model)


def sample_paths(solved: Solved) -> Rollout:
    judged = solved.folder.metrics().get("closed_loop", solved.config["evaluate"])["paths"]
    paths, seed = min(_PATHS, max(judged, SHOWN_PATHS)), solved.config["seed"]
    return roll_out(solved.problem, solved.dynamics, solved.solution.policy, paths, seed)


@plain_text()
def plant_figures(solved: Solved, model: Rollout) -> dict[str, Figure]:
    figures = {}
    for plant, entry in read_plants(solved.folder.metrics()).items():
        if not (files := entry.files(solved.folder.plant(plant))):
            continue
        if (frames := files[entry.policy.median_run].with_suffix(".gsd")).exists():
            figures[on_plant("particles", plant)] = particle_figure(frames)
        runs = as_rollout(solved.problem, list(map(read_record, files)))
        figures[on_plant("paths", plant)] = paths_figure(solved.problem, model, runs)
    return figures


@plain_text()
def model_figures(solved: Solved, model: Rollout | None) -> dict[str, Figure]:
    figures = dict(_policy_figures(solved, model)) if model else {}
    histories = dict(solved.outcome.histories) if model else {}
    if forecasts := solved.folder.metrics().get("dynamics", {}).get("forecasts"):
        learned = read_checkpoint(solved.folder / "dynamics.ckpt")["history"]
        histories = {"dynamics": learned, **histories}
        figures["forecasts"] = forecast_figure(forecasts)
    if histories := {phase: rows for phase, rows in histories.items() if len(rows) > 1}:
        figures["training"] = loss_figure(histories)
    return figures


def on_plant(subject: str, plant: str) -> str:
    """Return a name that is safe for a file."""
    return subject + "_on_" + re.sub(r"[^\w.-]", "_", plant)


def particle_figure(frames: Path) -> Figure:
    first, last = (frame for _, frame in read_frames(frames))
    return crystal_figure({"Start": first, "Deadline": last})


def _policy_figures(solved: Solved, model: Rollout) -> _Named:
    problem, solution = solved.problem, solved.solution
    yield "terminal_distribution", arrival_figure(problem, model)
    if problem.waypoints:
        yield "waypoints", waypoints_figure(problem, model)
    yield "paths", paths_figure(problem, model)
    if problem.states > 1:
        yield "plane", plane_figure(problem, model)
    if (loop := solved.folder.metrics().get("closed_loop", {})).get("yields"):
        yield "yield", yield_figure(problem, loop)
    if problem.states > 2 or problem.memory:
        yield "marginals", marginals_figure(problem, solution, model)
    if has_fields(problem):
        yield "fields", field_figure(problem, solution, model)
    measure: Any = paper.accuracy if isinstance(solution, paper.PaperNetwork) else pinn.residuals
    pace = read_findings(solved.folder.metrics())[0].pace
    try:
        found = measure(solution, solved.task().at_pace(pace))
    except (NsbError, RuntimeError) as error:
        # A user's function may be lost with its process, or have no second derivative.
        log.warning("The figures leave out the residuals: %s", error)
        return
    if found is not None:
        yield "residuals", residual_figure(problem, found)
