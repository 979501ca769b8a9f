"""Dates and clock times as seconds."""

import math
import re
from collections.abc import Iterable
from datetime import date

import numpy as np
from numpy.typing import NDArray

from uavnet_channels.toolkit.errors import InputError

DAY_S = 86_400.0
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_STAMP = re.compile(
    r"\[?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>\d{1,4}(?P<mark>[-/.])\d{1,2}(?P=mark)\d{1,4}|\d{8}(?=[t _]\d\d:)"
    rf"|\d{{1,4}}\.?[-/ ]{_MONTH}\.?[-/ ]\d{{1,4}}|{_MONTH}\.? +\d{{1,2}},? \d{{4}})?"
    r"(?:(?(date)(?:[t_]|,? +))(?P<first>\d{1,3}):(?P<second>[0-5]?\d)(?::(?P<third>[0-5]?\d|60))?"
    r"(?:[.,](?P<fraction>\d+))?\s?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?P<zone>[-+]\d\d(?::?\d\d)?)?)?\]?",
    re.IGNORECASE,
)


def _match(cell: str) -> re.Match[str] | None:
    match = _STAMP.fullmatch(cell.strip()) if len(cell) < 80 else None
    return match if match and (match["date"] or match["first"]) else None


def stamp_kind(cell: str) -> str | None:
    """`date`, `clock`, `datetime`, or None if the cell is none of them."""
    if (match := _match(cell)) is None:
        return None
    return "clock" if not match["date"] else "datetime" if match["first"] else "date"


def read_stamps(cells: Iterable[str], order: str | None, unit: str | None) -> tuple[NDArray[np.float64], list[str]]:
    """Seconds since 1970 (since midnight without a date), NaN for any other cell; and what was assumed."""
    dates: dict[str, int] = {"": 0}
    which, clock = [], []
    for cell in cells:
        match = _match(cell)
        which.append(dates.setdefault(match["date"] or "", len(dates)) if match else 0)
        clock.append(_clock_s(match, unit) if match else math.nan)
    clock_s = np.array(clock)
    if len(dates) > 1:
        return _with_dates(list(dates)[1:], np.array(which), clock_s, order)
    time_s = past_midnight(clock_s)
    return time_s, ["the clock passes midnight"] if (time_s > clock_s).any() else []


def past_midnight(clock_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Times of day as seconds since the first midnight, where the clock starts again at 0."""
    known = np.flatnonzero(np.isfinite(clock_s))
    time_s = clock_s.copy()
    time_s[known[1:]] += DAY_S * np.cumsum(np.diff(clock_s[known]) < -0.75 * DAY_S)
    return time_s


def _clock_s(match: re.Match[str], unit: str | None) -> float:
    day, first, second, third, fraction, half, zone = match.group(
        "date", "first", "second", "third", "fraction", "half", "zone"
    )
    if first is None:
        return 0.0
    part = float(f"0.{fraction}") if fraction else 0.0
    if third is None and not (day or half):
        if not fraction and unit not in ("s", "min"):
            raise InputError(
                f"'{match[0]}' may be hours and minutes, or minutes and seconds. Give --time-unit min or --time-unit s"
            )
        return (int(first) * 60 + int(second) + part) * (60 if unit == "min" else 1)
    hours = int(first) % 12 + (12 if half.lower() == "pm" else 0) if half else int(first)
    east_s = int(f"{zone[0]}1") * (int(zone[1:3]) * 3600 + int(zone[3:].lstrip(":") or 0) * 60) if zone else 0
    return hours * 3600 + int(second) * 60 + int(third or 0) + part - east_s


def _day_number(text: str, order: str) -> float:
    """Days since 1970, or NaN if `text` is no date in that order."""
    parts = [part[:3] if part.isalpha() else part for part in re.findall(r"\d+|[a-z]+", text.lower())]
    if len(parts) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    named = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=True))
    try:
        month = int(named["m"]) if named["m"].isdigit() else _MONTHS.index(named["m"]) + 1
        return (date(int(named["y"]) + 2000 * (len(named["y"]) == 2), month, int(named["d"])) - date(1970, 1, 1)).days
    except ValueError:
        return math.nan


def _with_dates(
    dates: list[str], which: NDArray[np.int64], clock_s: NDArray[np.float64], order: str | None
) -> tuple[NDArray[np.float64], list[str]]:
    """Only the intervals matter, so an open order of day and month is refused only if it changes them."""
    readings = {
        name: np.array([math.nan, *(_day_number(text, name) for text in dates)])
        for name in ([order] if order else ["dmy", "mdy", "ymd"])
    }
    most = max(np.isfinite(days).sum() for days in readings.values())
    if not most:
        raise InputError(f"'{dates[0]}' is not a date" + (f" in the order {order}" if order else ""))
    spans = {name: np.nanmax(d) - np.nanmin(d) for name, d in readings.items() if np.isfinite(d).sum() == most}
    best = min(spans, key=spans.__getitem__)
    notes = []
    if len(set(spans.values())) > 1:
        if spans[best] > 7:
            raise InputError(
                f"the order of day and month in '{dates[0]}' and '{dates[-1]}' is ambiguous. "
                f"Give --date-order {' or '.join(spans)}"
            )
        notes.append(f"dates read as {best}, the one order that keeps the log within a week (--date-order)")
    return readings[best][which] * DAY_S + clock_s, notes
