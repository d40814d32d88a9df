"""The paper's Table II and Figs. 3 to 7, from the runs of `make paper`. Usage: paper_figures.py DIR

DIR holds the sweep `models/` and the run `bridge/`. It gets a PDF file for each, and paper.html.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.colors import Normalize

import nsb
from nsb.dynamics.closed_loop import roll_out
from nsb.evaluation.lookup import tabulate
from nsb.jobs.assessment import FRESH
from nsb.report.figures import style
from nsb.report.figures.gallery import particle_figure
from nsb.report.html import write_page
from nsb.report.plant_text import on_plants
from nsb.report.text import sentences
from nsb.runs.folder import RunFolder
from nsb.runs.metrics import read_plants
from nsb.runs.solved import Solved
from nsb.training.checkpoint import read_checkpoint
from paper_study import masses

PUBLISHED = {
    1: (0.390, 0.057),
    2: (0.460, 0.024),
    3: (1.260, 0.120),
    4: (3.890, 0.200),
    5: (0.200, 0.016),
    6: (9.290, 0.072),
    7: (0.030, 0.003),
    8: (0.031, 0.007),
    9: (0.110, 0.015),
}
"""The validation and the training loss of each model in the paper's Table II."""
PIXELS = 80


def read_models(folder):
    models = nsb.load_sweep(folder)
    if (models["status"] != "done").any():
        raise nsb.NsbError(f"{folder} has unfinished models. Run `make paper` again.")
    return models.set_index(models["paper_model"].str.removeprefix("model").astype(int))


def table_2(models):
    header = ["Model", "Learning\nrate", "Batches\nan epoch", "Hidden\nlayers"]
    header += ["Validation\nloss", "Training\nloss", "90% interval\ncovers"]
    header += ["The paper:\nvalidation", "The paper:\ntraining"]
    rows = []
    for number, model in models.iterrows():
        config = RunFolder(Path(model["folder"])).config()
        learning = config["learning"]
        layers = learning["architecture"]["drift_layers"]
        rows.append(
            [number, f"{config['optimizer']['lr']:g}", learning["budget"]["steps"]]
            + [f"{len(layers)} × {layers[0]}", f"{model['validation_loss']:.1e}"]
            + [f"{model['training_loss']:.1e}", f"{model['coverage']:.0%}"]
            + [f"{loss:.3f}" for loss in PUBLISHED[number]]
        )
    figure, ((axis,),) = style.panels(1, 1, height=0.36 * (len(rows) + 1.5), width=9)
    axis.set_axis_off()
    table = axis.table(rows, colLabels=header, cellLoc="center", bbox=(0, 0, 1, 1), edges="")
    table.auto_set_font_size(False)
    for (row, _), cell in table.get_celld().items():
        cell.visible_edges = {0: "TB", len(rows): "B"}.get(row, "")
    order = ", ".join(map(str, models["validation_loss"].sort_values(kind="stable").index))
    return (
        figure,
        "nine pairs of drift and diffusion networks. By validation loss, the best first, their "
        f"order is {', '.join(map(str, sorted(PUBLISHED, key=PUBLISHED.get)))}.",
        f"the order is {order}. The data differ, so compare the order of the losses and not their "
        "size. Models 1 and 5 have the same settings.",
    )


def figure_3(run):
    entry = read_plants(metrics := run.folder.metrics()).get("lammps")
    if not (files := entry and entry.files(run.folder.plant("lammps"))):
        raise nsb.NsbError(f"{run.folder.path} has no runs on LAMMPS. Run `make paper` again.")
    return (
        particle_figure(files[entry.policy.median_run].with_suffix(".gsd")),
        "disordered particles at the start, and a BCC crystal with minor defects at the end.",
        "the first and last frame of a run under the policy. " + " ".join(on_plants(metrics)),
    )


def figure_4(models):
    figure, ((axis,),) = style.panels(1, 1, height=3.6, width=6)
    for number, folder in models["folder"].items():
        history = read_checkpoint(Path(folder, "dynamics.ckpt"))["history"]
        losses = [row["validation/mse"] for row in history]
        axis.plot(np.arange(len(losses)) + 1, losses, lw=1.2, label=str(number))
    style.log_scale(axis)
    axis.set(xlabel="epoch", ylabel="validation loss (mean squared error)")
    axis.locator_params(axis="x", integer=True)
    figure.legend(title="Model", loc="outside right upper")
    return (
        figure,
        "the validation loss of each model over 100 epochs. All converge, and model 7 ends lowest.",
        f"{len(losses)} epochs, and model {models['validation_loss'].idxmin()} gets lowest.",
    )


