"""Litchi's waypoint missions, which are tables with a row for each waypoint."""

import math

import numpy as np

from uavnet.formats.flights.flight import Array, Flight, check_limit
from uavnet.formats.flights.log_columns import find_nonblank
from uavnet.formats.flights.mission import MAX_ITEMS
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.flights.waypoints import Waypoint, fly
from uavnet.formats.table.columns import Table
from uavnet.formats.table.names import METRES, METRES_PER_SECOND
from uavnet_channels.toolkit.errors import InputError

_STAY, _MOST_ACTIONS, _SHARPEST_CURVE_M = 0, 15, 0.7


def recognises(table: Table) -> bool:
    """Whether the table has Litchi's columns."""
    own = {"curvesize", "rotationdir", "gimbalmode", "actiontype1", "altitudemode"}
    keys = {key.replace("_", "") for key in table.keys}
    return keys >= {"latitude", "longitude", "altitude"} and len(keys & own) >= 2


def read(table: Table, options: FlightOptions) -> Flight:
    """The mission, which starts in the air at its first waypoint."""

    def values(name: str, default: float, units: dict[str, float] | None = None, unit: str | None = None) -> Array:
        if (number := find_nonblank(table, name)) is None:
            return np.full(len(table), default, float)
        column = table.column(number)
        if units and (unit := unit or column.unit) and unit not in units:
            raise InputError(f"'{column.name}' is in '{unit}', which is not known for it")
        return np.where(np.isnan(column.values), default, column.values) * (units[unit] if units and unit else 1)

    check_limit(len(table), MAX_ITEMS, "mission items")
    latitude, longitude = values("latitude", math.nan), values("longitude", math.nan)
    heights_m = values("altitude", math.nan, METRES, options.length_unit)
    speeds_mps, above_ground = values("speed", 0, METRES_PER_SECOND), values("altitudemode", 0) == 1
    actions = range(1, _MOST_ACTIONS + 1)
    stays_ms = [(values(f"actiontype{n}", -1) == _STAY) * values(f"actionparam{n}", 0).clip(0, 1e12) for n in actions]
    names = [f"the waypoint on line {line}" for line in table.lines]
    columns = latitude, longitude, heights_m, above_ground, np.sum(stays_ms, axis=0) / 1000, speeds_mps
    waypoints = list(map(Waypoint, names, *(column.tolist() for column in columns)))
    flight = fly(waypoints, options, Flight("Litchi mission", timed=False, is_mission=True), None)
    if (values("curvesize", 0) > _SHARPEST_CURVE_M).any():
        flight.note("curved turns are flown as corners")
    return flight
