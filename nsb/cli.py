"""What every entry point does: compose the config, run a job, and report faults plainly."""

import errno
import logging
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from nsb.errors import ConfigError, NsbError

log = logging.getLogger("nsb")


def launch(job: str) -> None:
    """Run `nsb.jobs.<job>.run(settings, folder)` with conf/<job>.yaml and the command line."""
    try:
        hydra.main("pkg://nsb.conf", job, version_base="1.3")(_run)()
    except KeyboardInterrupt:
        sys.exit(
            "Interrupted. Finished work is saved; repeat the command with the same folder to resume."
        )


def _run(config: DictConfig) -> None:
    context = HydraConfig.get()
    folder = Path(context.runtime.output_dir)
    warnings.showwarning = lambda message, *_, **__: log.warning("Warning: %s", message)
    try:
        # Imported late, so that `--help` and a misspelt key do not wait for PyTorch.
        import_module(f"nsb.jobs.{context.job.config_name}").run(
            _plain(config, context.overrides.task), folder
        )
    except (NsbError, OSError) as error:
        if not isinstance(error, NsbError) and error.errno not in (
            errno.ENOSPC,
            errno.EDQUOT,
            errno.EFBIG,
        ):
            raise
        message = (
            str(error)
            if isinstance(error, NsbError)
            else f"Cannot write in {folder}: {error.strerror}."
        )
        if context.mode == RunMode.MULTIRUN:
            raise NsbError(message) from None
        if folder != Path.cwd() and not any(folder.iterdir()):
            folder.rmdir()
        sys.exit(f"Error: {message}")


def _plain(config: DictConfig, overrides: Sequence[str]) -> Any:
    typed = [override.lstrip("+").split("=")[0] for override in overrides]
    try:
        with open_dict(config):
            for key, value in config.pop("where_present", {}).items():
                overruled = any(f"{name}.".startswith(f"{key}.") for name in typed)
                if OmegaConf.select(config, key) is not None and not overruled:
                    OmegaConf.update(config, key, value)
        return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        if error.full_key == "name":
            raise ConfigError(
                "Choose an experiment, for example +experiment=bcc. See --help."
            ) from None
        cause = "must be set" if "Missing" in type(error).__name__ else str(error).splitlines()[0]
        raise ConfigError(f"{error.full_key} {cause}. See --help.") from None
