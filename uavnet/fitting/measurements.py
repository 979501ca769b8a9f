"""What the fit works on, read from a log or taken from arrays."""

import math
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet.fitting.families import Array
from uavnet.fitting.geometry import NEAR_STATION_M, STATION_HEIGHT_M, find_geometry, speeds_mps
from uavnet.fitting.options import FitOptions
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.table.columns import Table
from uavnet.formats.table.levels import MAX_LEVEL_DB, read_levels
from uavnet.formats.table.options import LevelOptions
from uavnet.formats.table.reader import read_table
from uavnet_channels.toolkit.errors import InputError


@dataclass
class Measurements:
    """Levels in time order, and what is known about when and where each was taken."""

    level_db: Array
    floored: NDArray[np.bool_]
    unit: str
    time_s: Array | None = None
    distance_m: Array | None = None
    speeds_mps: Array | None = None
    notes: list[str] = field(default_factory=list)
    station: tuple[float, float, float] | None = None
    """The fixed end, as given or assumed."""
    reading: FlightOptions | None = None
    """How the file was read."""
    in_counts: bool = False
    """Whether the levels are a telemetry radio's."""
    first_level_s: float = 0.0
    """How long after its first position the log has its first level."""

    @property
    def speed_mps(self) -> float | None:
        """The mean speed."""
        return None if self.speeds_mps is None else float(self.speeds_mps.mean())

    def keep(self, rows: NDArray[Any]) -> None:
        """Drop all other rows."""
        self.level_db, self.floored = self.level_db[rows], self.floored[rows]
        self.time_s = None if self.time_s is None else self.time_s[rows]
        self.distance_m = None if self.distance_m is None else self.distance_m[rows]
        self.speeds_mps = None if self.speeds_mps is None else self.speeds_mps[rows]

    def add_lost(self, counts: NDArray[np.int64], floor_db: float) -> None:
        """Add so many rows after each row but the last. They, and all levels up to the floor, are 'this or lower'."""
        places = np.append(0, np.cumsum(counts + 1))
        rows = np.arange(places[-1] + 1)
        level_db = np.full(len(rows), floor_db)
        level_db[places] = np.maximum(self.level_db, floor_db)
        self.level_db, self.floored = level_db, level_db <= floor_db
        self.time_s = None if self.time_s is None else np.interp(rows, places, self.time_s)
        self.distance_m = None if self.distance_m is None else np.interp(rows, places, self.distance_m)
        self.speeds_mps = None if self.speeds_mps is None else np.interp(rows, places, self.speeds_mps)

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
    """The samples that have a finite level and time, in time order."""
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
    """One column of a log, with the distances and speeds that the log shows."""
    table = read_table(path, reading)
    levels = read_levels(table, [column if column is not None else table.level_column or _only_column(table)], units)
    found = Measurements(levels.level_db[:, 0], levels.floored[:, 0], levels.unit, levels.time_s, notes=table.notes)
    rows = levels.rows[found.cut(options, levels.rows)]
    _note_several_links(table, rows)
    geometry = find_geometry(table, options, reading)
    found.station, found.reading, found.in_counts = geometry.station, reading, bool(table.in_counts)
    if geometry.positions_m is not None and levels.time_s is not None:
        found.first_level_s = _since_first_fix_s(table, geometry.positions_m, levels.rows[0])
    if geometry.distance_m is not None:
        found.distance_m = geometry.distance_m[rows]
    if geometry.is_assumed and found.distance_m is not None:
        far = ~(found.distance_m < NEAR_STATION_M)
        table.note(
            f"the station is assumed to stand at the take-off point, {STATION_HEIGHT_M} m up, so the {(~far).sum():,} "
            f"report(s) from within {NEAR_STATION_M:.0f} m of it are left out (--station)"
        )
        found.keep(far)
        rows = rows[far]
    if options.speed_mps is None and found.time_s is not None:
        found.speeds_mps = speeds_mps(table, rows, found.time_s, geometry.positions_m)
    return found


def _since_first_fix_s(table: Table, positions_m: Array, row: int) -> float:
    time_s = table.time_s()
    assert time_s is not None
    first_fix_s = table.first_fix_s
    if first_fix_s is None:
        first_fix_s = np.nanmin(time_s, where=np.isfinite(positions_m[:, 0]), initial=np.nanmax(time_s))
    return float(time_s[row] - first_fix_s)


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
