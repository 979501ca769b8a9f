"""GPX 1.0 and 1.1: tracks, or else routes, or else waypoints."""

import math
import re
from array import array
from datetime import UTC, datetime
from typing import Any
from xml.parsers import expat

import numpy as np

from uavnet.formats.flights.fixes import check_depth, fill_heights, recorded, route
from uavnet.formats.flights.flight import MAX_DEPTH, MAX_POINTS, MAX_TRACKS, Array, Flight, skip_title
from uavnet.formats.flights.mission import check_place
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.geodesy import Place, to_local
from uavnet_channels.toolkit.errors import InputError

SIGNATURE = re.compile(r"\A\s*<(?:[?!]|[\w:.-]+(?:\s|/?>\s*(?:<|$)))|<gpx[\s>]", re.IGNORECASE)
MAX_TAGS = 12_000_000

_POINTS = {"trkpt": "trk", "rtept": "rte", "wpt": "wpt"}
_PLURALS = {"trk": "track(s)", "rte": "route(s)", "wpt": "list of waypoints"}


def read(text: str, options: FlightOptions) -> Flight:
    if text.count("<") > MAX_TAGS or text.count("lat=") > MAX_POINTS:
        raise InputError(f"is over the limit of {MAX_POINTS:,} points or {MAX_TAGS:,} XML tags")
    flight = Flight("GPX")
    text = skip_title(text, "<", flight)
    found = {kind: [path for path in paths if path.values] for kind, paths in _Parser().parse(text).items()}
    kinds = [kind for kind, paths in found.items() if paths]
    if not kinds:
        raise InputError("the GPX file holds no track, route or waypoint")
    for kind in kinds[1:]:
        flight.warn(f"skipped {len(found[kind])} {_PLURALS[kind]} beside the {_PLURALS[kinds[0]]}")
    paths = found[kinds[0]]
    tables = [np.frombuffer(path.values).reshape(-1, 4) for path in paths]
    flight.has_height = any(np.isfinite(table[:, 2]).any() for table in tables)
    names = [path.name or str(index) for index, path in enumerate(paths)]
    names = names if len(set(names)) == len(names) else [str(index) for index in range(len(paths))]
    for name, table in zip(names, tables, strict=True):
        # The times on a route's points tell when they were drawn, not when they are flown.
        _add_track(name, table, kinds[0] == "trk", options, flight, f"track {name}: " if len(paths) > 1 else "")
    if not flight.tracks:
        raise InputError("the GPX file holds no point with a position")
    return flight


def _add_track(name: str, table: Array, timed: bool, options: FlightOptions, flight: Flight, label: str) -> None:
    timed = timed and np.unique(table[np.isfinite(table[:, 3]), 3]).size > min(1, len(table) - 1)
    faults = {"no fix (0, 0)": (table[:, :2] == 0).all(axis=1), "no time": np.isnan(table[:, 3]) & timed}
    for reason, rows in faults.items():
        if rows.any():
            flight.warn(f"{label}skipped {rows.sum():,} point(s) with {reason}")
    latitude, longitude, elevation, times = table[~np.logical_or(*faults.values())].T
    if not times.size:
        return
    first = times.argmin() if timed else 0
    flight.home = flight.home or Place(float(latitude[first]), float(longitude[first]), None)
    heights = fill_heights(elevation, flight, label) if flight.has_height else np.zeros(times.size)
    if np.isfinite(elevation).any() and not options.above_home:
        if flight.home.altitude_m is None:
            flight.home = flight.home._replace(altitude_m=float(heights[first]))
            flight.note("home is the first point, and heights are measured from its elevation (--above-home)")
        heights = heights - (flight.home.altitude_m or 0.0)
        check_depth(heights, flight)
    positions = to_local(latitude, longitude, heights, flight.home)
    flight.tracks.append(
        recorded(name, times, positions, flight, label) if timed else route(name, positions, options.speed_mps, flight)
    )


class _Path:
    def __init__(self) -> None:
        self.name = ""
        self.values = array("d")
        """Latitude, longitude, elevation and time of each point in turn."""


class _Parser:
    def __init__(self) -> None:
        self.paths: dict[str, list[_Path]] = {"trk": [], "rte": [], "wpt": [_Path()]}
        self.open: list[str] = []
        self.text: list[str] = []
        self.point: list[float] = []

    def parse(self, text: str) -> dict[str, list[_Path]]:
        parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self.text.append
        parser.StartDoctypeDeclHandler = _refuse_definitions
        body = text.lstrip()
        above = text.count("\n", 0, len(text) - len(body))
        try:
            parser.Parse(body, True)
        except expat.ExpatError as error:
            raise InputError(f"line {error.lineno + above}: not valid XML ({expat.ErrorString(error.code)})") from None
        except InputError as error:
            raise InputError(f"line {parser.CurrentLineNumber + above}: {error}") from None
        return self.paths

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].lower()
        if not self.open and tag != "gpx":
            raise InputError(f"the XML is <{tag[:40]}>, not <gpx>. Convert it to GPX or CSV")
        self.open.append(tag)
        self.text.clear()
        if len(self.open) > MAX_DEPTH:
            raise InputError(f"nested deeper than the limit of {MAX_DEPTH} levels")
        if tag in _POINTS:
            given = {key.lower(): value for key, value in attributes.items()}
            self.point = [
                _number(given.get("lat", ""), "lat"),
                _number(given.get("lon", ""), "lon"),
                math.nan,
                math.nan,
            ]
            check_place(self.point[0], self.point[1], 0, "the point")
        elif tag in ("trk", "rte"):
            self.paths[tag].append(_Path())
            if len(self.paths[tag]) > MAX_TRACKS:
                raise InputError(f"over the limit of {MAX_TRACKS:,} tracks")

    def _end(self, _: str) -> None:
        tag = self.open.pop()
        parent = self.open[-1] if self.open else ""
        if tag in _POINTS:
            if not self.paths[_POINTS[tag]]:
                raise InputError(f"<{tag}> is outside any <{_POINTS[tag]}>")
            self.paths[_POINTS[tag]][-1].values.extend(self.point)
        elif tag in ("ele", "time", "name") and (text := "".join(self.text).strip()):
            if tag == "ele" and parent in _POINTS:
                elevation = _number(text, "ele")
                self.point[2] = elevation if abs(elevation) <= 1e5 else math.nan
            elif tag == "time" and parent == "trkpt":
                self.point[3] = _seconds(text)
            elif tag == "name" and parent in ("trk", "rte"):
                self.paths[parent][-1].name = " ".join(text.split())[:80]


def _refuse_definitions(name: str, system: Any, public: Any, has_definitions: bool) -> None:
    if has_definitions:
        raise InputError("XML entities are not expanded: remove the DOCTYPE and its definitions")


def _number(text: str, what: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{what} must be a number, not {text[:40]!r}") from None


def _seconds(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text.upper().removesuffix("UTC").strip())
    except ValueError:
        raise InputError(f"the time {text[:40]!r} is not of the form 2024-05-31T14:30:00Z, as GPX requires") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
