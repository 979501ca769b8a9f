"""KML and KMZ: timed tracks, or else points with times, or else lines, or else the other points as one route."""

import math
import re
from array import array

import numpy as np

from uavnet.formats.archive import open_archive, unpack
from uavnet.formats.flights import xml
from uavnet.formats.flights.flight import MAX_POINTS, Flight, check_limit, skip_title
from uavnet.formats.flights.mission import check_place
from uavnet.formats.flights.options import FlightOptions
from uavnet_channels.toolkit.errors import InputError

SIGNATURE = re.compile(r"<(\w+:)?(kml|placemark)[\s>]", re.IGNORECASE)

_TUPLE = re.compile(r"[^\s,]+(?:\s*,\s*[^\s,]+)*")


def from_archive(data: bytes) -> bytes | None:
    """The main document of a KMZ file, which is its first at the top level. None for another archive."""
    archive = open_archive(data)
    names = [name for name in archive.namelist() if name.lower().endswith(".kml") and "__MACOSX" not in name]
    return unpack(archive, min(names, key=lambda name: name.count("/"))) if names else None


def read(text: str, options: FlightOptions) -> Flight:
    """The paths of the first kind that the document holds."""
    flight, reader = Flight("KML"), _Reader()
    xml.parse(skip_title(text, "<", flight), reader.start, reader.end)
    timed, untimed = reader.points[True], reader.points[False]
    if len(timed.values) <= 8:  # the marks of take-off and landing
        untimed = xml.Path(values=untimed.values + timed.values, modes=untimed.modes or timed.modes)
        timed = xml.Path()
    kinds = {"track(s)": reader.tracks, "list of timed points": [timed], "line(s)": reader.lines}
    kinds["list of points"] = [untimed]
    for path in next((paths for paths in kinds.values() if any(path.values for path in paths)), []):
        _apply_mode(path, options, flight)
    return xml.add_paths(kinds, options, flight)


def _apply_mode(path: xml.Path, options: FlightOptions, flight: Flight) -> None:
    """KML's `altitudeMode` says from where the altitudes count. By default it ignores them."""
    altitudes = np.frombuffer(path.values)[2::4]
    given = altitudes[np.isfinite(altitudes) & (altitudes != 0)]
    if len(path.modes) > 1 and given.size:
        listed = " and ".join(sorted(mode or "none" for mode in path.modes))
        raise InputError(f"one path mixes the altitude modes {listed}")
    mode = min(path.modes, default="")
    if not mode and given.size and not options.above_home:
        mode = "absolute" if np.ptp(given) else "relativetoground"
        base = "sea level" if mode == "absolute" else "the ground"
        flight.warn(f"there is no altitudeMode, so the altitudes are taken as above {base} (--above-home)")
    path.above_ground = mode.startswith("relative") and not options.above_home
    if not mode.startswith(("absolute", "relative")) and not (options.above_home and given.size):
        if given.size:
            flight.warn("the path is clamped to the ground, so its altitudes are not used (--above-home uses them)")
        altitudes[:] = math.nan


class _Reader:
    def __init__(self) -> None:
        self.tracks: list[xml.Path] = []
        self.lines: list[xml.Path] = []
        self.points = {True: xml.Path(), False: xml.Path()}
        """The points that have a time, and those that have none."""
        self.count = 0
        self.start(["placemark"], {})

    def start(self, tags: list[str], _: dict[str, str]) -> None:
        if tags[-1] == "placemark":
            self.name, self.time_s = "", math.nan
            self.parts: list[tuple[str, array, str]] = []
        if tags[-1] in ("placemark", "multitrack"):
            self.shared_mode = ""
        if tags[-1] in ("placemark", "track", "linestring", "point"):
            self.mode, self.values, self.times_s = "", array("d"), array("d")

    def end(self, tags: list[str], text: str) -> None:
        parent = tags[-2] if len(tags) > 1 else ""
        match parent, tags[-1]:
            case _, "coord":
                self._add(text.split() or ["0", "0"])
            case "track", "when":
                self.times_s.append(xml.seconds(text) if text else math.nan)
            case "timestamp", "when" if "placemark" in tags and len(text) > len("2024-05-31"):
                self.time_s = xml.seconds(text)
            case "linestring" | "point", "coordinates":
                check_limit(text.count(",") // 2, MAX_POINTS, "points")  # before the slow reading of each
                for position in _TUPLE.finditer(text):
                    self._add(position[0].split(","))
            case "multitrack", "altitudemode":
                self.shared_mode = text.lower()
            case "track" | "linestring" | "point", "altitudemode":
                self.mode = text.lower()
            case "placemark", "name":
                self.name = " ".join(text.split())[:80]
            case _, "track":
                self._finish_track()
            case _, "linestring" | "point":
                self.parts.append((tags[-1], self.values, self.mode))
            case _, "placemark":
                self._finish_placemark()

    def _finish_track(self) -> None:
        if len(self.times_s) != len(self.values) // 4:
            raise InputError(f"a track has {len(self.times_s):,} times for {len(self.values) // 4:,} points")
        self.values[3::4] = self.times_s
        self.parts.append(("track", self.values, self.mode))

    def _add(self, cells: list[str]) -> None:
        if len(cells) not in (2, 3):
            raise InputError(f"a position is longitude, latitude and altitude, not {','.join(cells)[:60]!r}")
        longitude, latitude, altitude = (*(xml.number(cell, "a coordinate") for cell in cells), math.nan)[:3]
        check_place(latitude, longitude, 0, "the point (KML gives the longitude first)")
        self.values.extend((latitude, longitude, altitude if abs(altitude) <= 1e5 else math.nan, math.nan))
        self.count += 1
        check_limit(self.count, MAX_POINTS, "points")

    def _finish_placemark(self) -> None:
        """The segments of one placemark are joined."""
        own = {"track": xml.Path(self.name), "linestring": xml.Path(self.name)}
        for tag, values, mode in self.parts:
            path = own.get(tag) or self.points[math.isfinite(self.time_s)]
            if tag == "point":
                values[3::4] = array("d", [self.time_s] * (len(values) // 4))
            path.values.extend(values)
            path.modes.add(mode or self.shared_mode)
        self.tracks += [own["track"]] if own["track"].values else []
        self.lines += [own["linestring"]] if own["linestring"].values else []
        self.parts = []
