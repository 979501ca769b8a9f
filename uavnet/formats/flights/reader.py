"""Tells a trajectory file's format from its content, and reads it."""

import numpy as np

from uavnet.formats import archive
from uavnet.formats.flights import dji, gpx, kml, litchi, log, ns2, plan, telemetry, wpl
from uavnet.formats.flights.fixes import FAST_MPS
from uavnet.formats.flights.flight import MAX_POINTS, Flight, Track, check_limit
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.source import InputFile
from uavnet.formats.table.dates import DAY_S
from uavnet.formats.table.reader import parse_table
from uavnet.formats.telemetry import read_binary, read_text
from uavnet.formats.text import decode
from uavnet_channels.toolkit.errors import InputError, blaming

_HEAD = 65_536
_NOT_FOR_TABLES = {"encoding", "speed_mps", "climb_mps", "vehicle", "above_home"}


def read_flight(file: InputFile, options: FlightOptions) -> Flight:
    """The tracks in a mission, an autopilot's log, a GPX or KML file, an ns-2 trace or a table.

    Every error names the file.
    """
    with blaming(file.path):
        if flight := _read_unless_table(file, options):
            if unused := [name for name, value in options if value is not None and name not in _NOT_FOR_TABLES]:
                flight.warn(f"is not a table, so these are not used: {', '.join(unused)}")
        else:
            flight = _read_table(file, options)
        if flight.timed and options.speed_mps:
            raise InputError("has times of its own, so speed_mps cannot apply")
        if (options.climb_mps or options.vehicle) and not flight.is_mission:
            raise InputError("is not a mission, so climb_mps and vehicle cannot apply")
    for doubt in (_too_long, _too_fast):
        if message := next(filter(None, (doubt(track, flight) for track in flight.tracks)), None):
            flight.warn(message)
    return flight


def _read_unless_table(file: InputFile, options: FlightOptions) -> Flight | None:
    is_archive = file.data.startswith(archive.MAGIC)
    if is_archive and (mission := dji.read_archive(file.data, options)):
        return mission
    data = kml.from_archive(file.data) if is_archive else file.data
    if data is None:
        return None
    if recording := read_binary(data):
        return telemetry.read(recording, options)
    decoded = decode(data, file.path, options.encoding)
    text = decoded.text
    if not text or text.isspace():
        raise InputError("is empty")
    if recording := read_text(text):
        return telemetry.read(recording, options)
    for reader in (plan, dji, kml, gpx, wpl, ns2):
        if reader.SIGNATURE.search(text, 0, _HEAD):
            flight = reader.read(text, options)
            flight.notes[:0] = decoded.notes
            return flight
    check_limit(text.count("\n"), MAX_POINTS, "lines")
    return None


def _read_table(file: InputFile, options: FlightOptions) -> Flight:
    try:
        table = parse_table(file.data, file.path, options)
    except InputError as error:
        if str(error).endswith("no rows of numbers"):
            formats = "a plan, a QGC WPL mission, an autopilot's log, a GPX or KML file or an ns-2 trace"
            raise InputError(f"{error}, and is not {formats}") from None
        raise
    flight = (litchi if litchi.recognises(table) else log).read(table, options)
    for note in table.notes:
        lost = ("dropped" in note and "empty" not in note and "comment" not in note) or "no number" in note
        (flight.warn if lost else flight.note)(note)
    return flight


def _too_long(track: Track, flight: Flight) -> str | None:
    spans_s = np.diff(track.times_s)
    if spans_s.sum() <= DAY_S:
        return None
    if not flight.timed:
        longest = f"Its longest leg is {track.leg_lengths_m().max() / 1e3:,.1f} km"
        cause = f"{longest}. Look for a point with a wrong sign or swapped coordinates, a long wait or a low speed"
    elif spans_s.max() > spans_s.sum() / 2:
        cause = f"The clock jumps after {spans_s[: spans_s.argmax()].sum():.6g} s, as when it is first set from the GPS"
        cause += ". Choose another with --time-column" if flight.is_table else ""
    else:
        cause = "The times are probably in a smaller unit than was assumed" + " (--time-unit)" * flight.is_table
    return f"the flight lasts {spans_s.sum() / DAY_S:,.1f} days. {cause}"


def _too_fast(track: Track, flight: Flight) -> str | None:
    """Of a trace or a mission, whose speeds are written in it. `fixes.recorded` checks those of a recording."""
    if any("the speed reaches" in warning for warning in flight.warnings):
        return None
    lengths_m = track.leg_lengths_m()
    speeds_mps = (lengths_m / np.diff(track.times_s))[lengths_m > 0]
    if speeds_mps.size < 2 or (usual_mps := np.quantile(speeds_mps, 0.5, method="lower")) <= FAST_MPS:
        return None
    return f"the usual speed is {usual_mps:,.0f} m/s. The file's speeds are probably in another unit than m/s"
