"""Clock times and dates in a time column, as seconds."""

import re
import warnings
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from nsb.errors import ConfigError, DataError

_CLOCK = re.compile(r"(?:(\d+):)?(\d{1,2}):([0-5]\d(?:[.,]\d+)?)\s*(?:([ap])\.?m\.?)?", re.I)
_DATE = re.compile(r"\d{1,2}([./-])\d{1,2}\1(\d{4}|\d{2})\b")
_DURATION = re.compile(r"-?\d+ days?\b|-?P(?=[\dT])[\d.DTHMS]+$")
"""How pandas and Python print a timedelta, and ISO 8601's form."""
_TIMES = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p", " %I:%M:%S.%f %p")
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")


def is_packed_date(cell: str) -> bool:
    return _PACKED_DATE.fullmatch(cell.strip()) is not None


def is_day_count(t: np.ndarray) -> bool:
    """Tell whether times are the days since 1900, in this century, at whole seconds."""
    if not ((t > 36526) & (t < 73051)).all() or np.allclose(t, t.round(2), 0, 1e-7):
        return False
    return np.allclose(t * 86400, (t * 86400).round(), 0, 0.05)


def parse_clock(
    source: str, cells: Sequence[str], lines: np.ndarray, time_format: str | None
) -> tuple[np.ndarray, Literal["date", "daily"]]:
    """Return seconds from an arbitrary zero, and whether the clock starts anew each day."""
    texts = pd.Series(cells, dtype=object).str.replace(r"\s+", " ", regex=True).str.strip()
    if time_format is not None:
        dated = re.search("%[djFsx]|ISO", time_format)
        return _dates(source, texts, lines, [[time_format]]), "date" if dated else "daily"
    if _DURATION.match(texts[0]) or _DURATION.match(texts.iloc[-1]):
        return _durations(source, texts, lines), "date"
    if _CLOCK.fullmatch(texts[0]):
        return np.array(
            [_seconds(source, *pair) for pair in zip(texts, lines, strict=True)]
        ), "daily"
    texts = texts.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    # Data loggers may write midnight as the end of the day before.
    late = texts.str.contains("[ T]24:00").to_numpy(bool)
    texts[late] = texts[late].str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True)
    if re.match(r"\d{4}[-/.]\d", texts[0]):
        readings = [["ISO8601", *(f"%Y/%m/%d{time}" for time in _TIMES)]]
    elif match := _DATE.match(texts[0]):
        mark, year = match[1], "%Y" if len(match[2]) == 4 else "%y"
        # Nobody writes the month first with points.
        orders = [("%d", "%m", year)] + [("%m", "%d", year)] * (mark != ".")
        readings = [[mark.join(order) + time for time in _TIMES] for order in orders]
    else:
        with warnings.catch_warnings(action="ignore"):
            readings = [[guess_datetime_format(texts[0]) or "ISO8601"]]
    return _dates(source, texts, lines, readings) + 86400 * late, "date"


def _durations(source: str, texts: pd.Series, lines: np.ndarray) -> np.ndarray:
    seconds = pd.to_timedelta(texts, errors="coerce").dt.total_seconds().to_numpy()
    # pandas would take a bare number for nanoseconds.
    if (unread := np.isnan(seconds) | ~texts.str.contains("[:dP]").to_numpy(bool)).any():
        index = int(unread.argmax())
        raise DataError(f"{source}, row {lines[index]}: {texts[index][:40]!r} is not a duration.")
    return np.asarray(seconds)


def _seconds(source: str, text: str, line: int) -> float:
    match = _CLOCK.fullmatch(text)
    if match is None:
        raise DataError(f"{source}, row {line}: {text[:40]!r} is not a clock time.")
    hours, minutes, seconds, half = match.groups()
    if hours is None and half:
        hours, minutes, seconds = minutes, seconds, "0"
    elif hours is None and seconds.isdigit():
        raise DataError(
            f"{source}, row {line}: {text!r} may be hours and minutes, or minutes and seconds. "
            "Set data.time_format to '%H:%M' or '%M:%S'."
        )
    hour = int(hours or 0) if not half else int(hours) % 12 + 12 * (half.lower() == "p")
    return 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", "."))


def _dates(
    source: str, texts: pd.Series, lines: np.ndarray, readings: list[list[str]]
) -> np.ndarray:
    """Parse under each reading, a list of formats. Those that fit every row must agree."""
    results = []
    for formats in readings:
        stamps = pd.Series(pd.NaT, index=texts.index, dtype="datetime64[us, UTC]")
        for form in formats:
            if (unread := stamps.isna()).any():
                try:
                    read = pd.to_datetime(texts[unread], format=form, errors="coerce", utc=True)
                except ValueError as error:
                    raise ConfigError(f"data.time_format: {error}") from error
                stamps[unread] = read.dt.as_unit("us")
        results.append((stamps - stamps.min()).dt.total_seconds().to_numpy())
    whole = [seconds for seconds in results if not np.isnan(seconds).any()]
    if not whole:
        index = max(int(np.isnan(seconds).argmax()) for seconds in results)
        raise DataError(
            f"{source}, row {lines[index]}: the time {texts[index][:40]!r} is no number, clock "
            "time or date of a known form. If it is one, give its form in data.time_format."
        )
    if not np.array_equal(whole[0], whole[-1]):
        index = int((whole[0] != whole[-1]).argmax())
        raise DataError(
            f"{source}, row {lines[index]}: {texts[index]!r} may have the day or the month first. "
            "Set data.time_format, for example to '%d/%m/%Y %H:%M:%S'."
        )
    return np.asarray(whole[0])
