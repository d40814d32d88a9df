"""From Hydra's config to plain settings, for the command line and for Python."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import resources
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from nsb.config.idle import warn_of_idle
from nsb.config.tree import leaves, under
from nsb.errors import ConfigError

_APPENDED = "experiment", "debug"
"""The groups that have no default. Their order is that in which they apply."""
_MASKS = {"\0": "\0a", "$": "\0b", "?": "\0c"}
"""Text from Python is never syntax. OmegaConf would read "${a}" and "???" as such."""


def compose_settings(job: str, *layers: Mapping[str, Any]) -> dict[str, Any]:
    """Return what the command would get from these overrides. A later layer wins.

    Each maps dotted keys to Python values, and config groups to the names of their options.
    """
    pairs = [(str(k).lstrip("+"), plain_value(v, k)) for layer in layers for k, v in layer.items()]
    chosen = dict.fromkeys(_APPENDED) | {k: v for k, v in pairs if _is_choice(k, v)}
    choices = tuple(_choice(group, option) for group, option in chosen.items() if option)
    config = copy.deepcopy(_load(job, choices))
    values = [(key, value) for key, value in pairs if not _is_choice(key, value)]
    for key, value in values:
        # Another class has other arguments, so those of the first are not kept.
        merge = not (isinstance(value, dict) and "_target_" in value)
        try:
            OmegaConf.update(config, key, _each_text(value, _mask), merge=merge, force_add=True)
        except (OmegaConfBaseException, TypeError, ValueError) as error:
            raise ConfigError(f"{key}: {str(error).splitlines()[0]}.") from None
    return dict(_each_text(_resolve(config, typed_keys(dict(values))), _unmask))


def plain_settings(config: DictConfig, overrides: Sequence[str]) -> Any:
    """Resolve a command's config, and warn of the overrides that have no effect."""
    parsed = OverridesParser.create().parse_overrides(list(overrides))
    typed = typed_keys({each.key_or_group: each.value() for each in parsed if not each.package})
    settings = _resolve(config, typed)
    warn_of_idle(settings, dict(zip(typed, typed, strict=True)))
    return settings


def typed_keys(layer: Mapping[str, Any]) -> list[str]:
    """Return the single keys that these overrides set. The choice of a group's option sets none."""
    pairs = ((str(key).lstrip("+"), value) for key, value in layer.items())
    return [leaf for pair in pairs if not _is_choice(*pair) for leaf in leaves(*pair)]


def plain_value(value: Any, key: str) -> Any:
    """Return a value from Python as numbers, text, lists and dicts."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {
            plain_value(name, key): plain_value(part, f"{key}.{name}")
            for name, part in value.items()
        }
    if isinstance(value, Sequence):
        return [plain_value(part, key) for part in value]
    if not isinstance(value, int | float | None):
        raise ConfigError(f"{key} takes numbers, text, lists and mappings, not {value!r}.")
    return value


def _resolve(config: DictConfig, typed: Sequence[str]) -> Any:
    """A preset's `where_present` applies to the keys that exist, and that were not `typed`."""
    try:
        with open_dict(config):
            for key, value in config.pop("where_present", {}).items():
                if OmegaConf.select(config, key) is None:
                    continue
                parts = value if isinstance(value, Mapping) else {}
                for leaf, own in [(f"{key}.{k}", v) for k, v in parts.items()] or [(key, value)]:
                    if not under(leaf, typed):
                        OmegaConf.update(config, leaf, own)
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


def _each_text(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {name: _each_text(part, change) for name, part in value.items()}
    if isinstance(value, list):
        return [_each_text(part, change) for part in value]
    return change(value) if isinstance(value, str) else value


def _mask(text: str) -> str:
    return "".join(_MASKS.get(letter, letter) for letter in text)


def _unmask(text: str) -> str:
    for letter, mask in reversed(_MASKS.items()):
        text = text.replace(mask, letter)
    return text
