"""The self-contained HTML report."""

import logging
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from nsb.bridge.pinn import residuals
from nsb.data.record import read_record
from nsb.dynamics.closed_loop import roll_out
from nsb.errors import NsbError
from nsb.evaluation.on_plant import as_rollout
from nsb.md.io.readers import read_frames
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout
from nsb.report.figures.constraints import plane_figure
from nsb.report.figures.crystal import crystal_figure
from nsb.report.figures.fields import field_figure
from nsb.report.figures.forecasts import forecast_figure
from nsb.report.figures.paths import SHOWN_PATHS, arrival_figure, marginals_figure, paths_figure
from nsb.report.figures.quality import residual_figure, yield_figure
from nsb.report.figures.style import data_url, label, plain_text
from nsb.report.figures.training import loss_figure
from nsb.report.plants import plant_entries, policy_files
from nsb.report.text import details, sentences
from nsb.runs.folder import RunFolder
from nsb.runs.solved import Solved
from nsb.storage import write_text
from nsb.training.checkpoint import read_checkpoint

log = logging.getLogger(__name__)

_PATHS = 2048
_END = "terminal_mean", "terminal_mean_error", "terminal_sd"
_Section = tuple[str, str, Figure]
_RESIDUALS = (
    "The mean absolute residual of each equation at points drawn from ρ, by automatic "
    "differentiation of the finished networks. The HJB and Fokker-Planck residuals are shares of "
    "the summed sizes of their terms, so 0 is exact and 1 is no agreement. The policy's is a share "
    "of the mean control. Training does not minimise these directly: ψ's level is fitted to the "
    "paths' costs, ρ's mean and covariance to their states, and the control is held between "
    "updates. So a policy can be good while they are large. The verdict rests on the closed "
    "loop."
)
_UNPRICED = " The HJB equation here leaves out the price of the limits."


def write_report(run: Solved, asked: bool = False) -> None:
    """Write report.html. In a scratch folder that waits until it is `asked` for."""
    folder = run.folder
    if folder.scratch and not asked:
        (folder / "report.html").unlink(missing_ok=True)
        return
    problem, metrics, config = run.problem, folder.metrics(), run.config
    paths = min(_PATHS, max(metrics["closed_loop"]["paths"], SHOWN_PATHS))
    model = roll_out(problem, run.dynamics, run.solution.policy, paths, config["seed"])
    with plain_text():
        parts = (*_plant_sections(folder, run, model), *_model_sections(folder, run, model))
        sections = [(title, caption, data_url(figure)) for title, caption, figure in parts]
    loop = metrics["closed_loop"]
    states = [
        (label(problem, name), _asked(problem, i), *(loop[key][name] for key in _END))
        for i, name in enumerate(problem.state_names)
    ]
    source = resources.files("nsb.report").joinpath("page.html").read_text("utf-8")
    template: Any = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined
    ).from_string(source)
    page = template.render(
        name=config["name"],
        metrics=metrics,
        lines=sentences(metrics),
        details=details(metrics),
        states=states,
        plants=plant_entries(metrics),
        names=problem.state_names,
        arrived=succeeded(metrics),
        sections=sections,
    )
    write_text(folder / "report.html", page)


def succeeded(metrics: Mapping[str, Any]) -> bool:
    """Tell whether the target is reached and the limits kept, within the data and on plants."""
    verdict = metrics["verdict"]
    kept = not verdict.get("limits") or verdict["limits"]["kept"]
    missed = any(entry["missed"] for entry in plant_entries(metrics).values())
    return bool(verdict["reached"] and kept and verdict.get("supported", True) and not missed)


def _asked(problem: Problem, state: int) -> str:
    parts = []
    if (region := problem.region) is not None:
        sides = ("≥", region.low[state]), ("≤", region.high[state])
        parts += [f"{sign} {bound:.4g}" for sign, bound in sides if np.isfinite(bound)]
        parts += ["the region's function ≤ 0"] * (region.function is not None)
    if (target := problem.target) is not None:
        parts.append(f"mean {target.mean[state]:.4g}, sd {target.sd[state]:.3g}")
    return "; ".join(parts) or "free"


