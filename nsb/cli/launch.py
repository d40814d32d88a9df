"""What every entry point does: compose the config, run a job, and report faults plainly."""

import errno
import logging
import sys
import warnings
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from nsb.cli.compose import plain_settings
from nsb.cli.overrides import quote_overrides
from nsb.errors import ConfigError, NsbError, StorageError

log = logging.getLogger("nsb")

_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def launch(job: str) -> None:
    """Run `nsb.jobs.<job>.run(settings, folder)` with conf/<job>.yaml and the command line.

    A job may return its headline figures by name, which a sweep then compares.
    """
    try:
        sys.argv[1:] = quote_overrides(sys.argv[1:])
        hydra.main("pkg://nsb.conf", job, version_base="1.3")(_run)()
    except ConfigError as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit("Interrupted. Repeat the command with the same folder to resume.")


def _run(config: DictConfig) -> Any:
    context = HydraConfig.get()
    folder = Path(context.runtime.output_dir)
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.INFO)
    warnings.showwarning = lambda message, *_, **__: log.warning("Warning: %s", message)
    if context.mode == RunMode.MULTIRUN:
        from nsb.cli.sweep import run_noted  # Slow to import.

        return run_noted(Path(context.sweep.dir), folder, partial(_run_job, config, folder))
    try:
        return _run_job(config, folder)
    except NsbError as error:
        if folder != Path.cwd() and not any(folder.iterdir()):
            folder.rmdir()
        sys.exit(f"Error: {error}")


def _run_job(config: DictConfig, folder: Path, label: str | None = None) -> Any:
    """The `label` of a sweep's job names it in TensorBoard's legend."""
    context = HydraConfig.get()
    settings = plain_settings(config, context.overrides.task)
    try:
        if label is not None:
            from nsb.report.board import name_logs  # A single run need not wait for this.

            name_logs(settings, folder, label)
        # Imported late, so that `--help` and a misspelt key do not wait for PyTorch.
        return import_module(f"nsb.jobs.{context.job.config_name}").run(settings, folder)
    except OSError as error:
        if error.errno not in _OUT_OF_SPACE:
            raise
        raise StorageError(f"Cannot write in {folder}: {error.strerror}.") from error