def figure_5(run):
    history = run.outcome.histories["paper"]
    terms = [name for name in history[-1] if name != "step" and "/" not in name]
    figure, (axes,) = style.panels(1, 2, height=3.4, width=5, sharey=True)
    steps = [row["step"] for row in history]
    for index, name in enumerate(terms):
        losses = [abs(row[name]) for row in history]
        axis = axes[int(name.startswith(("initial", "terminal")))]
        axis.plot(steps, losses, f"C{index}", lw=1.2, label=name.replace("_", " "))
    for axis, title in zip(axes, ("The equations", "The two ends"), strict=True):
        style.log_scale(axis)
        axis.set(title=title, xlabel="epoch, which is one step of Adam")
    axes[0].set_ylabel("loss")
    style.legend_above(figure)
    last = ", ".join(f"{name.replace('_', ' ')} {history[-1][name]:.1e}" for name in terms)
    return (
        figure,
        "the terms of the PINN's loss, in a training of 100,000 epochs.",
        f"after {history[-1]['step']:,} epochs they are: {last}. Each point is the mean since the "
        "one before. The run's report gives the residuals as shares of their equations' terms.",
    )


def figure_6(run):
    problem, network = run.problem, run.solution
    times = np.linspace(0, problem.horizon, 5)
    lines = np.linspace(problem.domain.low, problem.domain.high, PIXELS).T
    x = np.stack(np.meshgrid(*lines), -1).reshape(-1, 2)
    maps = [[network.density(t, x), *network.policy(t, x).T, network.value(t, x)] for t in times]
    names = "ρ", *(style.label(problem, name) for name in problem.control_names), "ψ"
    figure, axes = style.panels(len(names), len(times), height=2.0, sharex=True, sharey=True)
    for row, name, fields in zip(axes, names, np.swapaxes(maps, 0, 1), strict=True):
        colours = {"cmap": "YlOrRd", "norm": Normalize(fields.min(), fields.max())}
        for axis, values in zip(row, fields.reshape(-1, PIXELS, PIXELS), strict=True):
            image = axis.pcolormesh(*lines, values, shading="gouraud", rasterized=True, **colours)
            if np.ptp(values) > 1e-4 * np.abs(values).max():
                style.draw_contours(axis, lines, values)
        figure.colorbar(image, ax=row, label=name, aspect=8, pad=0.01)
        row[0].set_ylabel(style.label(problem, problem.state_names[1]))
    for top, bottom, t in zip(axes[0], axes[-1], times, strict=True):
        top.set_title(style.moment(problem, t))
        bottom.set_xlabel(style.label(problem, problem.state_names[0]))
    mass = ", ".join(f"{each:.2g}" for each in masses(network))
    return (
        figure,
        "ρ, both controls and ψ over the unit square, from light yellow to dark red. ρ is not "
        "Gaussian on the way, and the controls are large where ψ changes quickly.",
        "the same, with ρ normalised. The network's own ∫ρ at the start, halfway and at the "
        f"deadline is {mass}. No loss holds it at 1.",
    )


def figure_7(run):
    problem, keys, policy = run.problem, run.config["evaluate"], run.solution.policy
    policy = tabulate(problem, policy, keys["lookup"]) if keys["lookup"] else policy
    paths = roll_out(problem, run.dynamics, policy, keys["paths"], run.config["seed"] + FRESH)
    figure, (axes,) = style.panels(1, 2, height=3.4, width=5)
    for i, (axis, name) in enumerate(zip(axes, problem.state_names, strict=True)):
        axis.plot(paths.t, paths.x[..., i].T, color=style.MODEL, lw=0.5, alpha=0.3)
        aim = {"fmt": "o", "color": style.TARGET, "capsize": 3, "label": "target ± 1 sd"}
        axis.errorbar(problem.horizon, problem.aim.mean[i], problem.aim.sd[i], **aim)
        axis.set(xlabel=style.label(problem, "time"), ylabel=style.label(problem, name))
    style.legend_above(figure)
    start, end = (", ".join(f"{mean:.3f}" for mean in paths.x[:, k].mean(0)) for k in (0, -1))
    return (
        figure,
        "150 closed-loop paths go from around (0.2, 0.2) to around (0.4, 0.375).",
        f"the mean of {len(paths.x)} paths goes from ({start}) to ({end}), with both ends cut to "
        f"the unit square. {sentences(run.folder.metrics())[0]}",
    )


def main(folder):
    models, run = read_models(folder / "models"), Solved(RunFolder(folder / "bridge"), False)
    with style.plain_text():
        parts = {
            "table2": ("Table II: the nine models", table_2(models)),
            "fig3": ("Fig. 3: the particles", figure_3(run)),
            "fig4": ("Fig. 4: validation losses", figure_4(models)),
            "fig5": ("Fig. 5: the PINN's residuals", figure_5(run)),
            "fig6": ("Fig. 6: density, controls and value", figure_6(run)),
            "fig7": ("Fig. 7: the closed loop", figure_7(run)),
        }
    sections = [
        (
            f"{title} ({name}.pdf)",
            [f"In the paper: {theirs}", f"Here: {ours}"],
            style.publish(figure, folder / f"{name}.pdf"),
        )
        for name, (title, (figure, theirs, ours)) in parts.items()
    ]
    name = f"The paper's study, at the budget “{folder.resolve().name}”"
    write_page(folder / "paper.html", "base.html", name=name, sections=sections)
    print(f"Page: {folder / 'paper.html'}")


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
    except nsb.NsbError as error:
        sys.exit(f"Error: {error}")
