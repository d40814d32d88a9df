"""From Hydra's config to plain settings, for the command line and for Python."""

import copy
import os
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import resources
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from nsb.errors import ConfigError

_APPENDED = "experiment", "debug"
"""The groups that have no default. Their order is that in which they apply."""


def compose_settings(job: str, *layers: Mapping[str, Any]) -> dict[str, Any]:
    """Return what the command would get from these overrides. A later layer wins.

    Each maps dotted keys to Python values, and config groups to the names of their options.
    """
    pairs = [(str(k).lstrip("+"), _plain(v, k)) for layer in layers for k, v in layer.items()]
    chosen = dict.fromkeys(_APPENDED) | {k: v for k, v in pairs if _is_choice(k, v)}
    choices = tuple(_choice(group, option) for group, option in chosen.items() if option)
    config = copy.deepcopy(_load(job, choices))
    values = [(key, value) for key, value in pairs if not _is_choice(key, value)]
    for key, value in values:
        # Another class has other arguments, so those of the first are not kept.
        merge = not (isinstance(value, dict) and "_target_" in value)
        try:
            OmegaConf.update(config, key, value, merge=merge, force_add=True)
        except (OmegaConfBaseException, TypeError, ValueError) as error:
            raise ConfigError(f"{key}: {str(error).splitlines()[0]}.") from None
    return dict(plain_settings(config, [key for key, _ in values]))


def plain_settings(config: DictConfig, overrides: Sequence[str]) -> Any:
    """Resolve the config, with a preset's `where_present` applied under the command line."""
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


@cache
def _load(job: str, overrides: tuple[str, ...]) -> DictConfig:
    # `hydra.compose` would clash with a caller that is itself a Hydra application.
    base = version.VersionBase.instance()
    earlier = base.version_base
    try:
        version.setbase("1.3")
        loader = ConfigLoaderImpl(create_config_search_path("pkg://nsb.conf"))
        config = loader.load_configuration(job, list(overrides), RunMode.RUN, from_shell=False)
    except HydraException as error:
        raise ConfigError(f"config: {str(error).splitlines()[0]}") from error
    finally:
        base.version_base = earlier
    with open_dict(config):
        del config["hydra"]
    return config


def _is_choice(key: str, value: Any) -> bool:
    named = isinstance(value, str | list) and key.isidentifier()
    return named and resources.files("nsb.conf").joinpath(key).is_dir()


def _choice(group: str, option: Any) -> str:
    files = resources.files("nsb.conf").joinpath(group).iterdir()
    options = sorted(file.name.removesuffix(".yaml") for file in files)
    if any(name not in options for name in (option if isinstance(option, list) else [option])):
        raise ConfigError(f"{group}: {option!r} is not among {options}.")
    typed = option if isinstance(option, str) else f"[{','.join(option)}]"
    return f"{'+' * (group in _APPENDED)}{group}={typed}"


def _plain(value: Any, key: str) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str | os.PathLike):
        return os.fspath(value).replace("${", "\\${")
    if isinstance(value, Mapping):
        return {name: _plain(part, f"{key}.{name}") for name, part in value.items()}
    if isinstance(value, Sequence):
        return [_plain(part, key) for part in value]
    if not isinstance(value, int | float | None):
        raise ConfigError(f"{key} takes numbers, text, lists and mappings, not {value!r}.")
    return value
