"""Columns of signal level as decibels, with their times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uavnet.formats.table.columns import Column, Table
from uavnet.formats.table.names import METRES_PER_SECOND
from uavnet.formats.table.options import LevelOptions
from uavnet_channels.toolkit.errors import InputError

Array = NDArray[np.float64]

MAX_LEVEL_DB = 1000.0
SIK_COUNTS_PER_DB, SIK_OFFSET_DB = 1.9, -127.0
_UNITS = {  # dB per decade (0 if the values are in dB already), the offset, and the unit that results
    "db": (0, 0, "dB"),
    "dbm": (0, 0, "dBm"),
    "dbw": (0, 30, "dBm"),
    "w": (10, 30, "dBm"),
    "mw": (10, 0, "dBm"),
    "uw": (10, -30, "dBm"),
    "nw": (10, -60, "dBm"),
    "pw": (10, -90, "dBm"),
    "power": (10, 0, "dB"),
    "amplitude": (20, 0, "dB"),
    "v": (20, 0, "dB"),
    "mv": (20, -60, "dB"),
    "uv": (20, -120, "dB"),
}
_MARKERS = (0, 127, -127, -128, 255, -255, 999, -999, 9999, -9999, 32_767, -32_768)
_AMPLITUDE = re.compile(r"(^|_)(amp|ampl|amplitude|envelope|env|mag|magnitude|abs)(_|$)")
_IN_DB = re.compile(r"rssi|rsrp|rsrq|snr|sinr|db|loss|atten")
_LOSS = re.compile(r"loss(?!less)|atten|d(ä|ae)mpfung|(^|_)(pl|fspl|att)\d*(_|$)")
_SCALED = r"\b(0[.,]\d+|1/\d+|1e-\d+) ?(db[mw]?|[mμun]?[wv])\b|\(0[.,]0*1\)|\b(cdbm?|[cm]bm)\b"
_NO_LEVELS = {"%", "deg", "rad", *METRES_PER_SECOND}


@dataclass(frozen=True)
class Levels:
    """Signal levels in time order. Rows without a time, and rows without any level, are left out."""

    names: tuple[str, ...]
    level_db: Array
    """Shape (rows, columns); NaN where one column has no value."""
    time_s: Array | None
    """From the first row; never decreasing, but stamps may repeat. None if the table has no time column."""
    unit: str
    """`dBm` if every column is calibrated, else `dB`."""
    rows: NDArray[np.intp]
    """Which of the table's rows these are, to pick the same ones from another column."""
    floored: NDArray[np.bool_]
    """Like `level_db`: where the level was at or below `floor_db`, and was raised to it."""


def read_levels(table: Table, columns: Sequence[str | int], options: LevelOptions | None = None) -> Levels:
    """The levels in `columns`. What was assumed or dropped is added to `table.notes`."""
    options = options or LevelOptions()
    for name in (table.names[table.number(column) - 1] for column in columns):
        if name in table.in_counts and all(cell == "nan" for cell in table.cells(name)):
            raise InputError(f"{table.name}: the radio's '{name}' holds no levels: it is always 0 or 255")
    read = [table.column(column) for column in columns]
    converted = [_decibels(table, column, options) for column in read]
    level_db = np.column_stack([values for values, _ in converted])
    rows = np.flatnonzero(np.isfinite(level_db).any(axis=1))
    time_s = None if table.time_column in [table.number(column) for column in columns] else table.time_s()
    if time_s is not None:
        rows = _in_time_order(table, rows[np.isfinite(time_s[rows])], time_s)
        time_s = time_s[rows] - time_s[rows[:1]]
    if not len(rows):
        raise InputError(f"{table.name}: no row has both a time and a level")
    if len(rows) < len(table):
        table.note(f"left out {len(table) - len(rows):,} row(s) without a level or a time; {len(rows):,} remain")
    level_db = level_db[rows]
    floor_db = -np.inf if options.floor_db is None else options.floor_db
    floored = level_db <= floor_db
    if floored.any():
        table.note(f"{floored.sum():,} level(s) are at or below the floor of {floor_db:g}")
    unit = "dBm" if all(unit == "dBm" for _, unit in converted) else "dB"
    return Levels(tuple(column.name for column in read), np.maximum(level_db, floor_db), time_s, unit, rows, floored)


def _in_time_order(table: Table, rows: NDArray[np.intp], time_s: Array) -> NDArray[np.intp]:
    steps = np.diff(time_s[rows])
    back = np.flatnonzero(steps < 0)
    if not len(back):
        return rows
    line = table.lines[rows[back[0] + 1]]
    if not (steps > 0).any():
        table.note("the rows run backwards in time, and were turned round")
        return rows[::-1]
    # Sorting would shuffle two recordings into each other.
    if len(back) < 0.01 * len(steps) and (steps < -0.25 * np.ptp(time_s[rows]) / len(back)).any():
        order = np.argsort(time_s[rows], kind="stable")
        if (np.diff(order) != 1).mean() > 0.1:
            raise InputError(
                f"{table.name}: the time starts again on line {line}, so the file holds several recordings. "
                "Split it, or give --time-column none"
            )
    table.note(f"the time steps back {len(back):,} time(s), first on line {line}; the rows were sorted")
    return rows[np.argsort(time_s[rows], kind="stable")]


