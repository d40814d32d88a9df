"""A finished run, as its users see it."""

import copy
import html
import io
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike

from nsb.api.copies import Files, pack, unpack
from nsb.api.forecasting import forecast_run, model_figure
from nsb.api.isolation import isolated
from nsb.data.record import read_record
from nsb.dynamics.base import Dynamics
from nsb.dynamics.closed_loop import roll_out
from nsb.dynamics.controller import Controller
from nsb.dynamics.posed import posed
from nsb.errors import DataError
from nsb.evaluation.baselines import read_baselines
from nsb.evaluation.on_plant import as_rollout
from nsb.jobs.sample import sample_run
from nsb.problem.problem import Problem
from nsb.problem.rollout import Policy, Rollout
from nsb.runs.folder import RunFolder
from nsb.runs.metrics import current_metrics, read_plants
from nsb.runs.solved import Solved

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_PATHS = 512
_RUNS, _FIRST_SEED = 32, 20000


class Run:
    """What `learn`, `solve` and `load_run` return. It prints as its verdict.

    NumPy in and out, in the user's units: t is a float, x is (n, d) and u is (n, m).

    Outside the horizon and the domain, `policy` and `value` answer for the nearest time and state
    inside. NaN, infinity and wrong shapes raise `ValueError`. With memory, `policy`, `value`,
    `drift` and `diffusion` depend on the past too, and are refused.

    A run in a temporary folder writes no TensorBoard events, and is deleted with this object, so
    `save` it before you spend a plant's time on it. If a later call overwrites a run's folder, the
    earlier object keeps its policy, but refuses what needs the folder, such as `save` and `export`.

    A run can be copied and pickled. The copy shares a folder that you chose, and gets its own copy
    of a temporary one.

    Attributes:
        state_names: The names of the states.
        control_names: The names of the controls.
        horizon: The deadline. None for dynamics that were learned with no problem.
        control_interval: The time between control updates, or None likewise.
        metrics: The content of `metrics.json`.
    """

    def __init__(self, solved: Solved) -> None:
        self._open(solved)

    def _open(self, solved: Solved) -> None:
        solved = solved.sealed()
        folder, config = solved.folder, solved.config
        self.metrics: dict[str, Any] = current_metrics(folder.metrics())
        if not folder.done("dynamics"):
            raise DataError(f"{folder.path} is unfinished. Run its command again to resume it.")
        self._solved = solved
        self.horizon: float | None = None
        self.control_interval: float | None = None
        # Whatever the folder holds is read now, so that a damaged file is named at once.
        names = self.metrics["dynamics"]
        self._parameters: list[str] = []
        if folder.done("bridge") or (folder / "problem.npz").exists() or "state_names" not in names:
            problem = solved.problem
            names = vars(problem)
            self._parameters = list(problem.parameters.names if problem.parameters else ())
            self.horizon, self.control_interval = problem.horizon, problem.control_interval
        if "drift" not in config.get("python", {}):
            _ = solved.dynamics
        if folder.done("bridge"):
            _ = solved.outcome
        self.state_names: list[str] = list(names["state_names"])
        self.control_names: list[str] = list(names["control_names"])

    @property
    def folder(self) -> Path:
        """Where the run's files are. Unless you chose it, it is deleted with this object.

        A temporary folder gets its report.html when it is first asked for here.
        """
        self._draw_report()
        return self._solved.folder.path

    @property
    def dynamics(self) -> Dynamics:
        """The model on torch tensors: `drift`, `noise`, `sde`. Any memory follows the states."""
        return self._solved.dynamics

    def policy(self, t: float, x: ArrayLike) -> np.ndarray:
        """Return u within its bounds, (n, m). x holds the states, then any parameters not hidden.

        The default solver trains it at the control updates. After the last, it stays as it is.
        """
        self._refuse_memory("policy")
        if self._problem.control.rate is not None:
            raise DataError(
                "This run has a rate limit, so its control depends on the last one. Use "
                "run.controller(), which remembers that."
            )
        return self._clipped_policy(*self._inside(t, x))

    def controller(self) -> Policy:
        """Return a fresh u = c(t, x) for one batch of runs, to call once at each control update.

        It keeps its own memory, and the last control for a rate limit. Otherwise it is `policy`.
        """
        return partial(self._control, Controller(self._problem, self._clipped_policy))

    def value(self, t: float, x: ArrayLike) -> np.ndarray:
        """Return ψ, the negative cost to go up to a constant, (n,)."""
        self._refuse_memory("value")
        return np.asarray(self._exact_solution.value(*self._inside(t, x)))

    def density(self, t: float, x: ArrayLike) -> np.ndarray:
        """Return ρ, (n,). It is zero outside the domain."""
        states, domain = _checked("x", x, self.state_names), self._problem.domain
        if not self.metrics.get("verdict", {}).get("density_agrees", True):
            warnings.warn(
                f"This density differs from the closed loop's paths by up to "
                f"{max(self.metrics['closed_loop']['density_gap']):.2f} of their spread. "
                "run.sample gives the paths themselves.",
                stacklevel=2,
            )
        found = self._exact_solution.density(self._within(t), states.clip(domain.low, domain.high))
        return np.asarray(found * domain.contains(states))

    @torch.no_grad()
    def drift(self, t: float, x: ArrayLike, u: ArrayLike) -> np.ndarray:
        """Return f, (n, d). x holds the states, and then all the parameters."""
        f = self._exact_dynamics.drift(*self._tensors(t, x, u))
        return np.array(f[:, : len(self.state_names)].numpy())

    @torch.no_grad()
    def diffusion(self, t: float, x: ArrayLike, u: ArrayLike) -> np.ndarray:
        """Return G = g gᵀ, (n, d, d)."""
        d = len(self.state_names)
        return np.array(self._exact_dynamics.diffusion(*self._tensors(t, x, u))[:, :d, :d].numpy())

    @isolated()
    def sample(
        self,
        paths: int = 1000,
        *,
        x: ArrayLike | None = None,
        controller: Policy | None = None,
        seed: int = 0,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Simulate the closed loop on the model, with the integrator that the verdict uses.

        Args:
            paths: The number of paths from the initial distribution.
            x: Starts in its place, (n, d), with one path from each. All the parameters may follow
                the states, and are drawn otherwise.
            controller: u = c(t, x) in place of the policy. It is told what `policy` is told, and
                its controls are brought within the bounds, the levels and the rate limit. If the
                integrator needs finer steps, it starts again at t = 0 with a fresh copy of the
                controller, so keep any memory in an object and not in a closure.
            seed: Fixes the starts and the noise.

        Returns:
            t (k + 1,), x (paths, k + 1, d) and u (paths, k, m). `u[:, i]` acts from `t[i]`.
        """
        return sample_run(self._solved, paths, x, controller, seed, self)

    @isolated()
    def forecast(
        self,
        x: ArrayLike,
        u: ArrayLike,
        *,
        paths: int = 256,
        period: float | None = None,
        seed: int = 0,
    ) -> np.ndarray:
        """Simulate the model in open loop from a measured past, which also sets any memory.

        Args:
            x: The measured past, (j, d), with at least one row. Its first row is at time 0. With
                known dynamics, the parameters may follow the states, and are drawn otherwise.
            u: The controls from that first row on, (k, m). Each is held until the next row.
            paths: The number of sample paths.
            period: The time between rows. It defaults to the data's step, or for known dynamics
                to the control interval.
            seed: Fixes the noise.

        Returns:
            What would be measured, (paths, k + 1, d). The first j rows are x.
        """
        self._solved.require_unchanged("dynamics")
        names = self.state_names
        if not self.metrics["dynamics"] and (drawn := self._solved.problem.parameters):
            choices = [names + list(more) for more in (drawn.visible, drawn.names)]
            names = next((each for each in choices if (len(each),) == np.shape(x)[1:]), names)
        past, controls = _checked("x", x, names), _checked("u", u, self.control_names)
        return forecast_run(self._solved, past, controls, paths, period, seed)

    @isolated()
    def evaluate(
        self,
        plant: Any = None,
        *,
        runs: int = _RUNS,
        first_seed: int = _FIRST_SEED,
        baselines: bool | Sequence[str] | Mapping[str, Callable[[], Policy]] = False,
        workers: int | str | None = None,
    ) -> Self:
        """Judge the policy on a plant, or else on the model, and return this run with the result.

        Args:
            plant: An object with `reset(seed)`, `observe()` and `hold(u, duration)`, a Gymnasium
                environment, the path of a simulation script, "lammps" or "hoomd". It is closed
                afterwards.
            runs: How many to make on the plant, by default 32. Those in the folder are reused.
            first_seed: The seed of the first, by default 20000.
            baselines: What to compare with, on the same seeds. True is no control, the best
                open-loop schedule, and any baselines of the experiment's particles. A list names
                any of "no_control", "open_loop" and "hold", the best constant control. In
                `{name: make}`, `make()` gives a fresh u = c(t, x) for each run, with the shapes of
                `policy`. Its stored runs are reused only if it acts on the model as it did.
            workers: The number of processes for the plant's runs, or a Dask scheduler's address.
        """
        from nsb.jobs.evaluate import evaluate  # Slow to import.

        self._solved.require_unchanged()
        options: dict[str, Any] = {"runs": runs, "first_seed": first_seed, "workers": workers}
        solved = self._solved
        if plant is None and (runs, first_seed, workers) != (_RUNS, _FIRST_SEED, None):
            warnings.warn(
                "runs, first_seed and workers have no effect without a plant.", stacklevel=3
            )
        if not isinstance(baselines, int | np.bool_):
            solved = replace(
                solved, given=replace(solved.given, baselines=read_baselines(baselines))
            )
        try:
            evaluate(solved, plant, baselines=bool(baselines), **options)
        finally:
            self.metrics = current_metrics(self._solved.folder.metrics())
        return self

    @isolated()
    def plot(self) -> "Figure":
        """Draw the states and controls in closed loop, with any plant's runs over the model's.

        A learned model with no policy draws its forecasts instead. The figure does not belong to
        pyplot, so use its own `savefig`.
        """
        from nsb.report.figures.paths import paths_figure  # Slow to import.
        from nsb.report.figures.style import plain_text

        self._solved.require_unchanged()
        with plain_text():
            if self.metrics["dynamics"] and not self._solved.folder.done("bridge"):
                figure = model_figure(self._solved)
            else:
                problem, policy = self._problem, self._solved.solution.policy
                model = roll_out(problem, self.dynamics, policy, _PLOTTED_PATHS, seed=0)
                figure = paths_figure(problem, model, self._plant_paths())
        return _shown(figure)

    @isolated()
    def figures(self) -> dict[str, "Figure"]:
        """Draw the report's figures afresh, by name, to restyle them or to save them as vectors."""
        from nsb.report.figures.gallery import all_figures  # Slow to import.

        self._solved.require_unchanged()
        return {name: _shown(figure) for name, figure in all_figures(self._solved).items()}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Copy the run to a folder, where it then lives, and from which `load_run` opens it."""
        self._solved.require_unchanged()
        self._draw_report()
        saved = self._solved.folder.copy_to(Path(folder).absolute(), overwrite)
        with isolated():
            self._open(replace(self._solved, folder=saved, built=None))

    def export(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the policy there as policy.onnx, and as policy.py, which needs only NumPy."""
        from nsb.jobs.export import export  # Slow to import.

        self._solved.require_unchanged()
        export(self._solved, Path(folder), overwrite)

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, pack(self._solved)

    def __repr__(self) -> str:
        return "\n".join(self._summary())

    def _repr_html_(self) -> str:
        first, *rest = map(html.escape, self._summary())
        return f"<p><b>{first}</b></p><ul>{''.join(f'<li>{line}</li>' for line in rest)}</ul>"

    @isolated()
    def _draw_report(self) -> None:
        if self._solved.folder.scratch and self._solved.folder.lacks_report:
            from nsb.report.page import write_report  # Slow to import.

            self._solved.require_unchanged()
            write_report(self._solved, asked=True)

    def _plant_paths(self) -> Rollout | None:
        for name, entry in reversed(read_plants(self.metrics).items()):
            if files := entry.files(self._solved.folder.plant(name)):
                return as_rollout(self._problem, [read_record(file) for file in files])
        return None

    def _summary(self) -> list[str]:
        from nsb.jobs.assessment import summary  # Slow to import.

        return summary(self.metrics)

    @property
    def _problem(self) -> Problem:
        _ = self._solved.outcome  # Only what needs the policy asks, so its absence is named first.
        return self._solved.problem

    @cached_property
    def _exact_solution(self) -> Any:
        return _in_double(self._solved.solution)

    @cached_property
    def _exact_dynamics(self) -> Any:
        model = _in_double(self.dynamics)
        return posed(model, self._solved.problem) if self._parameters else model

    def _control(self, controller: Controller, t: float, x: ArrayLike) -> np.ndarray:
        return controller(*self._inside(t, x))

    def _clipped_policy(self, t: float, x: np.ndarray) -> np.ndarray:
        control = self._problem.control
        return np.asarray(self._exact_solution.policy(t, x).clip(control.low, control.high))

    def _refuse_memory(self, name: str) -> None:
        if self.metrics["dynamics"].get("filters"):
            raise DataError(
                f"This run has memory, so its {name} depends on the past as well. Use "
                "run.controller(), which keeps that past."
            )

    def _inside(self, t: float, x: ArrayLike) -> tuple[float, np.ndarray]:
        problem = self._problem
        full = problem.with_hidden(_checked("x", x, list(problem.input_names)))
        domain, columns = problem.extended.domain, problem.columns
        return self._within(t), full.clip(domain.low[:columns], domain.high[:columns])

    def _within(self, t: float) -> float:
        return min(max(_time(t), 0.0), self._problem.horizon)

    def _tensors(self, t: float, x: ArrayLike, u: ArrayLike) -> tuple[torch.Tensor, ...]:
        self._refuse_memory("model")
        states = _checked("x", x, self.state_names + self._parameters)
        controls = _checked("u", u, self.control_names)
        if len(states) != len(controls):
            raise ValueError(f"x has {len(states)} rows, but u has {len(controls)}.")
        return tuple(map(torch.tensor, (np.full(len(states), _time(t)), states, controls)))


@isolated()
def load_run(folder: str | os.PathLike[str], *, trust: bool = False) -> Run:
    """Open a run folder. No code that it names is run, unless you `trust` it.

    Checkpoints are read as plain tensors, and `_target_` may name only nsb's own models. A run
    whose config names your own class needs `trust=True`, and its module must be importable.

    A folder does not hold the functions that `solve` was given. Such a run opens without them, with
    its verdict, policy, density, value and exports. For `drift`, `sample`, `plot`, `figures` or
    `evaluate`, repeat the `solve` call with `folder=`. That trains nothing again, and is refused if
    the functions give other values.
    """
    return Run(Solved(RunFolder(Path(folder).absolute()), trust))


@isolated()
def _reopen(solved: Solved, files: Files | None) -> Run:
    return Run(unpack(solved, files))


def _shown(figure: "Figure") -> "Figure":
    """A notebook shows a figure by itself only once pyplot has chosen a backend."""
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def _png(figure: "Figure") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()


def _in_double(model: Any) -> Any:
    """Users may difference the answers, or compare them with an export. Rollouts need neither."""
    return copy.deepcopy(model).double() if isinstance(model, torch.nn.Module) else model


def _time(t: float) -> float:
    if not np.isfinite(t):
        raise ValueError(f"t must be finite, not {t}.")
    return float(t)


def _checked(name: str, values: ArrayLike, columns: list[str]) -> np.ndarray:
    array = np.ascontiguousarray(values, float)
    if array.ndim != 2 or array.shape[1] != len(columns):
        raise ValueError(
            f"{name} must have shape (n, {len(columns)}) for {columns}, not {array.shape}."
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity.")
    return array
