"""Multiruns: what happens before and after Hydra's launcher, and around each job."""

import logging
import math
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from hydra.experimental.callback import Callback
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf, open_dict

from nsb.cli.compose import plain_settings
from nsb.cli.overrides import quoted
from nsb.cli.scheduler import waiting_for_all
from nsb.errors import ConfigError, DataError, NsbError
from nsb.report.headline import objective
from nsb.report.sweep_table import printed, write_table
from nsb.runs.sweep import Job, Sweep, find_folders, job_label, locked

log = logging.getLogger(__name__)

_RESUME = "Repeat the command to resume it."
_TERMINATED = 128 + signal.SIGTERM


class Comparison(Callback):
    """Ends a sweep in sweep.csv and sweep.html, and fails if any job did."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        # No callback sees the jobs before they are launched, or a launcher's failure. And Hydra
        # takes launchers only from its own namespace, so this one goes around whichever is chosen.
        plugins: Any = Plugins.instance()

        def instantiate_launcher(hydra_context: HydraContext, **arguments: Any) -> _Supervisor:
            launcher = Plugins.instantiate_launcher(plugins, hydra_context, **arguments)
            return _Supervisor(launcher, hydra_context, config)

        plugins.instantiate_launcher = instantiate_launcher

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        del Plugins.instance().instantiate_launcher
        sweep = Sweep.read(Path(config.hydra.sweep.dir))
        print("", printed(sweep), f"Table: {sweep.root / 'sweep.csv'}", sep="\n")
        if others := sweep.left_out():
            print(f"Left out, and kept in the folder: {others} more from earlier commands.")
        from nsb.report.sweep_page import write_sweep_page  # Slow to import.

        try:
            write_sweep_page(sweep)
            print(f"Plots: {sweep.root / 'sweep.html'}")
        except NsbError as error:
            sys.exit(f"Error: {error}")
        finally:
            if failed := sum(job.state != "done" for job in sweep.jobs.values()):
                sys.exit(f"Error: {failed} of {len(sweep.jobs)} jobs failed.")


def run_noted(root: Path, folder: Path, work: Callable[[str], Any]) -> Job:
    """Do a job's `work`, given its label, and keep its row of the table up to date."""
    job = Job({})
    with suppress(DataError):
        job = replace(Job.read(folder), figures={}, error="")

    def note(**changes: Any) -> Job:
        (noted := replace(job, **changes)).write(folder)
        with locked(root), suppress(DataError):
            write_table(Sweep.read(root))
        return noted

    note(state="unfinished")
    try:
        result = work(job.label)
    except Exception as error:  # The other jobs go on, and the table names this one.
        failure = str(error) if isinstance(error, NsbError) else repr(error)
        log.error("Error: %s", failure, exc_info=not isinstance(error, NsbError))
        return note(state="failed", error=failure)
    except (SystemExit, KeyboardInterrupt) as stop:
        cause = "Terminated" if getattr(stop, "code", None) == _TERMINATED else "Interrupted"
        stopped = note(state="failed", error=f"{cause}. {_RESUME}")
        # Joblib would end its other jobs too. A scheduler must see the exit, to requeue the job.
        if multiprocessing.current_process().name == "MainProcess":
            raise
        return stopped
    figures = result if isinstance(result, Mapping) else {}
    return note(state="done", figures={k: v for k, v in figures.items() if math.isfinite(v)})


