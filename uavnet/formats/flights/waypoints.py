"""Missions that are a plain list of waypoints, as Litchi and DJI write them."""

import math
from typing import NamedTuple

from uavnet.formats.flights.flight import DEFAULT_SPEED_MPS, Flight
from uavnet.formats.flights.mission import check_place, grounds_at
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.flights.vehicle import Vehicle
from uavnet.formats.geodesy import Place
from uavnet_channels.toolkit.errors import InputError


class Waypoint(NamedTuple):
    """One waypoint. `name` is what a message calls it."""

    name: str
    latitude: float
    longitude: float
    height_m: float
    above_ground: bool
    """Whether the height counts from the terrain, and not from home."""
    stay_s: float
    speed_mps: float
    """Until the next waypoint; 0 if it sets none."""


def fly(waypoints: list[Waypoint], options: FlightOptions, flight: Flight, home_altitude_m: float | None) -> Flight:
    """Add the track to the flight. It starts in the air at the first waypoint, and home lies below that."""
    for point in waypoints:
        check_place(point.latitude, point.longitude, point.height_m, point.name)
        if point.speed_mps and not 1e-3 <= point.speed_mps <= 1e4:
            raise InputError(f"{point.name} sets a speed of {point.speed_mps:g} m/s")
    first = waypoints[0]
    flight.home = Place(first.latitude, first.longitude, home_altitude_m)
    flight.note("the file has no take-off, so the flight starts in the air at its first waypoint")
    if not (all(point.speed_mps for point in waypoints[:-1]) or options.speed_mps):
        flight.warn(f"the file gives no cruising speed, so {DEFAULT_SPEED_MPS:g} m/s is assumed (--speed-mps)")
    if any(point.above_ground for point in waypoints):
        flight.warn_of_flat_ground()
    vehicle = Vehicle(DEFAULT_SPEED_MPS, options.climb_mps or math.inf, first.height_m, first.above_ground)
    latitudes = [point.latitude for point in waypoints]
    longitudes = [point.longitude for point in waypoints]
    for point, ground in zip(waypoints, grounds_at(latitudes, longitudes, flight.home), strict=True):
        vehicle.above_ground = point.above_ground
        vehicle.go(ground, point.height_m)
        vehicle.wait(point.stay_s)
        vehicle.speed_mps = point.speed_mps or options.speed_mps or DEFAULT_SPEED_MPS
    flight.tracks.append(vehicle.track())
    return flight
