"""DJI's waypoint missions (WPML): a .kmz file with `waylines.wpml`, which the aircraft flies, and `template.kml`."""

import math
import re
from collections import ChainMap

from uavnet.formats.archive import open_archive, unpack
from uavnet.formats.flights import xml
from uavnet.formats.flights.flight import Flight, check_limit, skip_title
from uavnet.formats.flights.mission import MAX_ITEMS
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.flights.waypoints import Waypoint, fly
from uavnet.formats.text import decode
from uavnet_channels.toolkit.errors import InputError

SIGNATURE = re.compile(r"dji\.com/wpmz|uav\.com/wpmz|<wpml:", re.IGNORECASE)

_ABOVE_GROUND = ("abovegroundlevel", "realtimefollowsurface")
_STRAIGHT = "topointandstopwithdiscontinuitycurvature"
_ELLIPSOID = "wgs84"
_SEA_LEVEL = "egm96"
_MODES = ("relativetostartpoint", _ELLIPSOID, _SEA_LEVEL, *_ABOVE_GROUND)

Tags = ChainMap[str, str]
"""A waypoint's elements by name, over those of its wayline, over those of the mission."""


def read_archive(data: bytes, options: FlightOptions) -> Flight | None:
    """None for an archive without waylines."""
    archive = open_archive(data)
    members = {name.rpartition("/")[2].lower(): name for name in archive.namelist()}
    if "waylines.wpml" not in members:
        return None
    names = [members[name] for name in ("waylines.wpml", "template.kml") if name in members]
    waylines, *template = (decode(unpack(archive, name), name, options.encoding).text for name in names)
    return read(waylines, options, *template)


def read(text: str, options: FlightOptions, template: str = "") -> Flight:
    """The mission in either document. Beside waylines, the template only tells what their altitudes count from."""
    flight = Flight("DJI mission", timed=False, is_mission=True)
    points = _Document(skip_title(text, "<", flight)).points()
    if not points:
        raise InputError("is a DJI mission without waypoints. Export the .kmz file with its waylines.wpml")
    waypoints = [_waypoint(number, tags) for number, tags in enumerate(points, 1)]
    if any(tags.get("waypointturnmode", _STRAIGHT) != _STRAIGHT for tags in points):
        flight.note("curved turns are flown as corners")
    if (ending := points[0].get("finishaction", "noaction")) != "noaction":
        flight.warn(f"the flight ends at its last waypoint: the finish action '{ending[:30]}' is not flown")
    modes = {_mode(tags) for tags in points}
    if options.above_home or not modes & {_ELLIPSOID, _SEA_LEVEL}:
        return fly(waypoints, options, flight, None)
    if len(modes) > 1:
        raise InputError(f"the waylines mix the height modes {' and '.join(sorted(modes))}")
    base_m, home_altitude_m = _datum(waypoints[0].height_m, modes.pop(), _Document(template or text), flight)
    waypoints = [point._replace(height_m=point.height_m - base_m) for point in waypoints]
    return fly(waypoints, options, flight, home_altitude_m)


class _Document:
    """The elements of a WPML document, each kept with the waypoint, wayline or mission that holds it."""

    def __init__(self, text: str) -> None:
        self.mission: dict[str, str] = {}
        self._wayline: dict[str, str] = {}
        self._waylines: list[list[Tags]] = [[]]
        self._point: Tags = ChainMap()
        self._count = 0
        xml.parse(text, self._start, self._end)

    def points(self) -> list[Tags]:
        """The waypoints in the order of flight."""
        return [tags for line in self._waylines for tags in sorted(line, key=lambda tags: _number(tags, "index", 0))]

    def _start(self, path: list[str], _: dict[str, str]) -> None:
        if path[-1] == "folder":
            self._wayline = {}
            self._waylines.append([])
        elif path[-1] == "placemark":
            self._point = ChainMap({}, self._wayline, self.mission)

    def _end(self, path: list[str], text: str) -> None:
        if path[-2:] == ["point", "coordinates"]:
            self._waylines[-1].append(self._point)
            self._count += 1
        check_limit(self._count, MAX_ITEMS, "mission items")
        if path[-1] == "hovertime" and "placemark" in path:
            text = str(_number(self._point, "hovertime", 0) + xml.number(text, "hoverTime"))
        if text and "startactiongroup" not in path:
            owner = self._point if "placemark" in path else self._wayline if "folder" in path else self.mission
            owner[path[-1]] = text.lower()


def _waypoint(number: int, tags: Tags) -> Waypoint:
    name = f"waypoint {number}"
    cells = tags["coordinates"].split(",")
    if len(cells) not in (2, 3):
        raise InputError(f"{name}: a position is longitude and latitude, not {tags['coordinates'][:60]!r}")
    height_tag = "globalheight" if tags.get("useglobalheight") in ("1", "true") else "height"
    height_m = _number(tags, "executeheight", _number(tags, height_tag, math.nan))
    if math.isnan(height_m):
        raise InputError(f"{name} has no height")
    speed_mps = _number(tags, "autoflightspeed", 0)
    if tags.get("useglobalspeed") not in ("1", "true"):
        speed_mps = _number(tags, "waypointspeed", 0) or speed_mps
    stay_s = _number(tags, "hovertime", 0)
    if not 0 <= stay_s <= 1e9:
        raise InputError(f"{name} hovers for {stay_s:g} s")
    longitude, latitude = (xml.number(cell, "a coordinate") for cell in cells[:2])
    return Waypoint(name, latitude, longitude, height_m, _mode(tags) in _ABOVE_GROUND, stay_s, speed_mps)


def _mode(tags: Tags) -> str:
    mode = tags.get("executeheightmode") or tags.get("heightmode", "")
    if mode not in _MODES:
        raise InputError(f"the height mode '{mode[:40]}' is not one of DJI's, so the heights cannot be placed")
    return mode


def _datum(first_m: float, mode: str, template: _Document, flight: Flight) -> tuple[float, float | None]:
    """The altitude, in the waypoints' own terms, that their heights will count from; and that above sea level.

    A template gives the altitude of take-off above the ellipsoid. Where it gives a waypoint's altitude above both the
    ellipsoid and sea level, their difference converts between the two.
    """
    both = (tags for tags in template.points() if tags.get("heightmode") == _SEA_LEVEL)
    geoids_m = (_number(tags, "ellipsoidheight", math.nan) - _number(tags, "height", math.nan) for tags in both)
    geoid_m = next(filter(math.isfinite, geoids_m), math.nan)
    take_off = template.mission.get("takeoffrefpoint", "").split(",")
    take_off_m = xml.number(take_off[2], "takeOffRefPoint") if len(take_off) == 3 else math.nan
    base_m = take_off_m if mode == _ELLIPSOID else take_off_m - geoid_m
    if math.isfinite(base_m):
        flight.note("heights count from the planned take-off point")
        return base_m, take_off_m - geoid_m if math.isfinite(geoid_m) else None
    flight.warn("the file has altitudes but no take-off point, so heights count from the first waypoint (area.origin)")
    if mode == _SEA_LEVEL:
        return first_m, first_m
    if math.isnan(geoid_m):
        flight.warn("the altitudes are above the WGS84 ellipsoid, which lies up to 100 m from sea level")
        return first_m, first_m
    return first_m, first_m - geoid_m


def _number(tags: Tags, name: str, default: float) -> float:
    return xml.number(tags[name], name) if name in tags else default
