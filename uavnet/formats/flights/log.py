"""CSV flight logs, in local metres or in latitude and longitude; DJI, Airdata and PX4 exports among them."""

import re
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from uavnet.formats.flights.fix_quality import is_ardupilot_gps, without_fix
from uavnet.formats.flights.fixes import check_depth, fill_heights, recorded, route
from uavnet.formats.flights.flight import MAX_TRACKS, Array, Flight, check_limit
from uavnet.formats.flights.log_columns import ABOVE_HOME, ABOVE_SEA, find_columns, find_nonblank, is_px4
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.geodesy import Place, to_local
from uavnet.formats.table.columns import Table
from uavnet.formats.table.names import METRES
from uavnet_channels.toolkit.errors import InputError

ON_GROUND_M = 5.0
"""A bare `altitude` that starts within this of zero is a height above home."""

Rows = NDArray[np.intp]


def read(table: Table, options: FlightOptions) -> Flight:
    """The track of each vehicle in the table."""
    log = _Log(table, options)
    flight = log.flight
    times = log.times()
    log.find_home(times)
    nodes = log.nodes()
    for name, own in nodes.items():
        label = f"node {name}: " if len(nodes) > 1 else ""
        if times is None:
            flight.tracks.append(route(name, log.positions(own, label), options.speed_mps, flight))
        else:
            flight.tracks.append(recorded(name, times[own], log.positions(own, label), flight, label))
    return flight


def row_positions(table: Table, options: FlightOptions) -> tuple[Array, Place | None, bool]:
    """East, north and up of every row, NaN where it has none; home; and whether heights count from the first row.

    Remarks go to the table's notes.
    """
    log = _Log(table, options)
    log.find_home(None)
    positions = np.full((len(table), 3), np.nan)
    positions[log.usable] = log.positions(np.flatnonzero(log.usable), "")
    for remark in log.flight.warnings:
        table.note(remark)
    return positions, log.flight.home, log.from_first_row


