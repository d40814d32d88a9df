"""Quoting those values on the command line that Hydra's grammar takes only in quotes."""

import re
from collections.abc import Sequence

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from nsb.errors import ConfigError


def quote_overrides(arguments: Sequence[str]) -> list[str]:
    """Accept `data.path=T=300/Müller.csv` or `data.state=[T (°C)]`. What parses is left alone."""
    sweep = bool({"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(arguments))
    return [_quote(argument, sweep) for argument in arguments]


def _quote(argument: str, sweep: bool) -> str:
    key, equals, value = argument.partition("=")
    if argument.startswith("-") or not equals or _parses(argument):
        return argument
    marks = {"[": r"[][,]", "{": r"[][,{}:]"}.get(value[:1], "," if sweep else "$^")
    # What the user has put in quotes, between two marks, stays whole.
    pieces = re.split(rf"""((?:(?:^|\s*{marks})\s*(?:'[^']*'|"[^"]*")|\s*{marks}\s*)+)""", value)
    pieces[::2] = [part if _parses(f"key={part}") else quoted(part) for part in pieces[::2]]
    if not _parses(mended := f"{key}={''.join(pieces)}"):
        raise ConfigError(
            f"Cannot read {argument}. Brackets and quotes must match. Text with special "
            f"""characters takes inner quotes: "{key}='a=b, c'" or "{key}=['a=b, c']"."""
        )
    return mended


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _parses(override: str) -> bool:
    try:
        OverridesParser.create().parse_overrides([override])
    except HydraException:
        return False
    return True
