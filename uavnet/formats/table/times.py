"""Which column is the time, and in what unit."""

import re
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from uavnet.formats.table.dates import DAY_S, past_midnight, read_stamps, stamp_kind
from uavnet.formats.table.names import SECONDS
from uavnet.formats.table.numbers import is_number
from uavnet_channels.toolkit.errors import InputError

if TYPE_CHECKING:
    from uavnet.formats.table.columns import Column, Table

_SURE = re.compile(
    r"(unix_?|epoch_?|utc_?|elapsed_?)?(t|ts|time|time_?stamp|date_?time|epoch|elapsed)(_boot|_unix|_utc)?"
    r"|seconds?|secs?|millis|micros|ms|zeit|temps|tiempo|tempo"
)
_LIKELY = re.compile(r"time|stamp|epoch|date|elapsed|clock|utc|zeit")
_SCALED = r"(\b|\d)\d ?([mμun]?s(ec\w*)?|min)\b|\b([cd]s|(centi|deci)sec\w*)\b"
_UNREAD = "cannot be read"
_LOGGING_INTERVALS_S = np.array([0.02, 0.04, 0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 3, 4, 5, 10, 15, 20, 30, 60, 120, 300])
_EPOCHS = (("s", 1e9), ("ms", 1e12), ("us", 1e15), ("ns", 1e18))  # 2001 to 2096, in each unit


def candidates(table: "Table") -> list[int]:
    """The columns that are the time by the user's word, or by a name that means nothing else."""
    given = table.options.time_column
    if given is not None:
        return [] if str(given).strip().lower() == "none" else [table.number(given)]
    return [i for i, key in enumerate(table.keys, 1) if _SURE.fullmatch(key)]


def find_time_column(table: "Table") -> int | None:
    """By name, by cells that are dates or clock times, or, with no header, a first column that rises."""
    sure = candidates(table)
    if table.options.time_column is not None:
        return next(iter(sure), None)
    has_numeric_clock = any(_kind(table, number) == "number" for number in sure)
    ranks = {number: _rank(table, number, sure, has_numeric_clock) for number in range(1, len(table.keys) + 1)}
    if ranked := sorted((rank, number) for number, rank in ranks.items() if rank is not None):
        return _best_clock(table, [number for _, number in ranked])
    bare = not table.has_header and len(table.names) > 1 and _kind(table, 1) == "number"
    return 1 if bare and _rises(table, 1) else None


def _rank(table: "Table", number: int, sure: list[int], has_numeric_clock: bool) -> int | None:
    """How surely the column is the clock, from 0 for the surest. None if it is no clock."""
    kind = _kind(table, number)
    if kind in ("datetime", "clock"):
        return 1
    if kind == "number" and number in sure:
        return 0 if table.units[number - 1] in SECONDS else 2
    if kind == "number" and _LIKELY.search(table.keys[number - 1]) and (has_numeric_clock or _rises(table, number)):
        return 3
    if kind is None and number in sure and table.sample(number):
        return 4  # unreadable: an error is better than a log without its time
    return None


def _best_clock(table: "Table", numbers: list[int]) -> int:
    """The first of several clocks, unless it has a fault that another lacks. A GPS's, say, is 0 until it has a fix."""
    if len(numbers) == 1 or (fault := _fault(table, numbers[0])) in (None, _UNREAD):
        return numbers[0]
    for number in numbers[1:6]:
        if _fault(table, number) is None and (_kind(table, number) != "number" or _rises(table, number)):
            table.note(f"'{table.names[numbers[0] - 1]}' {fault}, so it is not taken as the clock (--time-column)")
            return number
    return numbers[0]


def _fault(table: "Table", number: int) -> str | None:
    notes = list(table.notes)
    try:
        time_s = read_times(table, number, None)
    except InputError:
        return _UNREAD
    finally:
        table.notes[:] = notes
    steps = np.diff(time_s[np.abs(time_s) < 1e12])
    if not steps.any():
        return "stands still"
    usual_s = np.median(np.abs(steps[steps != 0]))
    if steps.min() < -10 * usual_s:
        return "goes back"
    if steps.max() > max(3600, 1000 * usual_s):
        return "leaps"
    return None


def _kind(table: "Table", number: int) -> str | None:
    if not 1 <= number <= len(table.names):
        return None
    kinds = ["number" if is_number(cell) else stamp_kind(cell) for cell in table.sample(number, 9)]
    return max(kinds, key=lambda kind: (kinds.count(kind), kind is not None), default=None)


def _rises(table: "Table", number: int) -> bool:
    steps = np.diff(table.column(number).values)
    return bool((steps > 0).any() and (steps < 0).sum() <= 0.02 * (steps > 0).sum())


