"""What `learn` and `solve` share: composing the main job's settings, and running it."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from nsb.api.run import Run
from nsb.cli.compose import compose_settings, plain_value, typed_keys
from nsb.config.build import validate
from nsb.config.data import DataKeys
from nsb.config.idle import warn_of_idle
from nsb.config.tree import lookup, under
from nsb.data.table import Table
from nsb.errors import ConfigError
from nsb.jobs.train import train
from nsb.plants.base import Plant
from nsb.runs.folder import RunFolder
from nsb.runs.given import Given
from nsb.runs.solved import read_data

Folder = str | os.PathLike[str]
Arguments = Mapping[str, Mapping[str, Any]]
"""The config keys that each argument sets, by its name."""


class Call:
    """The settings of one call, composed once from its arguments and its `config`, which wins."""

    def __init__(
        self,
        folder: Folder | None,
        implied: Mapping[str, Any],
        arguments: Arguments,
        config: Mapping[str, Any] | None,
    ) -> None:
        """The `implied` keys are those that no argument names."""
        if not isinstance(config, Mapping | None):
            raise ConfigError(f"config must map keys to values, but is {config!r}.")
        # Nobody could watch TensorBoard in a temporary folder.
        usual = {"experiment": "custom"} | ({"logger": "none"} if folder is None else {})
        layers = *map(without_none, arguments.values()), config or {}
        self.settings = compose_settings("train", usual, implied, *layers)
        self._folder, self._configured = folder, typed_keys(config or {})
        self._typed = dict(zip(self._configured, self._configured, strict=True))
        for name, keys in arguments.items():
            self._note(name, without_none(keys))

    def __getitem__(self, key: str) -> Any:
        return lookup(self.settings, key)

    def add(self, name: str, keys: Mapping[str, Any]) -> bool:
        """Set the keys of an argument that could be read only with the other settings in hand.

        Return whether `config` has left them all to it.
        """
        for key, value in keys.items():
            section, _, leaf = key.rpartition(".")
            if isinstance(self[section], dict) and not under(key, self._configured):
                self[section][leaf] = plain_value(value, key)
        self._note(name, keys)
        return not any(under(key, self._configured) for key in keys)

    def read_data(self, path: Any = None) -> Table | None:
        """Read `path`, or else what the settings name."""
        keys = asdict(validate(DataKeys, self["data"], "data"))
        return read_data(keys if path is None else keys | {"path": path})

    def run(self, given: Given, plant: Plant | None = None) -> Run:
        """Train, or with a `plant`, improve."""
        warn_of_idle(self.settings, self._typed, given.names)
        folder = self._folder
        place = RunFolder.temporary() if folder is None else RunFolder(Path(folder).absolute())
        if plant is None:
            return Run(train(self.settings, place, given))
        from nsb.jobs.improve import improve  # Slow to import.

        solved = improve(self.settings, place, given, plant)
        if place.scratch:
            own = RunFolder.temporary()
            solved.folder.copy_to(own.path, False)
            solved = replace(solved, folder=own)
        return Run(solved)

    def _note(self, name: str, keys: Mapping[str, Any]) -> None:
        for key, value in keys.items():
            rival = next((k for k in self._configured if under(key, [k]) or under(k, [key])), None)
            if rival is None:
                self._typed[key] = name
            elif value is not None and not _within(plain_value(value, key), self[key]):
                warnings.warn(f"{name} is overruled by {rival} in config.", stacklevel=5)


def _within(part: Any, whole: Any) -> bool:
    """Tell whether all that an argument has set is still there. None sets nothing."""
    if isinstance(part, dict) and isinstance(whole, dict):
        return all(_within(value, whole.get(name)) for name, value in part.items())
    if isinstance(part, list) and isinstance(whole, list) and len(part) == len(whole):
        return all(map(_within, part, whole))
    return bool(part is None or part == whole)


def without_none(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def listed(key: str, columns: Any) -> Any:
    several = key in ("state", "control") and columns is not None
    return [columns] if several and isinstance(columns, str | int) else columns
