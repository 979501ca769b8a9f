"""What the fit works on, read from a log or taken from arrays."""

import math
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet.fitting.families import Array
from uavnet.fitting.options import FitOptions
from uavnet.formats.flights.log import row_positions
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.geodesy import to_local
from uavnet.formats.table.columns import Table
from uavnet.formats.table.levels import MAX_LEVEL_DB, read_levels
from uavnet.formats.table.names import METRES, METRES_PER_SECOND
from uavnet.formats.table.options import LevelOptions
from uavnet.formats.table.reader import read_table
from uavnet_channels.toolkit.errors import InputError

_DISTANCES = ("distance_3d", "dist_3d", "d3d", "slant_range", "link_distance", "distance", "dist", "range")
_SPEEDS = ("speed", "ground_speed", "groundspeed", "osd_hspeed")
_POSITIONS = ("lat", "latitude", "east", "x")


@dataclass
class Measurements:
    """Levels in time order, and what is known about when and where each was taken."""

    level_db: Array
    floored: NDArray[np.bool_]
    unit: str
    time_s: Array | None = None
    distance_m: Array | None = None
    speed_mps: float | None = None
    notes: list[str] = field(default_factory=list)

    def keep(self, rows: NDArray[Any]) -> None:
        self.level_db, self.floored = self.level_db[rows], self.floored[rows]
        self.time_s = None if self.time_s is None else self.time_s[rows]
        self.distance_m = None if self.distance_m is None else self.distance_m[rows]

    def add_lost(self, counts: NDArray[np.int64], floor_db: float) -> None:
        """Add so many rows after each row but the last. They, and all levels up to the floor, are 'this or lower'."""
        places = np.append(0, np.cumsum(counts + 1))
        rows = np.arange(places[-1] + 1)
        level_db = np.full(len(rows), floor_db)
        level_db[places] = np.maximum(self.level_db, floor_db)
        self.level_db, self.floored = level_db, level_db <= floor_db
        self.time_s = None if self.time_s is None else np.interp(rows, places, self.time_s)
        self.distance_m = None if self.distance_m is None else np.interp(rows, places, self.distance_m)

    def cut(self, options: FitOptions, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Keep the stretch of time that is asked for, and return its mask. `rows` are the samples' rows in the log."""
        if options.rate_hz and self.time_s is None:
            self.time_s = rows / options.rate_hz
        inside = np.ones(len(rows), bool)
        if (options.start_s or options.end_s) and len(rows):
            if self.time_s is None:
                raise InputError("--start-s and --end-s need times: give --time-column or --rate-hz")
            elapsed_s = self.time_s - self.time_s[0]
            inside = (elapsed_s >= (options.start_s or 0)) & (elapsed_s <= (options.end_s or math.inf))
            if not inside.any():
                raise InputError(f"no sample lies between --start-s and --end-s; the log lasts {elapsed_s[-1]:.6g} s")
            self.keep(inside)
        return inside


def from_arrays(
    level_db: ArrayLike,
    time_s: ArrayLike | None,
    distance_m: ArrayLike | None,
    options: FitOptions,
    floor_db: float | None,
) -> Measurements:
    levels = _vector("the levels", level_db)
    times = None if time_s is None else _vector("time_s", time_s, len(levels))
    distances = None if distance_m is None else _vector("distance_m", distance_m, len(levels))
    floor = -math.inf if floor_db is None else floor_db
    found = Measurements(np.maximum(levels, floor), levels <= floor, "dB", times, distances)
    usable = np.isfinite(found.level_db) & (True if times is None else np.isfinite(times))
    if not usable.all():
        found.notes.append(f"left out {(~usable).sum():,} sample(s) without a finite level or time")
    found.keep(usable)
    if (np.abs(found.level_db) > MAX_LEVEL_DB).any():
        raise InputError(f"the levels must be in dB, but reach {np.abs(found.level_db).max():g}")
    if found.time_s is not None:
        found.keep(np.argsort(found.time_s, kind="stable"))
    found.cut(options, np.flatnonzero(usable))
    return found


def _vector(name: str, values: ArrayLike, size: int | None = None) -> Array:
    try:
        vector = None if np.iscomplexobj(values) else np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        vector = None
    if vector is None or vector.ndim != 1:
        raise InputError(f"{name} must be a one-dimensional array of real numbers")
    if size is not None and len(vector) != size:
        raise InputError(f"{name} has {len(vector):,} values for {size:,} levels")
    return vector


def from_file(
    path: str | os.PathLike[str],
    column: str | int | None,
    options: FitOptions,
    reading: FlightOptions,
    units: LevelOptions,
) -> Measurements:
    table = read_table(path, reading)
    levels = read_levels(table, [_only_column(table) if column is None else column], units)
    found = Measurements(levels.level_db[:, 0], levels.floored[:, 0], levels.unit, levels.time_s, notes=table.notes)
    rows = levels.rows[found.cut(options, levels.rows)]
    _note_several_links(table, rows)
    positions_m = _positions(table, options, reading)
    if positions_m is not None:
        positions_m = positions_m[rows]
    if options.station is not None and positions_m is not None:
        found.distance_m = np.linalg.norm(positions_m, axis=1)
    elif (distance_m := _distance(table, options, reading.length_unit)) is not None:
        found.distance_m = distance_m[rows]
    elif positions_m is not None:
        table.note("the log has positions: give the other end's with --station, and the path loss is fitted too")
    if options.speed_mps is None and found.time_s is not None:
        found.speed_mps = _speed(table, rows, found.time_s, positions_m)
    return found


def _only_column(table: Table) -> int:
    others = [number for number in range(1, len(table.names) + 1) if number != table.time_column]
    if len(table.names) > 1 and len(others) != 1:
        listed = ", ".join(name[:40] for name in table.names[:30])
        raise InputError(f"{table.name}: give the column of levels with --column. Its columns are {listed}")
    return others[0] if others else 1


def _note_several_links(table: Table, rows: NDArray[np.intp]) -> None:
    """A column that names the other end, and takes turns between a few names, means that the rows are several links."""
    number = table.find("link", "link_id", "node", "node_id", "uav", "uav_id", "cell", "cell_id", "pci", "bssid", "bs")
    if number is None:
        return
    names, codes = np.unique(np.array(list(table.cells(number)), dtype=object)[rows], return_inverse=True)
    if len(names) <= len(codes) / 10 and (np.diff(codes) != 0).mean() > 0.3:
        table.note(
            f"the column '{table.names[number - 1]}' takes turns between {len(names)} values. If they are different "
            "links, this fit mixes them: keep one link's rows"
        )


def _distance(table: Table, options: FitOptions, length_unit: str | None) -> Array | None:
    given = options.distance_column
    if options.trend in ("time", "none") or (isinstance(given, str) and given.lower() == "none"):
        return None
    number = table.find(*_DISTANCES) if given is None else table.number(given)
    if number is None or (given is None and not table.sample(number)):
        return None
    column = table.column(number)
    unit = length_unit or column.unit or "m"
    if unit not in METRES:
        raise InputError(
            f"{table.name}: '{column.name}' is in '{unit}', which is not a length. "
            "Give --distance-column with another column, or none"
        )
    table.note(f"distance between the two ends from '{column.name}', in {unit} (--distance-column)")
    return column.values * METRES[unit]


def _positions(table: Table, options: FitOptions, reading: FlightOptions) -> Array | None:
    """Each row's position, counted from the station if that is given."""
    wanted = options.station or reading.lat_column or reading.east_column
    if not wanted and not any(key.split("_")[-1] in _POSITIONS for key in table.keys):
        return None
    notes = list(table.notes)
    try:
        positions_m, home = row_positions(table, reading.model_copy(update={"node_column": "none"}))
    except InputError as error:
        if wanted:
            raise InputError(f"{table.name}: {str(error).removeprefix(f'{table.name}: ')}") from None
        table.notes[:] = notes
        return None
    if options.station is None:
        return positions_m
    first, second, height_m = options.station
    if home is None:
        return positions_m - options.station
    if abs(first) > 90 or abs(second) > 360:
        raise InputError("the log is in latitude and longitude, so --station is latitude,longitude,height")
    positions_m = positions_m - to_local(first, second, height_m, home)
    if (nearest_m := np.nanmin(np.linalg.norm(positions_m, axis=1))) > 200e3:
        raise InputError(f"--station is {nearest_m / 1e3:,.0f} km from the flight. It is latitude,longitude,height")
    return positions_m


def _speed(table: Table, rows: NDArray[np.intp], time_s: Array, positions_m: Array | None) -> float | None:
    """The mean speed, from a column that states its unit, or from positions about two seconds apart."""
    number = table.find(*_SPEEDS)
    if number and table.units[number - 1] in METRES_PER_SECOND and table.sample(number):
        column = table.column(number)
        speeds = np.abs(column.values[rows]) * METRES_PER_SECOND[column.unit or "m/s"]
        if np.isfinite(speeds).any():
            table.note(f"speed from '{column.name}' (--speed-mps)")
            return float(np.nanmean(speeds))
    if positions_m is None:
        return None
    known = np.isfinite(positions_m).all(axis=1)
    times, places = time_s[known], positions_m[known]
    picks = np.unique(times // 2, return_index=True)[1]
    if len(picks) < 3:
        return None
    spans, legs = np.diff(times[picks]), np.linalg.norm(np.diff(places[picks], axis=0), axis=1)
    sound = (spans < 5 * np.median(spans)) & (legs < 300 * spans)
    if not sound.any():
        return None
    table.note("speed from the positions (--speed-mps)")
    return float(legs[sound].sum() / spans[sound].sum())