class _Log:
    """The columns of a log in metres or degrees. Each step takes the rows that it cannot use out of `usable`."""

    def __init__(self, table: Table, options: FlightOptions) -> None:
        self.table = table
        self.options = options
        self.flight = Flight("CSV log", is_table=True)
        self.usable = np.ones(len(table), bool)
        self.columns = find_columns(table, options)
        self.integer_degrees = self.from_first_row = False
        self.first, self.second = self._degrees() if self.columns.lat else self._metres()

    def find_home(self, times: Array | None) -> None:
        """Put home at the earliest usable row, and work out the heights above it."""
        rows = np.flatnonzero(self.usable)
        rows = rows if times is None else rows[times[rows].argsort(kind="stable")]
        self.up, base = self._above_home(*self._heights(), rows)
        self.flight.has_height = self.up is not None
        start = float(self.first[rows[0]]), float(self.second[rows[0]])
        self.flight.home = Place(*start, base) if self.columns.lat else self._reference()

    def positions(self, rows: Rows, label: str) -> Array:
        """East, north and up of these rows, once home is found."""
        heights = np.zeros(rows.size) if self.up is None else fill_heights(self.up[rows], self.flight, label)
        if self.columns.lat and self.flight.home:
            return to_local(self.first[rows], self.second[rows], heights, self.flight.home)
        return np.column_stack([self.first[rows], self.second[rows], heights])

    def _drop(self, rows: NDArray[np.bool_], reason: str) -> None:
        rows = rows & self.usable
        if rows.any():
            self.usable &= ~rows
            what = f"{rows.sum():,} row(s) with {reason}, the first on line {self.table.lines[rows][0]}"
            if not self.usable.any():
                raise InputError(f"no row is left after skipping {what}")
            self.flight.warn(f"skipped {what}")

    def _drop_without_fix(self) -> None:
        if found := without_fix(self.table):
            self._drop(found[0], f"no three-dimensional fix (by '{found[1]}')")
        if is_ardupilot_gps(self.table) and (number := find_nonblank(self.table, "i")):
            instance = self.table.column(number).values
            self._drop(instance != mode(instance[self.usable].tolist()), "the fix of a second receiver")

    def _degrees(self) -> tuple[Array, Array]:
        latitude, longitude = (self.table.column(number or 0) for number in (self.columns.lat, self.columns.lon))
        pair = np.array([latitude.values, longitude.values])
        self._drop(np.isnan(pair).any(axis=0), "no position")
        self._drop((pair == 0).all(axis=0), "no fix (0, 0)")
        self._drop_without_fix()
        middle = np.abs(np.median(pair[:, self.usable], axis=1))
        if middle.max() > 1e5 and not (pair[:, self.usable] % 1).any():
            pair, middle, self.integer_degrees = pair / 1e7, middle / 1e7, True
            self.table.note("latitude and longitude are in 1e-7 degrees, as PX4 and MAVLink write them")
        elif latitude.unit == "rad":
            pair, middle = np.degrees(pair), np.degrees(middle)
        if middle[0] > 90 or middle[1] > 360:
            raise InputError(
                f"'{latitude.name}' and '{longitude.name}' hold about {middle[0]:g} and {middle[1]:g}, which are not "
                "degrees of latitude and longitude. If they are swapped, give --lat-column and --lon-column"
            )
        self._drop((np.abs(pair[0]) > 90) | (np.abs(pair[1]) > 360), "a position out of range")
        self._drop(((pair == 0) & (middle[:, None] > 1)).any(axis=0), "no fix (a coordinate of 0)")
        return pair[0], pair[1]

    def _metres(self) -> tuple[Array, Array]:
        numbers = self.columns.east or 0, self.columns.north or 0
        pair = np.array([self._length(number) for number in numbers])
        self._drop(np.isnan(pair).any(axis=0), "no position")
        if self.table.find("xy_valid"):  # other local positions need no satellites
            self._drop_without_fix()
        held = pair[:, self.usable]
        stated = self.options.east_column or self.options.length_unit or self.table.column(numbers[0]).unit
        size, extent = np.abs(held).max(axis=1), np.ptp(held, axis=1).max()
        if not stated and 0 < extent < 0.2 and size.max() <= 180 and 1 < size.min() <= 90:
            raise InputError(
                "the positions barely change, so they may be degrees and not metres. "
                "Give --lat-column and --lon-column, or --length-unit m"
            )
        if size.max() > 1e5 > extent:
            self.flight.warn(f"the positions lie {size.max() / 1e3:,.0f} km from [0, 0]; offset_m moves them")
        return pair[0], pair[1]

    def _length(self, number: int, default_unit: str = "m") -> Array:
        column = self.table.column(number)
        unit = self.options.length_unit or (
            None if column.unit in (*ABOVE_SEA, *ABOVE_HOME, "ned", "enu") else column.unit
        )
        if unit is None:
            self.table.note(f"lengths that state no unit are taken to be in {default_unit} (--length-unit)")
        elif unit not in METRES:
            raise InputError(f"'{column.name}' is in '{unit}', which is not a length. Give --length-unit")
        values = column.values.clip(-1e15, 1e15) * METRES[unit or default_unit]
        wild = np.abs(values) > (1e5 if self.columns.lat else 1e8)
        if 2 * wild.sum() > np.isfinite(values).sum():
            raise InputError(f"'{column.name}' is out of range as {unit or default_unit}. Give --length-unit")
        if wild.any():
            self.flight.warn(f"{wild.sum():,} value(s) of '{column.name}' are out of range, and count as missing")
        return np.where(wild, np.nan, values)

    def times(self) -> Array | None:
        """Of each row, or None if the log has none."""
        table = self.table
        if self.options.time_column is None:  # beside these, the exports have clocks that start late or need a locale
            number = table.find("timestamp") if is_px4(table) else find_nonblank(table, "osd_flytime")
            if number and (is_px4(table) or table.units[number - 1] == "s"):
                table.time_column = number
        times = table.time_s("us" if is_px4(table) and table.time_column == table.find("timestamp") else None)
        if times is not None:
            self._drop(~(np.abs(times) < 1e12), "no time")
            if np.median(times[self.usable]) > 1e9:
                self._drop(times == 0, "no time (0)")
        return times

    def _heights(self) -> tuple[Array | None, Array | None]:
        """Heights above home, and altitudes above sea level, as far as the log has them."""
        unit = "mm" if self.integer_degrees else "m"
        columns = self.columns
        up = self._length(columns.up, unit) if columns.up else -self._length(columns.down) if columns.down else None
        if not columns.altitude or (up is not None and not columns.lat):
            return up, None
        try:
            return up, self._length(columns.altitude, unit)
        except InputError:  # some exports fill this column with a word
            if up is None:
                raise
            return up, None

    def _above_home(self, up: Array | None, altitude: Array | None, rows: Rows) -> tuple[Array | None, float | None]:
        """Heights above home, and home's altitude if it is known. `rows` are the usable ones, in time order."""
        if up is not None and not np.isfinite(up[rows]).any():
            up = None
        if altitude is None or not np.isfinite(altitude[rows]).any():
            if up is not None:
                self._check_points_up(up[rows])
            return up, None
        if up is not None:
            differences = (altitude - up)[rows]
            base = float(np.nanmedian(differences)) if np.isfinite(differences).any() else 0.0
            return up, None if self.options.above_home or abs(base) < ON_GROUND_M else base
        if self.options.above_home or not self.columns.lat:
            return altitude, None
        return self._from_altitudes(altitude, altitude[rows][np.isfinite(altitude[rows])])

    def _from_altitudes(self, altitude: Array, known: Array) -> tuple[Array, float | None]:
        """As `_above_home`, for a log with altitudes alone. `known` holds the usable ones, in time order."""
        name = self.table.names[(self.columns.altitude or 0) - 1]
        is_unclear = self.options.altitude_column is None and not re.search("sl|sea|ele", name, re.IGNORECASE)
        if is_unclear and abs(known[0]) < ON_GROUND_M:
            self.table.note(f"'{name}' starts near 0, so it is taken as height above home (--altitude-column)")
            return altitude, None
        is_autopilots = is_px4(self.table) or is_ardupilot_gps(self.table)
        report = self.flight.warn if is_unclear and not is_autopilots else self.table.note
        report(
            f"'{name}' is taken as above sea level, so its first value, {known[0]:.1f} m, is home's. "
            "If it is a height above home, give --above-home; if not, name it with --altitude-column"
        )
        check_depth(known - known[0], self.flight)
        self.from_first_row = True
        return altitude - known[0], float(known[0])

    def _check_points_up(self, up: Array) -> None:
        only_sinks = np.nanmin(up) < -1 and np.nanmax(up) < -0.1 * np.nanmin(up)
        if only_sinks or np.nanmedian(up) < -ON_GROUND_M:
            self.flight.warn(
                "most heights are negative. If the column points down, give it as --down-column. In the "
                "north-east-down frame, x is also --north-column and y is --east-column"
            )

    def _reference(self) -> Place | None:
        """The origin of PX4's local frame, which its log gives once there is a fix."""
        numbers = [find_nonblank(self.table, key) for key in ("ref_lat", "ref_lon", "ref_alt")]
        if not all(numbers) or not any(cell.strip("0.,-naNA") for cell in self.table.cells(numbers[0] or 0)):
            return None
        places = np.column_stack([self.table.column(number or 0).values for number in numbers])
        places = places[(np.abs(places) <= [90, 180, 1e5]).all(axis=1) & places[:, :2].any(axis=1)]
        return Place(*places[0].tolist()) if places.size else None

    def nodes(self) -> dict[str, Rows]:
        """Each vehicle's usable rows, in order of first appearance."""
        if not self.columns.node:
            return {"0": np.flatnonzero(self.usable)}
        numbers = {"": 0}
        codes = np.array([numbers.setdefault(cell, len(numbers)) for cell in self.table.cells(self.columns.node)])
        check_limit(len(numbers) - 1, MAX_TRACKS, "nodes (--node-column none reads it as one)")
        self._drop(codes == 0, "no node")
        rows = np.flatnonzero(self.usable)
        rows = rows[codes[rows].argsort(kind="stable")]
        names = list(numbers)
        return {names[codes[own[0]]]: own for own in np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1)}
