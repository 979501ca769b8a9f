"""QGroundControl's `.plan` files."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from uavnet.formats.flights.autopilot import fly_mission
from uavnet.formats.flights.flight import MAX_DEPTH, Flight, check_limit, first_few, skip_title
from uavnet.formats.flights.mission import MAX_ITEMS, Command, Item, Mission, check_place, make_item
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.geodesy import Place
from uavnet_channels.toolkit.errors import InputError, blaming

SIGNATURE = re.compile(r'\A\s*\{|"fileType"\s*:\s*"Plan"', re.IGNORECASE)
MAX_CHARACTERS = 50_000_000

_FIXED_WING, _ROVERS, _VTOLS = 1, (10, 11), range(19, 26)  # MAV_TYPE
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def read(text: str, options: FlightOptions) -> Flight:
    """The plan's mission, as its vehicle would fly it."""
    flight = Flight("QGroundControl plan")
    plan = _parse(skip_title(text, "{", flight))
    mission = plan.get("mission", plan)
    if not isinstance(mission, dict) or not isinstance(mission.get("items"), list):
        raise InputError("is JSON, but not a QGroundControl plan: it has no list at mission.items")
    items: list[Item] = []
    empty = []
    for position, entry in enumerate(mission["items"]):
        with blaming(f"mission.items[{position}]"):
            expanded = list(_expand(entry, items[-1].number + 1 if items else 1))
        if not expanded:
            empty.append(f"{str(entry.get('complexitemtype', 'complex item'))[:40]} at mission.items[{position}]")
        items += expanded
        check_limit(len(items), MAX_ITEMS, "mission items")
    if empty:
        flight.warn(
            f"skipped {first_few(empty)}: the file holds no expanded waypoints for it. "
            "In QGroundControl, upload the plan, download it from the vehicle, and save that"
        )
    (kind,) = _numbers([mission.get("vehicletype") or 0], 1, "vehicleType")
    hover, cruise = _speed(mission, "hoverSpeed"), _speed(mission, "cruiseSpeed")
    vehicle: Any = "fixed-wing" if kind == _FIXED_WING else "vtol" if kind in _VTOLS else "multirotor" if kind else None
    hover = cruise if kind in _ROVERS else hover
    return fly_mission(Mission(items, _home(mission), vehicle, hover, cruise), options, flight)


def _parse(text: str) -> dict[str, Any]:
    """The JSON, with its keys in lower case."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"is over the limit of {MAX_CHARACTERS / 1e6:g} MB for a plan")
    outside_strings = "".join(text.replace("\\\\", "").replace('\\"', "").split('"')[::2])
    marks = np.frombuffer(outside_strings.encode("ascii", "ignore").translate(None, _NOT_BRACKETS), np.uint8)
    if np.where(marks & 2, np.int8(1), np.int8(-1)).cumsum(dtype=np.int32).max(initial=0) > MAX_DEPTH:  # bit 1: [ and {
        raise InputError(f"is nested deeper than the limit of {MAX_DEPTH} levels")
    check_limit(marks.size // 40, MAX_ITEMS, "mission items")  # no item needs so many brackets
    try:
        return json.loads(text, parse_int=float, object_pairs_hook=lambda pairs: {k.lower(): v for k, v in pairs})
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg})") from None


def _expand(entry: Any, number: int) -> Iterator[Item]:
    """The MAVLink items that an entry stands for; `number` is for those that have none."""
    if not isinstance(entry, dict):
        raise InputError("must be an object")
    if "command" in entry:
        params = entry.get("params", [entry.get(f"param{n}") for n in range(1, 5)])
        if "coordinate" in entry:  # older versions
            params = _numbers(params, 4, "params") + _numbers(entry["coordinate"], 3, "coordinate")
        head = [entry.get("dojumpid", entry.get("id", number)), entry["command"], entry.get("frame")]
        number_, command, frame = _numbers(head, 3, "doJumpId, command and frame")
        yield make_item(number_, command, frame, _numbers(params, 7, "params"))
    elif isinstance(transects := entry.get("transectstylecomplexitem"), dict):
        inner = transects.get("items")
        for offset, nested in enumerate(inner if isinstance(inner, list) else []):
            yield from _expand(nested, number + offset)
    elif "landcoordinate" in entry:
        yield from _landing_pattern(entry, number)
    elif "complexitemtype" not in entry:
        raise InputError("has neither a command nor a complexItemType")


def _landing_pattern(entry: dict[str, Any], number: int) -> Iterator[Item]:
    frame = 3 if entry.get("altitudesarerelative", True) else 0
    approach = entry.get("landingapproachcoordinate", entry.get("loitercoordinate"))
    place = _numbers(approach, 3, "landingApproachCoordinate")
    if entry.get("usedochangespeed"):
        yield make_item(number, Command.CHANGE_SPEED, 2, [0, _speed(entry, "finalApproachSpeed") or -1, 0, 0, 0, 0, 0])
    if entry.get("useloitertoalt", True):
        (radius,) = _numbers([entry.get("loiterradius")], 1, "loiterRadius")
        radius *= 1 if entry.get("loiterclockwise", True) else -1
        yield make_item(number, Command.LOITER_TO_ALT, frame, [0, radius, 0, 0, *place])
    else:
        yield make_item(number, Command.WAYPOINT, frame, [0, 0, 0, 0, *place])
    place = _numbers(entry["landcoordinate"], 3, "landCoordinate")
    yield make_item(number + 1, Command.LAND, frame, [0, 0, 0, 0, *place])


def _home(mission: dict[str, Any]) -> Place | None:
    given = mission.get("plannedhomeposition")
    if not given:
        return None
    values = _numbers(given.get("coordinate") if isinstance(given, dict) else given, 3, "plannedHomePosition")
    latitude, longitude, altitude = (0.0 if math.isnan(x) else x for x in values)
    check_place(latitude, longitude, altitude, "plannedHomePosition")
    return Place(latitude, longitude, altitude)


def _speed(table: dict[str, Any], key: str) -> float | None:
    (speed,) = _numbers([table.get(key.lower())], 1, key)
    if math.isnan(speed) or speed == 0:
        return None
    if not 1e-3 <= speed <= 1e4:
        raise InputError(f"{key} is {speed:g} m/s")
    return speed


def _numbers(values: Any, count: int, what: str) -> list[float]:
    """JSON's null, which stands for "not set", becomes NaN."""
    if isinstance(values, list) and len(values) == count:
        try:
            return [math.nan if value is None else float(value) for value in values]
        except (TypeError, ValueError):
            pass
    raise InputError(f"{what} must be {count} number(s), not {json.dumps(values)[:80]}")