def particle_section(name: str, entry: Mapping[str, Any], files: list[Path]) -> _Section | None:
    """Draw the first and last frames of a plant's median run, if it stored any."""
    result = entry["results"]["policy"]
    median = int(np.argsort(result.get("fractions", result["efforts"]))[(len(files) - 1) // 2])
    if not (frames := files[median].with_suffix(".gsd")).exists():
        return None
    first, last = (frame for _, frame in read_frames(frames))
    return (
        f"The particles on {name}",
        f"The run with the median outcome (seed {result['seeds'][median]}), "
        "with each particle coloured by its structure.",
        crystal_figure({"Start": first, "Deadline": last}),
    )


def _plant_sections(folder: RunFolder, run: Solved, model: Rollout) -> Iterator[_Section]:
    for name, entry in plant_entries(folder.metrics()).items():
        if not (files := policy_files(folder, name, entry)):
            continue
        if section := particle_section(name, entry, files):
            yield section
        rollout = as_rollout(run.problem, list(map(read_record, files)))
        yield (
            f"Paths on {name}",
            "Every run of the policy on the plant, over the band that the model predicts.",
            paths_figure(run.problem, model, rollout),
        )


def _model_sections(folder: RunFolder, run: Solved, model: Rollout) -> Iterator[_Section]:
    yield from _loop_sections(run.problem, folder.metrics()["closed_loop"], model)
    yield from _solution_sections(run, model)
    histories = dict(run.outcome.histories)
    if forecasts := folder.metrics()["dynamics"].get("forecasts"):
        histories = {"dynamics": read_checkpoint(folder / "dynamics.ckpt")["history"], **histories}
        yield (
            "The learned model",
            "Forecasts of held-out trajectories under their recorded controls.",
            forecast_figure(forecasts),
        )
    if histories := {phase: rows for phase, rows in histories.items() if len(rows) > 1}:
        yield (
            "Training",
            "Each point is an epoch. Validation is on held-out data, or in closed loop.",
            loss_figure(histories),
        )


def _loop_sections(problem: Problem, loop: Mapping[str, Any], model: Rollout) -> Iterator[_Section]:
    yield (
        "Terminal distribution",
        "Each state at the deadline, in closed loop on the model.",
        arrival_figure(problem, model),
    )
    yield (
        "Closed-loop paths",
        f"{SHOWN_PATHS} paths on the model, with their controls below.",
        paths_figure(problem, model),
    )
    if problem.states > 1:
        caption = f"Paths on the model, projected on two of the {problem.states} states."
        if problem.states == 2:
            caption = "Paths on the model."
        if problem.region or problem.limits:
            caption += (
                " Where a shaded set depends on time, other states or parameters, it is drawn as"
                " the mean path meets it."
            )
        yield "Paths in the plane", caption, plane_figure(problem, model)
    if loop.get("yields"):
        yield (
            "Yield across the parameters",
            "The share of runs that meet the region and the limits, in each fifth of each range.",
            yield_figure(problem, loop),
        )


def _solution_sections(run: Solved, model: Rollout) -> Iterator[_Section]:
    problem = run.problem
    if problem.states > 2 or problem.memory:
        yield (
            "Marginals over time",
            "Each state's histogram on the model, under the quantiles of the solver's density ρ.",
            marginals_figure(problem, run.solution, model),
        )
    if problem.states <= 3 and not problem.memory:
        caption = (
            "The solver's density ρ, policy and value ψ, with the closed loop drawn over them."
        )
        if len(problem.input_names) > 1:
            caption += " Each column is framed on the paths at its time, which are the dots."
        if problem.columns > min(len(problem.input_names), 2):
            caption += " What is not on an axis follows its regression on the axes, over the paths."
        if problem.control.rate is not None:
            caption += " The policy is shown before the rate limit."
        caption += " Far from the paths, the policy and the value mean little."
        yield "Density, policy and value", caption, field_figure(problem, run.solution, model)
    try:
        found = residuals(run.solution, run.task())
    except (NsbError, RuntimeError) as error:
        # A user's function may be lost with its process, or have no second derivative.
        log.warning("The report leaves out the residuals: %s", error)
        return
    if found is not None:
        caption = _RESIDUALS + _UNPRICED * (problem.limits is not None)
        yield "Residuals of the optimality conditions", caption, residual_figure(problem, found)
