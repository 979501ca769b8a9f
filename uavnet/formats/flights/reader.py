"""Tells a trajectory file's format from its content, and reads it."""

from uavnet.formats.flights import gpx, ns2, plan, wpl
from uavnet.formats.flights.flight import Flight
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.source import InputFile
from uavnet.formats.text import decode
from uavnet_channels._errors import InputError

_HEAD = 65_536


def read_flight(file: InputFile, options: FlightOptions) -> Flight:
    """The tracks in a mission, a GPX file, an ns-2 trace or a CSV log. Every error names the file."""
    decoded = decode(file.data, file.path, options.encoding)
    try:
        flight = _read(decoded.text, file, options)
    except InputError as error:
        named = str(error).startswith(f"{file.path}:")
        raise InputError(str(error) if named else f"{file.path}: {error}") from None
    for note in decoded.notes:
        flight.note(note)
    if flight.timed and options.speed_mps:
        raise InputError(f"{file.path}: has times of its own, so speed_mps cannot apply")
    if (options.climb_mps or options.vehicle) and not flight.is_mission:
        raise InputError(f"{file.path}: is not a mission, so climb_mps and vehicle cannot apply")
    return flight


def _read(text: str, file: InputFile, options: FlightOptions) -> Flight:
    if not text or text.isspace():
        raise InputError("is empty")
    for reader in (plan, gpx, wpl, ns2):
        if reader.SIGNATURE.search(text, 0, _HEAD):
            return reader.read(text, options)
    from uavnet.formats.flights import log

    return log.read(file, options)
