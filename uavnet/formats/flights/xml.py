"""What GPX and KML share: XML without entities, its numbers and times, and paths of points on the Earth."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any
from xml.parsers import expat

import numpy as np

from uavnet.formats.flights.fixes import check_depth, fill_heights, recorded, route
from uavnet.formats.flights.flight import MAX_DEPTH, MAX_TRACKS, Array, Flight, check_limit
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.geodesy import Place, to_local
from uavnet.formats.progress import Progress
from uavnet.formats.text import to_float
from uavnet_channels.toolkit.errors import InputError

MAX_TAGS = 12_000_000
_CHUNK = 1_000_000


@dataclass
class Path:
    """One track, line or route of a file."""

    name: str = ""
    values: array = field(default_factory=lambda: array("d"))
    """Latitude, longitude, elevation and time of each point in turn; NaN for an elevation or a time that it lacks."""
    modes: set[str] = field(default_factory=set)
    """The values of KML's `altitudeMode` among its parts."""
    above_ground: bool = False
    """Whether the elevations count from the ground, and not from sea level."""


def parse(text: str, start: Callable[[list[str], dict[str, str]], None], end: Callable[[list[str], str], None]) -> None:
    """Call `start` with each element's attributes, and `end` with its text. Both get the open tags, in lower case."""
    check_limit(text.count("<"), MAX_TAGS, "XML tags")
    tags: list[str] = []
    pieces: list[str] = []

    def opened(tag: str, attributes: dict[str, str]) -> None:
        tags.append(tag.rpartition(":")[2].lower())
        pieces.clear()
        if len(tags) > MAX_DEPTH:
            raise InputError(f"nested deeper than the limit of {MAX_DEPTH} levels")
        start(tags, attributes)

    def closed(_: str) -> None:
        end(tags, "".join(pieces).strip())
        pieces.clear()
        tags.pop()

    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = opened, closed, pieces.append
    parser.StartDoctypeDeclHandler = _refuse_definitions
    body, progress = text.lstrip(), Progress(len(text))
    above = text.count("\n", 0, len(text) - len(body))
    try:
        for at in range(0, len(body), _CHUNK):
            parser.Parse(body[at : at + _CHUNK], at + _CHUNK >= len(body))
            if at >= progress.due:
                progress.reach(at)
    except expat.ExpatError as error:
        raise InputError(f"line {error.lineno + above}: not valid XML ({expat.ErrorString(error.code)})") from None
    except InputError as error:
        raise InputError(f"line {parser.CurrentLineNumber + above}: {error}") from None


def _refuse_definitions(name: str, system: Any, public: Any, has_definitions: bool) -> None:
    if has_definitions:
        raise InputError("XML entities are not expanded: remove the DOCTYPE and its definitions")


def number(text: str, what: str) -> float:
    """An element's text as a number. `what` names it in the message."""
    try:
        return to_float(text)
    except ValueError:
        raise InputError(f"{what} must be a number, not {text[:40]!r}") from None


def seconds(text: str) -> float:
    """An ISO 8601 time as seconds since 1970, in UTC unless it names a zone."""
    try:
        moment = datetime.fromisoformat(text.upper().removesuffix("UTC").strip())
    except ValueError:
        raise InputError(
            f"the time {text[:40]!r} is not of the form 2024-05-31T14:30:00Z, as the format requires"
        ) from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def add_paths(kinds: dict[str, list[Path]], options: FlightOptions, flight: Flight) -> Flight:
    """Add the paths of the first kind that has any. The keys name the kinds, in the plural."""
    found = {kind: held for kind, paths in kinds.items() if (held := [path for path in paths if path.values])}
    if not found:
        raise InputError(f"the {flight.format} file holds no track, route or waypoint")
    (kind, paths), *others = found.items()
    check_limit(len(paths), MAX_TRACKS, "tracks")
    for other, skipped in others:
        flight.warn(f"skipped {len(skipped)} {other} beside the {kind}")
    flight.has_height = any(np.isfinite(np.frombuffer(path.values)[2::4]).any() for path in paths)
    names = [path.name or str(index) for index, path in enumerate(paths)]
    names = names if len(set(names)) == len(names) else [str(index) for index in range(len(paths))]
    for name, path in zip(names, paths, strict=True):
        _add_track(name, path, options, flight, f"track {name}: " if len(paths) > 1 else "")
    if not flight.tracks:
        raise InputError(f"the {flight.format} file holds no point with a position")
    return flight


def _add_track(name: str, path: Path, options: FlightOptions, flight: Flight, label: str) -> None:
    table: Array = np.frombuffer(path.values).reshape(-1, 4)
    timed = np.unique(table[np.isfinite(table[:, 3]), 3]).size > min(1, len(table) - 1)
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
    if np.isfinite(elevation).any() and not (options.above_home or path.above_ground):
        if flight.home.altitude_m is None:
            flight.home = flight.home._replace(altitude_m=float(heights[first]))
            flight.note("home is the first point, and heights are measured from its elevation (--above-home)")
        heights = heights - (flight.home.altitude_m or 0.0)
        check_depth(heights, flight)
    positions = to_local(latitude, longitude, heights, flight.home)
    track = (
        recorded(name, times, positions, flight, label) if timed else route(name, positions, options.speed_mps, flight)
    )
    if path.above_ground and flight.has_height:
        track = replace(track, above_ground=np.ones(track.times_s.size, bool))
        flight.warn_of_flat_ground()
    flight.tracks.append(track)
