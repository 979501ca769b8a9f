"""Tells a trajectory file's format from its content, and reads it."""

from uavnet.formats.flights import gpx, log, ns2, plan, wpl
from uavnet.formats.flights.flight import MAX_POINTS, Flight
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.source import InputFile
from uavnet.formats.text import decode
from uavnet_channels.toolkit.errors import InputError

_HEAD = 65_536
_NOT_FOR_TABLES = {"encoding", "speed_mps", "climb_mps", "vehicle", "above_home"}


def read_flight(file: InputFile, options: FlightOptions) -> Flight:
    """The tracks in a mission, a GPX file, an ns-2 trace or a CSV log. Every error names the file."""
    try:
        flight = _read_unless_table(file, options) or log.read(file, options)
        if flight.timed and options.speed_mps:
            raise InputError("has times of its own, so speed_mps cannot apply")
        if (options.climb_mps or options.vehicle) and not flight.is_mission:
            raise InputError("is not a mission, so climb_mps and vehicle cannot apply")
    except InputError as error:
        raise InputError(f"{file.path}: {str(error).removeprefix(f'{file.path}: ')}") from None
    return flight


def _read_unless_table(file: InputFile, options: FlightOptions) -> Flight | None:
    decoded = decode(file.data, file.path, options.encoding)
    text = decoded.text
    if not text or text.isspace():
        raise InputError("is empty")
    for reader in (plan, gpx, wpl, ns2):
        if reader.SIGNATURE.search(text, 0, _HEAD):
            flight = reader.read(text, options)
            flight.notes[:0] = decoded.notes
            if unused := [name for name, value in options if value is not None and name not in _NOT_FOR_TABLES]:
                flight.warn(f"is not a table, so these are not used: {', '.join(unused)}")
            return flight
    if text.count("\n") > MAX_POINTS:
        raise InputError(f"is over the limit of {MAX_POINTS:,} lines")
    return None
