"""Where the two ends of a logged link were, and how fast one of them moved."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uavnet.fitting.families import Array
from uavnet.fitting.options import FitOptions
from uavnet.formats.flights.fixes import FAST_MPS
from uavnet.formats.flights.log import ON_GROUND_M, row_positions
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.geodesy import to_local
from uavnet.formats.table.columns import Table
from uavnet.formats.table.names import METRES, METRES_PER_SECOND
from uavnet_channels.toolkit.errors import InputError, blaming

STATION_HEIGHT_M, NEAR_STATION_M, FAR_ENOUGH_M = 1.5, 20.0, 100.0
"""A station that is not given stands at the take-off point. That is too rough for a vehicle that is near it."""

_DISTANCES = ("distance_3d", "dist_3d", "d3d", "slant_range", "link_distance", "distance", "dist", "range")
_SPEEDS = ("speed", "ground_speed", "groundspeed", "osd_hspeed")
_POSITIONS = {"lat", "latitude", "east", "x", "gps", "position", "location", "coordinates"}


@dataclass(frozen=True)
class Geometry:
    """For each row of a table. Whatever the table does not show is None, or NaN for one row."""

    positions_m: Array | None
    distance_m: Array | None
    station: tuple[float, float, float] | None = None
    """In the form of `FitOptions.station`."""
    is_assumed: bool = False


def find_geometry(table: Table, options: FitOptions, reading: FlightOptions) -> Geometry:
    """The positions in the table, and the distances that follow from them or from a column."""
    wanted = options.station or reading.lat_column or reading.east_column
    notes, found = list(table.notes), None
    if wanted or any(key.split("_")[-1] in _POSITIONS for key in table.keys):
        with blaming(table.name) if wanted else suppress(InputError):
            found = row_positions(table, reading.model_copy(update={"node_column": "none"}))
    if found is None or table.take_off:  # an autopilot's log has said all about its positions
        table.notes[:] = notes
    if found is None:
        return Geometry(None, _distance_column(table, options, reading.length_unit))
    positions_m, home, from_first_row = found
    in_the_air = from_first_row and not reading.altitude_column and np.nanmax(positions_m[:, 2]) < ON_GROUND_M
    station, is_assumed = options.station, False
    if station is None and table.take_off and options.trend in ("auto", "distance") and not options.distance_column:
        station, is_assumed = (*table.take_off, STATION_HEIGHT_M), True
    elif station and in_the_air and not table.take_off:
        raise InputError(
            f"{table.name}: the altitude never rises above its first value, so the log probably starts in the air, and "
            "the height of --station has nothing to count from. Give --above-home to use the altitudes as they are "
            "written, with the station's height from the same zero. If it starts on the ground, name --altitude-column"
        )
    if station:
        if home and (abs(station[0]) > 90 or abs(station[1]) > 360):
            raise InputError("the log is in latitude and longitude, so --station is latitude,longitude,height")
        distance_m = np.linalg.norm(positions_m - (to_local(*station, home) if home else station), axis=1)
        if home and not is_assumed and (nearest_m := np.nanmin(distance_m)) > 200e3:
            raise InputError(f"--station is {nearest_m / 1e3:,.0f} km from the flight. It is latitude,longitude,height")
        if not is_assumed or (not in_the_air and (distance_m > FAR_ENOUGH_M).mean() > 0.1):
            return Geometry(positions_m, distance_m, station, is_assumed)
    if (column_m := _distance_column(table, options, reading.length_unit)) is None:
        table.note("the log has positions: give the other end's with --station, and the path loss is fitted too")
    return Geometry(positions_m, column_m, station if is_assumed else None)


def _distance_column(table: Table, options: FitOptions, length_unit: str | None) -> Array | None:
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


def speeds_mps(table: Table, rows: NDArray[np.intp], time_s: Array, positions_m: Array | None) -> Array | None:
    """At each of `rows`, from a column that states its unit, or from positions about two seconds apart."""
    number = table.find(*_SPEEDS)
    if number and table.units[number - 1] in METRES_PER_SECOND and table.sample(number):
        column = table.column(number)
        speeds = np.abs(column.values[rows]) * METRES_PER_SECOND[column.unit or "m/s"]
        if (given := np.isfinite(speeds)).any():
            table.note(f"speed from '{column.name}' (--speed-mps)")
            return np.interp(time_s, time_s[given], speeds[given])
    if positions_m is None:
        return None
    known = np.isfinite(positions_m[rows]).all(axis=1)
    times, places = time_s[known], positions_m[rows[known]]
    picks = np.unique(times // 2, return_index=True)[1]
    if len(picks) < 3:
        return None
    spans, legs = np.diff(times[picks]), np.linalg.norm(np.diff(places[picks], axis=0), axis=1)
    if (usual_mps := np.median(legs / spans)) > FAST_MPS:
        table.warn(f"the positions move at {usual_mps:,.0f} m/s. A unit is probably wrong (--time-unit, --length-unit)")
    sound = (spans < 5 * np.median(spans)) & (legs < 2 * FAST_MPS * spans)
    if not sound.any():
        return None
    table.note("speed from the positions (--speed-mps)")
    return np.interp(time_s, (times[picks[1:]] - spans / 2)[sound], (legs / spans)[sound])
