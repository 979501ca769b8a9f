"""The plain-text missions of Mission Planner, MAVProxy and QGroundControl: `QGC WPL 110` and `120`."""

import re

from uavnet.formats.flights.autopilot import fly_mission
from uavnet.formats.flights.flight import Flight, check_limit
from uavnet.formats.flights.mission import GLOBAL, MAX_ITEMS, SEA_LEVEL, Command, Item, Mission, make_item
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.geodesy import Place
from uavnet.formats.text import to_float
from uavnet_channels.toolkit.errors import InputError, blaming

SIGNATURE = re.compile(r"^[ \t\"]{0,99}QGC\W{1,9}WPL\W{1,9}(\d{1,9}).*", re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"^\s*#.*|# .*")


def read(text: str, options: FlightOptions) -> Flight:
    """The mission, as its vehicle would fly it."""
    header = SIGNATURE.search(text)
    assert header
    if header[1] not in ("110", "120"):
        raise InputError(f"QGC WPL {header[1]} is not a known version; 110 and 120 are")
    check_limit(text.count("\n") // 4, MAX_ITEMS, "mission items")  # with room for comments and empty lines
    flight = Flight(f"QGC WPL {header[1]} mission")
    items = []
    for number, line in enumerate(text[header.end() :].split("\n"), text.count("\n", 0, header.end()) + 1):
        if content := _COMMENT.sub("", line).replace('"', "").strip(" \t\xa0,;`"):
            with blaming(f"line {number}"):
                items.append(_item(content))
    check_limit(len(items), MAX_ITEMS, "mission items")
    if len({item.number for item in items}) < len(items):
        flight.note("sequence numbers repeat; items are flown in the order of the file")
    home = None
    if header[1] == "110" and items and _is_home(items[0]):
        first = items.pop(0)
        home = Place(first.params[4], first.params[5], first.params[6] if first.frame in SEA_LEVEL else None)
    return fly_mission(Mission(items, home), options, flight)


def _is_home(item: Item) -> bool:
    """Version 110 keeps home in item 0, but some scripts start with a take-off or a waypoint in the air."""
    on_ground = item.frame in SEA_LEVEL or (item.frame in GLOBAL and not item.params[6])
    return item.number == 0 and item.command in (0, Command.WAYPOINT) and on_ground


def _item(line: str) -> Item:
    for separator in (None, ";", ","):
        if len(fields := line.split(separator, 12)) == 12:
            try:
                number, _, frame, command, *params, _ = (to_float(x.rstrip(",;")) for x in fields)
            except ValueError:
                continue
            return make_item(number, command, frame, params)
    raise InputError(f"a mission item is 12 numbers, not {line[:120]!r}")
