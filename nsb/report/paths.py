"""Figures of the closed loop."""

import numpy as np
from matplotlib.figure import Figure

from nsb.problem.problem import Problem
from nsb.problem.rollout import Rollout
from nsb.report.style import MAX_PANELS, MODEL, PLANT, TARGET, label, panels

SHOWN_PATHS = 150


def paths_figure(problem: Problem, model: Rollout, plant: Rollout | None = None) -> Figure:
    """States above controls. With a plant, its paths lie over the model's 90% band."""
    columns = min(max(problem.states, problem.controls), MAX_PANELS)
    figure, axes = panels(2, columns)
    every = len(model.t) // 500 + 1
    for row, names in enumerate((problem.state_names, problem.control_names)):
        for column, axis in enumerate(axes[row]):
            if column >= len(names):
                axis.set_visible(False)
                continue
            values = (model.x, model.u)[row][:, ::every, column]
            t = model.t[::every][: values.shape[1]]
            if plant is None:
                axis.plot(t, values[:SHOWN_PATHS].T, color=MODEL, lw=0.5, alpha=0.25)
            else:
                band = np.quantile(values, [0.05, 0.95], axis=0)
                axis.fill_between(t, *band, color=MODEL, alpha=0.3, lw=0, label="model, 90%")
                real = (plant.x, plant.u)[row][..., column]
                lines = axis.plot(plant.t[: real.shape[1]], real.T, color=PLANT, lw=0.5, alpha=0.45)
                lines[0].set_label("particles")
            if row == 0:
                mean, sd = problem.target.mean[column], problem.target.sd[column]
                axis.errorbar(
                    problem.horizon,
                    mean,
                    2 * sd,
                    fmt="o",
                    color=TARGET,
                    capsize=3,
                    label="target ± 2 sd",
                )
            axis.set(xlabel=label(problem, "time"), ylabel=label(problem, names[column]))
    axes[0, 0].legend()
    return figure


def arrival_figure(problem: Problem, model: Rollout) -> Figure:
    """The achieved distribution beside the target: each marginal, and the last two states."""
    end, names = model.x[:, -1], problem.state_names
    wanted = problem.target.sample(4 * len(end), np.random.default_rng(0))
    shown = min(problem.states, MAX_PANELS)
    figure, (axes,) = panels(1, shown + (problem.states > 1))
    for column, axis in enumerate(axes[:shown]):
        both = np.concatenate([np.quantile(x[:, column], [0.002, 0.998]) for x in (end, wanted)])
        bins = np.linspace(both.min(), both.max(), 50)
        axis.hist(end[:, column], bins, density=True, color=MODEL, alpha=0.6, label="achieved")
        axis.hist(
            wanted[:, column],
            bins,
            density=True,
            histtype="step",
            color=TARGET,
            lw=1.5,
            label="target",
        )
        axis.set(xlabel=label(problem, names[column]), yticks=[])
        axis.locator_params(axis="x", nbins=5)
    if problem.states > 1:
        for cloud, colour in (wanted, TARGET), (end, MODEL):
            axes[-1].scatter(*cloud[:800, -2:].T, s=3, color=colour, alpha=0.4, lw=0)
        axes[-1].set(xlabel=label(problem, names[-2]), ylabel=label(problem, names[-1]))
    axes[0].legend()
    return figure
