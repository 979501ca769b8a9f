"""MAVLink mission items, as both mission formats hold them, and where each one points."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uavnet.formats.flights.flight import BELOW_HOME_M, Flight, first_few
from uavnet.formats.geodesy import Place, to_local
from uavnet_channels.toolkit.errors import InputError

MAX_ITEMS = 65_535  # MAVLink counts items in 16 bits

Vector = tuple[float, float, float]
UP: Vector = (0.0, 0.0, 1.0)


class Command(IntEnum):
    """The MAV_CMD values that shape a path."""

    WAYPOINT = 16
    LOITER_UNLIM = 17
    LOITER_TURNS = 18
    LOITER_TIME = 19
    RETURN_TO_LAUNCH = 20
    LAND = 21
    TAKEOFF = 22
    LOITER_TO_ALT = 31
    SPLINE_WAYPOINT = 82
    VTOL_TAKEOFF = 84
    VTOL_LAND = 85
    DELAY = 93
    JUMP = 177
    CHANGE_SPEED = 178
    SET_HOME = 179
    JUMP_TAG = 600
    JUMP_TO_TAG = 601
    VTOL_TRANSITION = 3000


TAKEOFFS = {Command.TAKEOFF, Command.VTOL_TAKEOFF}
LANDINGS = {Command.LAND, Command.VTOL_LAND}
PLACED = {command for command in Command if command <= Command.VTOL_LAND} - {Command.RETURN_TO_LAUNCH}

SEA_LEVEL, RELATIVE, TERRAIN = {0, 5}, {3, 6}, {10, 11}
GLOBAL = SEA_LEVEL | RELATIVE | TERRAIN
LOCAL_NED, LOCAL_ENU = 1, 4


class Item(NamedTuple):
    """One command of a mission."""

    number: int
    """What a jump calls it."""
    command: int
    frame: int
    params: tuple[float, ...]
    """Seven, with 0 for one that is not set. The last three are latitude, longitude and altitude."""

    @property
    def on_earth(self) -> bool:
        """Whether it names a latitude and a longitude."""
        return self.command in PLACED and self.frame in GLOBAL and self.params[4:6] != (0, 0)

    @property
    def new_home(self) -> Place | None:
        """Where it puts home, if it names a place and does not mean 'where the vehicle is'."""
        named = self.command == Command.SET_HOME and self.params[0] != 1 and self.params[4:6] != (0, 0)
        return Place(self.params[4], self.params[5], self.params[6] or None) if named else None


@dataclass(frozen=True)
class Mission:
    """A mission's items, and what its file says about the vehicle."""

    items: list[Item]
    home: Place | None
    vehicle: Literal["multirotor", "fixed-wing", "vtol"] | None = None
    hover_mps: float | None = None
    cruise_mps: float | None = None


class Target(NamedTuple):
    """Where an item points. None stands for wherever, or however high, the vehicle is at the time."""

    ground: tuple[Vector, Vector] | None
    """The point at home's altitude, and the direction that is up there."""
    height_m: float | None


def make_item(number: float, command: float, frame: float, params: list[float]) -> Item:
    """A checked item. NaN, which MAVLink uses for "not set", becomes 0."""
    if not all(math.isfinite(x) and x == int(x) for x in (number, command, frame)):
        raise InputError("an item's number, frame and command must be whole numbers")
    values = [0.0 if math.isnan(x) else x for x in params]
    if any(abs(x) > 2**32 for x in values):
        raise InputError(f"item {number:g} has a parameter out of range")
    if (command in PLACED and frame in GLOBAL) or command == Command.SET_HOME:
        latitude, longitude = values[4:6]
        if max(abs(latitude), abs(longitude)) > 1e5 and latitude.is_integer() and longitude.is_integer():
            values[4:6] = latitude / 1e7, longitude / 1e7  # as MISSION_ITEM_INT holds them
        check_place(values[4], values[5], values[6], f"item {number:g}")
    return Item(int(number), int(command), int(frame), tuple(values))


def check_place(latitude: float, longitude: float, altitude: float, what: str) -> None:
    """Refuse a position that cannot be on Earth. `what` names it in the message."""
    if not (abs(latitude) <= 90 and abs(longitude) <= 180 and abs(altitude) <= 1e5):
        raise InputError(
            f"{what} is not on Earth: latitude {latitude:g}, longitude {longitude:g}, altitude {altitude:g}"
        )


