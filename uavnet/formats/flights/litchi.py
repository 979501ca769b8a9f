"""Litchi's waypoint missions, which are tables with a row for each waypoint."""

import math

import numpy as np

from uavnet.formats.flights.flight import DEFAULT_SPEED_MPS, Array, Flight
from uavnet.formats.flights.log_columns import find_nonblank
from uavnet.formats.flights.mission import MAX_ITEMS, check_place, grounds_at
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.flights.vehicle import Vehicle
from uavnet.formats.geodesy import Place
from uavnet.formats.table.columns import Table
from uavnet.formats.table.names import METRES, METRES_PER_SECOND
from uavnet_channels.toolkit.errors import InputError

_STAY, _MOST_ACTIONS, _SHARPEST_CURVE_M = 0, 15, 0.7


def recognises(table: Table) -> bool:
    own = {"curvesize", "rotationdir", "gimbalmode", "actiontype1", "altitudemode"}
    keys = {key.replace("_", "") for key in table.keys}
    return keys >= {"latitude", "longitude", "altitude"} and len(keys & own) >= 2


def read(table: Table, options: FlightOptions) -> Flight:
    def values(name: str, default: float, units: dict[str, float] | None = None, unit: str | None = None) -> Array:
        if (number := find_nonblank(table, name)) is None:
            return np.full(len(table), default, float)
        column = table.column(number)
        if units and (unit := unit or column.unit) and unit not in units:
            raise InputError(f"'{column.name}' is in '{unit}', which is not known for it")
        return np.where(np.isnan(column.values), default, column.values) * (units[unit] if units and unit else 1)

    if len(table) > MAX_ITEMS:
        raise InputError(f"is over the limit of {MAX_ITEMS:,} mission items")
    latitude, longitude = values("latitude", math.nan), values("longitude", math.nan)
    heights_m = values("altitude", math.nan, METRES, options.length_unit)
    speeds_mps, above_ground = values("speed", 0, METRES_PER_SECOND), values("altitudemode", 0) == 1
    actions = range(1, _MOST_ACTIONS + 1)
    stays_ms = [(values(f"actiontype{n}", -1) == _STAY) * values(f"actionparam{n}", 0).clip(0, 1e12) for n in actions]
    for row, (line, speed_mps) in enumerate(zip(table.lines, speeds_mps, strict=True)):
        check_place(latitude[row], longitude[row], heights_m[row], f"the waypoint on line {line}")
        if speed_mps and not 1e-3 <= speed_mps <= 1e4:
            raise InputError(f"the waypoint on line {line} sets a speed of {speed_mps:g} m/s")
    home = Place(float(latitude[0]), float(longitude[0]), None)
    flight = Flight("Litchi mission", home=home, timed=False, is_mission=True)
    flight.note("the file has no take-off point, so the flight starts in the air at its first waypoint")
    if not (speeds_mps[:-1].all() or options.speed_mps):
        flight.warn(f"the file gives no cruising speed, so {DEFAULT_SPEED_MPS:g} m/s is assumed (--speed-mps)")
    if (values("curvesize", 0) > _SHARPEST_CURVE_M).any():
        flight.note("curved turns are flown as corners")
    if above_ground.any():
        flight.warn_of_flat_ground()
    vehicle = Vehicle(DEFAULT_SPEED_MPS, options.climb_mps or math.inf, float(heights_m[0]), bool(above_ground[0]))
    for row, ground in enumerate(grounds_at(latitude, longitude, home)):
        vehicle.above_ground = bool(above_ground[row])
        vehicle.go(ground, float(heights_m[row]))
        vehicle.wait(sum(stay[row] for stay in stays_ms) / 1000)
        vehicle.speed_mps = speeds_mps[row] or options.speed_mps or DEFAULT_SPEED_MPS  # until the next waypoint
    flight.tracks.append(vehicle.track())
    return flight
