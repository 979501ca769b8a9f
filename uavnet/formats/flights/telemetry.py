"""From an autopilot's log to a flight."""

import numpy as np

from uavnet.formats.flights.fixes import check_depth, fill_heights, recorded
from uavnet.formats.flights.flight import BELOW_HOME_M, Array, Flight
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.geodesy import Place, to_local
from uavnet.formats.telemetry.log import AutopilotLog, Positions
from uavnet_channels.toolkit.errors import InputError


def read(log: AutopilotLog, options: FlightOptions) -> Flight:
    """A track for each vehicle in the log."""
    if not log.vehicles:
        raise InputError("; ".join([f"the {log.format} holds no position with a fix", *log.warnings]))
    flight = Flight(log.format, notes=log.notes, warnings=log.warnings)
    if log.radio:
        flight.note(f"{log.radio.time_s.size:,} radio reports, from {log.radio.source}")
    for name, found in log.vehicles.items():
        label = f"system {name}: " if len(log.vehicles) > 1 else ""
        up, base_m = _heights(found, options, flight, label)
        if found.local:
            positions = np.column_stack([found.first, found.second, up])
        else:
            flight.home = flight.home or Place(float(found.first[0]), float(found.second[0]), base_m)
            if base_m is not None and flight.home.altitude_m is not None:
                up = up + base_m - flight.home.altitude_m
            positions = to_local(found.first, found.second, up, flight.home)
        flight.tracks.append(recorded(name, found.time_s, positions, flight, label))
    return flight


def _heights(found: Positions, options: FlightOptions, flight: Flight, label: str) -> tuple[Array, float | None]:
    """Heights above the vehicle's home, and that home's altitude if it is known."""
    if found.altitude_m is None or not np.isfinite(found.altitude_m).any():
        return fill_heights(found.time_s * np.nan if found.height_m is None else found.height_m, flight, label), None
    if found.height_m is not None and found.has_height():
        up = fill_heights(found.height_m, flight, label)
        if up.min() < -BELOW_HOME_M:
            flight.warn(
                f"{label}the logged height goes {-up.min():.0f} m below home. Over level ground, suspect the barometer"
            )
        return up, float(np.nanmedian(found.altitude_m - up))
    altitude_m = fill_heights(found.altitude_m, flight, label)
    if options.above_home:
        return altitude_m, None
    flight.note("home is the first point, and heights are measured from its altitude")
    check_depth(altitude_m - altitude_m[0], flight)
    return altitude_m - altitude_m[0], float(altitude_m[0])
