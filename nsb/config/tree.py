"""Plain settings, by their dotted keys."""

from collections.abc import Iterable, Mapping
from typing import Any


def lookup(settings: Any, key: str) -> Any:
    """Return the value of a key, or None if there is none."""
    for name in key.split("."):
        settings = settings.get(name) if isinstance(settings, Mapping) else None
    return settings


def leaves(key: str, value: Any) -> list[str]:
    """Return the keys that are set by giving this value to `key`."""
    if not isinstance(value, Mapping):
        return [key]
    return [leaf for name, part in value.items() for leaf in leaves(f"{key}.{name}", part)]


def under(key: str, sections: Iterable[str]) -> bool:
    """Tell whether the key is one of these, or lies within one."""
    return any(f"{key}.".startswith(f"{section}.") for section in sections)
