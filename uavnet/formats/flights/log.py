"""CSV flight logs."""

from uavnet.formats.flights.flight import Flight
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.source import InputFile
from uavnet_channels._errors import InputError


def read(file: InputFile, options: FlightOptions) -> Flight:
    raise InputError("is not a plan, a QGC WPL mission, a GPX file or an ns-2 trace")
