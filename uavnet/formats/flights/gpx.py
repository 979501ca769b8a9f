"""GPX 1.0 and 1.1: tracks, or else routes, or else waypoints."""

import math
import re

from uavnet.formats.flights import xml
from uavnet.formats.flights.flight import MAX_POINTS, MAX_TRACKS, Flight, check_limit, skip_title
from uavnet.formats.flights.mission import check_place
from uavnet.formats.flights.options import FlightOptions
from uavnet_channels.toolkit.errors import InputError

SIGNATURE = re.compile(r"\A\s*<(?:[?!]|[\w:.-]+(?:\s|/?>\s*(?:<|$)))|<gpx[\s>]", re.IGNORECASE)

_POINTS = {"trkpt": "trk", "rtept": "rte", "wpt": "wpt"}
_PLURALS = {"trk": "track(s)", "rte": "route(s)", "wpt": "list of waypoints"}


def read(text: str, options: FlightOptions) -> Flight:
    """The file's tracks, or else its routes, or else its waypoints."""
    check_limit(text.count("lat="), MAX_POINTS, "points")
    flight, reader = Flight("GPX"), _Reader()
    xml.parse(skip_title(text, "<", flight), reader.start, reader.end)
    return xml.add_paths({_PLURALS[kind]: paths for kind, paths in reader.paths.items()}, options, flight)


class _Reader:
    def __init__(self) -> None:
        self.paths: dict[str, list[xml.Path]] = {"trk": [], "rte": [], "wpt": [xml.Path()]}
        self.point: list[float] = []

    def start(self, tags: list[str], attributes: dict[str, str]) -> None:
        tag = tags[-1]
        if tags[0] != "gpx":
            raise InputError(f"the XML is <{tag[:40]}>, not <gpx> or <kml>. Convert it to one of those, or to CSV")
        if tag in _POINTS:
            given = {key.lower(): value for key, value in attributes.items()}
            self.point = [*(xml.number(given.get(key, ""), key) for key in ("lat", "lon")), math.nan, math.nan]
            check_place(self.point[0], self.point[1], 0, "the point")
        elif tag in ("trk", "rte"):
            self.paths[tag].append(xml.Path())
            check_limit(len(self.paths[tag]), MAX_TRACKS, "tracks")

    def end(self, tags: list[str], text: str) -> None:
        tag, parent = tags[-1], tags[-2] if len(tags) > 1 else ""
        if tag in _POINTS:
            if not self.paths[_POINTS[tag]]:
                raise InputError(f"<{tag}> is outside any <{_POINTS[tag]}>")
            self.paths[_POINTS[tag]][-1].values.extend(self.point)
        elif text and tag == "ele" and parent in _POINTS:
            elevation = xml.number(text, "ele")
            self.point[2] = elevation if abs(elevation) <= 1e5 else math.nan
        elif text and tag == "time" and parent == "trkpt":  # a route's times tell when it was drawn, not flown
            self.point[3] = xml.seconds(text)
        elif text and tag == "name" and parent in ("trk", "rte"):
            self.paths[parent][-1].name = " ".join(text.split())[:80]