def read_times(table: "Table", number: int, default_unit: str | None) -> NDArray[np.float64]:
    """The column in seconds, joined with a column of dates or clock times if it needs one."""
    name = table.names[number - 1]
    kind = _kind(table, number)
    if kind == "number":
        column = table.column(number)
        if not table.options.time_unit and column.seems_scaled(_SCALED) and not _names_its_interval(column):
            raise InputError(
                f"{table.name}: the time column '{name}' has a scale in its unit, which is not applied. "
                "Convert it to a plain unit, and give that as --time-unit"
            )
        stated = table.options.time_unit or (column.unit if column.unit in SECONDS else default_unit)
        if not stated and (clock_s := _clock_without_colons(column.values)) is not None:
            table.note(f"time from '{name}', as hours, minutes and seconds without colons (--time-unit)")
            return clock_s
        unit, why = (stated, "") if stated else _guess_unit(table, number, column.values)
        table.note(f"time from '{name}', in {unit}{why}")
        time_s = column.values * SECONDS[unit]
        return past_midnight(time_s) if unit == "d" and np.nanmax(time_s) < DAY_S else time_s

    cells = table.cells(number)
    partner = {"date": "clock", "clock": "date"}.get(kind or "")
    others = [number + 1, number - 1, *range(1, len(table.names) + 1)]
    if partner and (other := next((n for n in others if _kind(table, n) == partner), None)):
        day, clock = (number, other) if kind == "date" else (other, number)
        cells = map(" ".join, zip(table.cells(day), table.cells(clock), strict=True))
        name = "' and '".join(table.names[n - 1] for n in (day, clock))
    try:
        time_s, notes = read_stamps(cells, table.options.date_order, table.options.time_unit)
    except InputError as error:
        raise InputError(f"{table.name}: in the column '{name}', {error}") from None
    unread = np.isnan(time_s)
    if unread.all():
        example = next(iter(table.sample(number)), "")[:40]
        raise InputError(
            f"{table.name}: '{example}' in the column '{name}' is not a time that can be read. "
            "Give --time-column with another column, or none"
        )
    if unread.any():
        notes.append(f"{name}: {unread.sum():,} row(s) have no time, the first on line {table.lines[unread][0]}")
    for text in (f"time from '{name}'", *notes):
        table.note(text)
    return time_s


def _names_its_interval(column: "Column") -> bool:
    """As `time (5 s)` does over 0, 5, 10."""
    return any((column.unit or "").replace(" ", "") == f"{step:g}s" for step in np.diff(column.values[:9]))


def _clock_without_colons(values: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Seconds since midnight, if the numbers go from 123559 to 123600 in a usual step, as a GPS's clock does."""
    hours = values // 10_000
    minutes = values // 100 % 100
    seconds = values % 100
    if ((values < 0) | (hours > 23) | (minutes > 59) | (seconds >= 60)).any():
        return None
    clock_s = past_midnight(3600 * hours + 60 * minutes + seconds)
    steps_s = np.diff(clock_s)
    within = steps_s[(np.diff(minutes) == 0) & (steps_s > 0)]
    across = steps_s[np.abs(np.diff(minutes)) > 0]
    if not across.size or within.size < 3 * across.size:
        return None
    return clock_s if 0 < np.median(across) <= 2 * np.median(within) else None


def _guess_unit(table: "Table", number: int, values: NDArray[np.float64]) -> tuple[str, str]:
    """The unit of a time column that states none, from the size of its values and of their steps; and why."""
    key = table.keys[number - 1]
    if key.startswith(("sec", "milli", "micro", "ms")):
        return "s" if key[0] == "s" else "us" if key.startswith("micro") else "ms", ""
    if key.endswith(("_min", "_mins", "_h")):  # which name no unit in other columns
        return "h" if key.endswith("h") else "min", ""
    values = np.unique(values[np.isfinite(values)])
    is_whole = bool((values == np.round(values)).all())
    step = float(np.median(np.diff(values))) if len(values) > 1 else 0.0
    for unit, start in _EPOCHS:
        if start <= np.median(values) < 4 * start and not (unit == "s" and is_whole and step >= 1000):
            return unit, " since 1970, by the size of the numbers (--time-unit)"
    if is_whole and key == "timestamp" and step >= 3000 and values[0] >= 1e6:
        return "us", " since boot, as PX4 writes it (--time-unit)"
    units = _units_of_whole_numbers(values, step) if is_whole else _units_of_fractions(values, step, key)
    if len(units) > 1:
        raise InputError(
            f"{table.name}: the time column '{table.names[number - 1]}' states no unit, and with steps of {step:.4g} "
            f"it may be in {', '.join(units[:-1])} or {units[-1]}. Give --time-unit"
        )
    if units == ["d"]:
        return "d", ", as a spreadsheet counts dates and times (--time-unit)"
    return "s", ", assumed (--time-unit)"


def _units_of_whole_numbers(values: NDArray[np.float64], step: float) -> list[str]:
    """The longer the log, the smaller the step that casts doubt on seconds."""
    is_slow = step >= 1000 or (step >= 50 and len(values) > 100) or (step >= 5 and len(values) > 1000)
    return ["s", "ms", "us"] if is_slow else ["s"]


def _units_of_fractions(values: NDArray[np.float64], step: float, key: str) -> list[str]:
    """A spreadsheet counts days: since 1900 for a date, and since midnight for a time of day."""
    is_date = 36_526 < np.median(values) < 73_051 and values[-1] - values[0] < 1.5  # the years 2000 to 2100
    is_time_of_day = values[0] >= 0 and values[-1] < 2 and 0 < step * DAY_S < 1.01 * _LOGGING_INTERVALS_S[-1]
    if not (is_date or is_time_of_day):
        return ["s"]
    if "date" in key or np.isclose(step * DAY_S, _LOGGING_INTERVALS_S, rtol=0.005).any():
        return ["d"]
    starts_late = values[0] > 10 * step  # seconds would count from 0
    return ["a spreadsheet's day numbers (d)", "seconds (s)"] if is_date or starts_late else ["s"]