def find_home(mission: Mission, flight: Flight) -> Place | None:
    """The mission's own home, or else its first place. None for a mission in a local frame."""
    if mission.home and mission.home[:2] != (0, 0):
        # Planners write an altitude of 0 when they do not know it.
        return mission.home._replace(altitude_m=mission.home.altitude_m or None)
    first = next((item for item in mission.items if item.on_earth or item.new_home), None)
    if first is None:
        return None
    if first.new_home:
        flight.note(f"home is where item {first.number} sets it (MAV_CMD 179)")
        return first.new_home
    flight.warn(f"there is no home position, so the flight starts on the ground at item {first.number}")
    return Place(first.params[4], first.params[5], None)


def grounds_at(latitude: ArrayLike, longitude: ArrayLike, home: Place) -> list[tuple[Vector, Vector]]:
    """`Target.ground` for each of these places."""
    low, high = (to_local(latitude, longitude, np.full(np.shape(latitude), h), home) for h in (0.0, 1000.0))
    return list(zip(map(tuple, low.tolist()), map(tuple, ((high - low) / 1000).tolist()), strict=True))


def find_targets(items: list[Item], above_home: bool, flight: Flight) -> dict[int, Target]:
    """The target of each item that has one, by its index, in the frame at `flight.home`."""
    grounds: dict[int, tuple[Vector, Vector]] = {}
    located = [index for index, item in enumerate(items) if item.on_earth]
    if located and flight.home:
        latitude, longitude = np.array([items[index].params[4:6] for index in located]).T
        grounds = dict(zip(located, grounds_at(latitude, longitude, flight.home), strict=True))
    sea_m = 0.0 if above_home or not flight.home else -(flight.home.altitude_m or 0.0)
    targets = {}
    for index, item in enumerate(items):
        if item.command not in PLACED:
            continue
        x, y, z = item.params[4:]
        if item.frame in GLOBAL:
            targets[index] = Target(grounds.get(index), z + sea_m * (item.frame in SEA_LEVEL) if z else None)
        elif item.frame in (LOCAL_NED, LOCAL_ENU):
            east, north, up = (y, x, -z) if item.frame == LOCAL_NED else (x, y, z)
            targets[index] = Target(((east, north, 0.0), UP), up)
        elif x or y or z:
            raise InputError(
                f"item {item.number} has frame {item.frame}. Positions are read in the global frames "
                "(0, 3, 5, 6, 10, 11) and the local ones (1, 4)"
            )
        else:
            targets[index] = Target(None, None)
    flown = [(items[index], target) for index, target in targets.items() if items[index].command not in LANDINGS]
    _report_altitudes(flown, above_home, flight)
    return targets


def _report_altitudes(flown: list[tuple[Item, Target]], above_home: bool, flight: Flight) -> None:
    if level := [item.number for item, target in flown if target.height_m is None]:
        flight.note(f"an altitude of 0 keeps the present height (item {first_few(level)})")
    heights = [(item, target.height_m) for item, target in flown if target.height_m is not None]
    if terrain := [item.number for item, _ in heights if item.frame in TERRAIN]:
        flight.warn_of_flat_ground(f" (item {first_few(terrain)})")
    absolute = [item.number for item, _ in heights if item.frame in SEA_LEVEL and not above_home]
    remedy = "If they are heights above home, give --above-home"
    if absolute and not (flight.home and flight.home.altitude_m):
        flight.warn(
            f"altitudes are above sea level and home has none, so it is put at sea level (item {first_few(absolute)})"
        )
    margins = [(item, height, 0 if item.frame in SEA_LEVEL else BELOW_HOME_M) for item, height in heights]
    if low := {item.number: height for item, height, margin in margins if height < -margin}:
        depth = f"up to {-min(low.values()):.0f} m below home (item {first_few(list(low))})"
        if low.keys() & set(absolute):
            flight.warn(f"altitudes are above sea level, and lie {depth}. They are flown as written. {remedy}")
        else:
            flight.warn(f"the mission goes {depth}")
