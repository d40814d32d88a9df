"""Released `_target_` names whose modules have moved. They can still be imported."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "nsb.bridge.direct": "nsb.bridge.grid.direct",
    "nsb.control": "nsb.plants",
    "nsb.control.gymnasium_plant": "nsb.plants.gymnasium",
    "nsb.control.plant": "nsb.plants.base",
    "nsb.report.live": "nsb.report.figures.live",
    "nsb.sweep": "nsb.cli.sweep",
}


def current_names(settings: Any) -> Any:
    """Return a copy of these settings in which every `_target_` has today's name."""
    if isinstance(settings, list):
        return [current_names(item) for item in settings]
    if not isinstance(settings, dict):
        return settings
    renamed = {key: current_names(value) for key, value in settings.items()}
    module, _, name = str(renamed.get("_target_")).rpartition(".")
    return renamed | {"_target_": f"{_MOVED[module]}.{name}"} if module in _MOVED else renamed


def install() -> None:
    sys.meta_path.append(_Aliases())


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])
