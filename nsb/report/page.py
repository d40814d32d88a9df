"""The self-contained HTML report, and its figures as PDF files."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout
from nsb.report.board import record_run
from nsb.report.figures.gallery import (
    model_figures,
    on_plant,
    plant_figures,
    sample_paths,
)
from nsb.report.figures.paths import SHOWN_PATHS
from nsb.report.figures.style import label, publish
from nsb.report.headline import succeeded
from nsb.report.html import write_page
from nsb.report.text import details, sentences
from nsb.runs.metrics import read_plants
from nsb.runs.solved import Solved

_END = "terminal_mean", "terminal_mean_error", "terminal_sd"
_RESIDUALS = (
    "The mean absolute residual of each equation at points drawn from ρ, by automatic "
    "differentiation of the finished networks. The HJB and Fokker-Planck residuals are shares of "
    "the summed sizes of their terms, so 0 is exact and 1 is no agreement. The policy's is a share "
    "of the mean control."
)
_BY_SOLVER = {
    "paper": " The losses under Training are absolute, so they also fall if ρ vanishes or ψ "
    "flattens. These shares do not.",
    "pinn": " The solver meets the conditions over finite steps, with the control held in each. "
    "So a policy can be good while these are large. The verdict rests on the closed loop.",
}
_UNPRICED = " The HJB equation here leaves out the price of the limits."


class _Section(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure


def write_report(run: Solved, asked: bool = False) -> None:
    """Write report.html and figures/. In a scratch folder that waits until it is `asked` for."""
    folder = run.folder
    if folder.scratch and not asked:
        (folder / "report.html").unlink(missing_ok=True)
        return
    problem, metrics, model = run.problem, folder.metrics(), sample_paths(run)
    sections = [*_plant_sections(run, model), *_model_sections(run, model)]
    # An earlier policy may have had figures that this one lacks.
    for name in *_captions(run), "particles_on_*", "paths_on_*":
        for outdated in folder.path.glob(f"figures/{name}.pdf"):
            outdated.unlink()
    pictures = {s.name: publish(s.figure, folder / f"figures/{s.name}.pdf") for s in sections}
    record_run(folder, pictures)
    loop = metrics["closed_loop"]
    states = [
        (label(problem, name), _asked(problem, i), *(loop[key][name] for key in _END))
        for i, name in enumerate(problem.state_names)
    ]
    write_page(
        folder / "report.html",
        "page.html",
        name=run.config["name"],
        metrics=metrics,
        lines=sentences(metrics),
        details=details(metrics),
        states=states,
        plants=read_plants(metrics),
        names=problem.state_names,
        arrived=succeeded(metrics),
        sections=[(s.title, s.caption, pictures[s.name]) for s in sections],
    )


def _asked(problem: Problem, state: int) -> str:
    parts = []
    if (region := problem.region) is not None:
        sides = ("≥", region.low[state]), ("≤", region.high[state])
        parts += [f"{sign} {bound:.4g}" for sign, bound in sides if np.isfinite(bound)]
        parts += ["the region's function ≤ 0"] * (region.function is not None)
    if (target := problem.target) is not None:
        parts.append(f"mean {target.mean[state]:.4g}, sd {target.sd[state]:.3g}")
    return "; ".join(parts) or "free"


def _plant_sections(run: Solved, model: Rollout) -> Iterator[_Section]:
    figures = plant_figures(run, model)
    for plant, entry in read_plants(run.folder.metrics()).items():
        if (name := on_plant("particles", plant)) in figures:
            seed = entry.policy.seeds[entry.policy.median_run]
            caption = (
                f"The run with the median outcome (seed {seed}), with each particle coloured by "
                "its structure."
            )
            yield _Section(name, f"The particles on {plant}", caption, figures[name])
        if (name := on_plant("paths", plant)) in figures:
            caption = "Every run of the policy on the plant, over the band that the model predicts."
            yield _Section(name, f"Paths on {plant}", caption, figures[name])


def _model_sections(run: Solved, model: Rollout) -> Iterator[_Section]:
    captions = _captions(run)
    for name, figure in model_figures(run, model).items():
        yield _Section(name, *captions[name], figure)


def _captions(run: Solved) -> dict[str, tuple[str, str]]:
    """Return the title and the caption of each figure that a run on a model may have."""
    problem, solver = run.problem, run.outcome.stored["kind"]
    return {
        "terminal_distribution": (
            "Terminal distribution",
            "Each state at the deadline, in closed loop on the model.",
        ),
        "waypoints": (
            "Waypoints",
            "The first states at each waypoint, in closed loop on the model.",
        ),
        "paths": (
            "Closed-loop paths",
            f"{SHOWN_PATHS} paths on the model, with their controls below.",
        ),
        "plane": ("Paths in the plane", _on_the_plane(problem)),
        "yield": (
            "Yield across the parameters",
            "The share of runs that meet the region and the limits, in each fifth of each range.",
        ),
        "marginals": (
            "Marginals over time",
            "Each state's histogram on the model, under the quantiles of the solver's density ρ.",
        ),
        "fields": ("Density, policy and value", _on_the_fields(problem)),
        "residuals": (
            "Residuals of the optimality conditions",
            _RESIDUALS + _BY_SOLVER.get(solver, "") + _UNPRICED * (problem.limits is not None),
        ),
        "forecasts": (
            "The learned model",
            "Forecasts of held-out trajectories under their recorded controls.",
        ),
        "training": (
            "Training",
            "Each point is an epoch. Validation is on held-out data, or in closed loop.",
        ),
    }


def _on_the_plane(problem: Problem) -> str:
    caption = f"Paths on the model, projected on two of the {problem.states} states."
    if problem.states == 2:
        caption = "Paths on the model."
    if problem.region or problem.limits:
        caption += (
            " Where a shaded set depends on time, other states or parameters, it is drawn as"
            " the mean path meets it."
        )
    return caption


def _on_the_fields(problem: Problem) -> str:
    caption = "The solver's density ρ, policy and value ψ, with the closed loop drawn over them."
    if len(problem.input_names) > 1:
        caption += " Each column is framed on the paths at its time, which are the dots."
    if problem.columns > min(len(problem.input_names), 2):
        caption += " What is not on an axis follows its regression on the axes, over the paths."
    if problem.control.rate is not None:
        caption += " The policy is shown before the rate limit."
    return caption + " Far from the paths, the policy and the value mean little."