class _Supervisor:
    """Stands between any sweeper and any launcher. It picks folders, and outlives lost jobs."""

    def __init__(self, launcher: Any, context: HydraContext, config: DictConfig) -> None:
        self._launcher, self._context, self._config = launcher, context, config
        self._root = Path(config.hydra.sweep.dir)
        self._folders: dict[tuple[str, ...], str] = {}

    def launch(self, batch: Sequence[Sequence[str]], initial_job_idx: int) -> list[JobReturn]:
        jobs = list(dict.fromkeys(map(tuple, batch)))
        try:
            self._enter([job for job in jobs if job not in self._folders], initial_job_idx)
            while jobs:
                jobs = self._attempt(jobs, initial_job_idx)
            with locked(self._root):
                write_table(Sweep.read(self._root))
            ends = [Job.read(self._root / self._folders[tuple(job)]) for job in batch]
        except NsbError as error:
            sys.exit(f"Error: {error}")
        values = [objective(end.figures) if end.state == "done" else math.inf for end in ends]
        return [
            JobReturn(list(job), status=JobStatus.COMPLETED, _return_value=value)
            for job, value in zip(batch, values, strict=True)
        ]

    def _enter(self, batch: list[tuple[str, ...]], first: int) -> None:
        """Give each job a folder and a row, before any of them starts."""
        configs = [self._compose(overrides, first + i) for i, overrides in enumerate(batch)]
        jobs = [Job.asked(*pair) for pair in zip(batch, map(_settings, configs), strict=True)]
        typed: Any = OmegaConf.to_container(self._config.hydra.sweep, resolve=False)
        roots = {Path(config.hydra.sweep.dir) for config in configs}
        with locked(self._root):
            if typed["subdir"] == "${hydra.job.num}" and roots <= {self._root}:
                names = find_folders(self._root, jobs, list(self._folders.values()))
            else:
                own = (Path(c.hydra.sweep.dir, str(c.hydra.sweep.subdir)) for c in configs)
                names = [os.path.relpath(folder, self._root) for folder in own]
            self._folders |= dict(zip(batch, names, strict=True))
            keys = self._swept_keys()
            for name, job in zip(names, jobs, strict=True):
                _unless_done(job, self._root / name, job_label(job, keys)).write(self._root / name)
            listed = {name: Job.read(self._root / name) for name in self._folders.values()}
            sweep = Sweep(self._root, keys, listed)
            sweep.write_list()
            write_table(sweep)

    def _attempt(self, batch: list[tuple[str, ...]], first: int) -> list[tuple[str, ...]]:
        """Launch the jobs, and return those that a killed one has kept from starting."""
        folders = {job: self._root / self._folders[job] for job in batch}
        placed = [[*job, *_placement(self._root, self._folders[job])] for job in batch]
        try:
            with waiting_for_all(self._launcher) as queued:
                returns = self._launcher.launch(placed, initial_job_idx=first)
        except Exception as error:
            cause = (str(error).strip() or repr(error)).splitlines()[0]
            notes = {job: Job.read(folder) for job, folder in folders.items()}
            lost = [job for job in batch if notes[job].state == "unfinished"]
            waiting = [job for job in batch if notes[job].state == "not started"]
            # What a scheduler has not started was cancelled there.
            again = waiting if lost and not queued else []
            reasons = dict.fromkeys(lost, f"Killed. {_RESUME}\n{cause}")
            reasons |= dict.fromkeys([] if again else waiting, f"Never started. {cause}")
            for job, reason in reasons.items():
                replace(notes[job], state="failed", error=reason).write(folders[job])
            print(f"The launcher reports: {cause}", file=sys.stderr)
            return again
        for folder, returned in zip(folders.values(), returns, strict=True):
            # A file that another machine has just written may not show here yet.
            if returned.status == JobStatus.COMPLETED:
                returned.return_value.write(folder)
            else:
                failure = repr(returned._return_value)
                replace(Job.read(folder), state="failed", error=failure).write(folder)
        return []

    def _compose(self, overrides: Sequence[str], number: int) -> DictConfig:
        config = self._context.config_loader.load_sweep_config(self._config, list(overrides))
        with open_dict(config):
            config.hydra.job.id = config.hydra.job.num = number
        return config

    def _swept_keys(self) -> list[str]:
        """Return the keys that vary, and those that are still to, as under an optimiser."""
        hydra = self._config.hydra
        spaces = [f"{key}={values}" for key, values in (hydra.sweeper.get("params") or {}).items()]
        typed: Any = OmegaConf.to_container(hydra.overrides.task, resolve=False)
        parsed = OverridesParser.create().parse_overrides([*spaces, *typed])
        named = {each.get_key_element().lstrip("+") for each in parsed if each.is_sweep_override()}
        jobs = [Job.asked(job, None).overrides for job in self._folders]
        keys = dict.fromkeys(key for job in jobs for key in job)
        return [key for key in keys if key in named or len({job.get(key) for job in jobs}) > 1]


def _settings(config: DictConfig) -> dict[str, Any] | None:
    """Errors and warnings are left to the job, which resolves them again."""
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    OmegaConf.copy_cache(config, own)
    typed: Any = OmegaConf.to_container(config.hydra.overrides.task, resolve=False)
    with suppress(ConfigError), warnings.catch_warnings(action="ignore"):
        return dict(plain_settings(own, typed))
    return None


def _unless_done(job: Job, folder: Path, label: str) -> Job:
    """A finished job keeps its row while it waits to be checked again."""
    with suppress(DataError):
        earlier = Job.read(folder)
        redone = not job.settings or job.settings.get("overwrite")
        if earlier.state == "done" and earlier.settings == job.settings and not redone:
            job = replace(job, state="done", figures=earlier.figures)
    return replace(job, label=label)


def _placement(root: Path, name: str) -> list[str]:
    return [
        f"hydra.sweep.{key}={quoted(text)}" for key, text in (("dir", str(root)), ("subdir", name))
    ]
