"""The self-contained HTML report."""

from collections.abc import Iterator
from importlib import resources
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from nsb.control.model_plant import roll_out
from nsb.control.outcomes import as_rollout
from nsb.data.record import read_record
from nsb.md.readers import read_frames
from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout
from nsb.report.crystal import crystal_figure
from nsb.report.fields import field_figure
from nsb.report.forecasts import forecast_figure
from nsb.report.paths import SHOWN_PATHS, arrival_figure, marginals_figure, paths_figure
from nsb.report.plants import plant_entries, policy_files
from nsb.report.style import data_url, label, plain_text
from nsb.report.training import loss_figure
from nsb.report.wording import details, sentences
from nsb.runs.folder import RunFolder
from nsb.runs.solved import Solved
from nsb.storage import write_text
from nsb.training.checkpoint import read_checkpoint

_PATHS = 2048
_END = "terminal_mean", "terminal_mean_error", "terminal_sd"
_Section = tuple[str, str, Figure]


def write_report(run: Solved, asked: bool = False) -> None:
    """Write report.html. In a scratch folder that waits until it is `asked` for."""
    folder = run.folder
    if folder.scratch and not asked:
        (folder / "report.html").unlink(missing_ok=True)
        return
    problem, metrics, config = run.problem, folder.metrics(), folder.config()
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
    plants, limits = plant_entries(metrics), metrics["verdict"].get("limits")
    kept, missed = not limits or limits["kept"], any(entry["missed"] for entry in plants.values())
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
        plants=plants,
        names=problem.state_names,
        arrived=metrics["verdict"]["reached"] and kept and not missed,
        sections=sections,
    )
    write_text(folder / "report.html", page)


def _asked(problem: Problem, state: int) -> str:
    parts = []
    if (region := problem.region) is not None:
        sides = ("≥", region.low[state]), ("≤", region.high[state])
        parts += [f"{sign} {bound:.4g}" for sign, bound in sides if np.isfinite(bound)]
    if (target := problem.target) is not None:
        parts.append(f"mean {target.mean[state]:.4g}, sd {target.sd[state]:.3g}")
    return "; ".join(parts) or "free"


def _plant_sections(folder: RunFolder, run: Solved, model: Rollout) -> Iterator[_Section]:
    for name, entry in plant_entries(folder.metrics()).items():
        result = entry["results"]["policy"]
        if not (files := policy_files(folder, name, entry)):
            continue
        median = int(np.argsort(result.get("fractions", result["efforts"]))[(len(files) - 1) // 2])
        if (frames := files[median].with_suffix(".gsd")).exists():
            first, last = (frame for _, frame in read_frames(frames))
            yield (
                f"The particles on {name}",
                f"The run with the median outcome (seed {result['seeds'][median]}), "
                "with each particle coloured by its structure.",
                crystal_figure({"Start": first, "Deadline": last}),
            )
        rollout = as_rollout(run.problem, list(map(read_record, files)))
        yield (
            f"Paths on {name}",
            "Every run of the policy on the plant, over the band that the model predicts.",
            paths_figure(run.problem, model, rollout),
        )


def _model_sections(folder: RunFolder, run: Solved, model: Rollout) -> Iterator[_Section]:
    problem = run.problem
    yield (
        "Achieved and target distribution",
        "At the deadline, in closed loop on the model.",
        arrival_figure(problem, model),
    )
    yield (
        "Closed-loop paths",
        f"{SHOWN_PATHS} paths on the model, with their controls below.",
        paths_figure(problem, model),
    )
    if problem.states > 2 or problem.memory:
        yield (
            "Marginals over time",
            "Each state's histogram on the model, with the 5, 50 and 95% lines of the solver's ρ.",
            marginals_figure(problem, run.solution, model),
        )
    if problem.states <= 3 and not problem.memory:
        caption = "The solver's own density ρ, policy and value ψ."
        if problem.states > 1:
            caption += " Policy and value are drawn only near the paths."
        if problem.states > 2:
            caption += " ρ is a marginal, and the third state follows the nearest paths."
        yield "Density, policy and value", caption, field_figure(problem, run.solution, model)

    histories = dict(run.outcome.histories)
    if forecasts := folder.metrics()["dynamics"].get("forecasts"):
        histories = {"dynamics": read_checkpoint(folder / "dynamics.ckpt")["history"], **histories}
        yield (
            "The learned model",
            "Forecasts of held-out trajectories under their recorded controls.",
            forecast_figure(forecasts),
        )
    if histories:
        yield (
            "Training",
            "Each point is an epoch. Validation is on held-out data, or in closed loop.",
            loss_figure(histories),
        )