def _decibels(table: Table, column: Column, options: LevelOptions) -> tuple[Array, str]:
    """The column's levels, and their unit: dB or dBm."""
    if column.name in table.in_counts and options.scale is None and options.level_unit is None:
        options = _with_sik_scale(table, options)
    is_raw = options.scale is not None
    if column.unit in _NO_LEVELS and not (is_raw or options.level_unit):
        raise InputError(
            f"{table.name}: the column '{column.name}' is in {column.unit}, so it holds no levels. "
            "If a formula turns it into dB, give --scale and --offset-db"
        )
    if column.seems_scaled(_SCALED) and not (is_raw or options.level_unit):
        raise InputError(
            f"{table.name}: the column '{column.name}' has a scale in its unit, which is not applied. "
            "Give --level-unit and --scale, as in --level-unit dbm --scale 0.1 for tenths of a dBm"
        )
    _check_constant(table, column)
    unit: str | None = options.level_unit or ("db" if is_raw else column.unit)
    values = column.values.copy()
    is_linear = unit in _UNITS and _UNITS[unit][0] > 0
    if table.options.missing is None and not is_linear:
        _blank_markers(table, column, values)
    if np.isnan(values).all():
        raise InputError(f"{table.name}: the column '{column.name}' holds no levels")
    if unit not in _UNITS:
        unit = _guess_unit(table, column, values[np.isfinite(values)])
    per_decade, offset_db, result = _UNITS[unit]
    if per_decade:
        values = per_decade * _decades(table, column, values)
    if (wild := np.abs(values) > MAX_LEVEL_DB / min(1, abs(options.scale or 1))).any():
        raise InputError(
            f"{table.name}: {column.values[wild][0]:g} on line {table.lines[wild][0]} of the column '{column.name}' "
            "is no level in dB. Give --level-unit or --scale, or --missing if it means no value"
        )
    if is_raw and options.offset_db is not None and options.level_unit is None:
        result = "dBm"
    if not is_raw and _LOSS.search(table.keys[table.names.index(column.name)]) and np.nanmedian(values) > 0:
        table.note(f"{column.name}: is named like a loss, so the level is its negative (--scale 1 keeps the sign)")
        values = -values
    return (values + offset_db) * (options.scale or 1) + (options.offset_db or 0), result


def _with_sik_scale(table: Table, options: LevelOptions) -> LevelOptions:
    offset_db = SIK_OFFSET_DB if options.offset_db is None else options.offset_db
    table.note(
        f"the scale of a SiK radio is assumed: dBm = count / {SIK_COUNTS_PER_DB} {'−' if offset_db < 0 else '+'} "
        f"{abs(offset_db):g}. For another radio, give --scale and --offset-db"
    )
    return options.model_copy(update={"scale": 1 / SIK_COUNTS_PER_DB, "offset_db": offset_db})


def _blank_markers(table: Table, column: Column, values: Array) -> None:
    for marker in _MARKERS:
        if count := _count_as_marker(values, marker):
            values[values == marker] = np.nan
            table.note(f"{column.name}: {marker} in {count:,} row(s) was taken to mean no value (--missing)")


def _decades(table: Table, column: Column, values: Array) -> Array:
    """The logarithm of linear levels."""
    if (values < 0).sum() > 0.01 * len(values) or not (values > 0).any():
        raise InputError(
            f"{table.name}: the column '{column.name}' is not above zero, so it is no linear level. "
            "Give --level-unit db or dbm"
        )
    if count := int((values <= 0).sum()):
        table.note(f"{column.name}: {count:,} row(s) are not above zero, so they have no level in dB")
    return np.log10(np.where(values > 0, values, np.nan))


def _check_constant(table: Table, column: Column) -> None:
    """A sensor that is not connected is logged all the same, as 0 or as a limit of its range."""
    known = column.values[np.isfinite(column.values)]
    if len(known) < 5 or (known != known[0]).any():
        return
    if known[0] in _MARKERS and table.options.missing is None:
        raise InputError(
            f"{table.name}: the column '{column.name}' holds no levels: it is always {known[0]:g}, as for an antenna "
            "that is not used. Leave it out, or give --missing none if that is a real level"
        )
    table.warn(f"the column '{column.name}' is constant at {known[0]:g}, so it probably holds no measured levels")


def _count_as_marker(values: Array, marker: float) -> int:
    """How often `marker` occurs, if it stands apart from the other values or far above its neighbours' counts."""
    count = int((values == marker).sum())
    others = values[np.isfinite(values) & (values != marker)] if count else values[:0]
    if not len(others):
        return 0
    gaps = np.abs(others - marker)
    beyond = marker < others.min() or marker > others.max()
    return count if (beyond and gaps.min() > 10) or count > 10 + 5 * (gaps <= max(2, gaps.min())).sum() else 0


def _guess_unit(table: Table, column: Column, values: Array) -> str:
    key = table.keys[table.names.index(column.name)]
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99])
    whole = bool((values == np.round(values)).all())
    # Levels in dB have their long tail below the median, and linear ones above it.
    looks_linear = low >= 0 and not whole and (middle < 3 or high - middle > 2 * (middle - low))
    if low >= 0 and (column.unit == "linear" or _AMPLITUDE.search(key) or (looks_linear and not _IN_DB.search(key))):
        unit, words = ("amplitude", "a linear amplitude") if _AMPLITUDE.search(key) else ("power", "a linear power")
    elif looks_linear and middle < 3:
        raise InputError(
            f"{table.name}: the column '{column.name}' is named like a level in dB, but its values look linear. "
            "Give --level-unit db, power or amplitude"
        )
    elif low > 0 and whole and "snr" not in key:
        unit, words = "db", "dB; if these are a radio's raw counts, give --scale and --offset-db"
    else:
        unit, words = ("dbm", "dBm") if high < -10 and re.search("rssi|rsrp", key) else ("db", "dB")
    table.note(f"{column.name}: states no unit (--level-unit), and was read as {words}")
    return unit
