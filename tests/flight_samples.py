"""Synthetic missions and tracks, placed by a flat-Earth formula that is good to 2 cm within 400 m of home."""

import json
import math

from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.flights.reader import read_flight
from uavnet.formats.source import InputFile

HOME = (50.0, 10.0, 300.0)


def lat_lon(east, north, home=HOME):
    """From WGS84's two radii of curvature."""
    a, e2, latitude = 6378137.0, 0.00669437999014, math.radians(home[0])
    w = 1 - e2 * math.sin(latitude) ** 2
    meridian, normal = a * (1 - e2) / w**1.5 + home[2], a / math.sqrt(w) + home[2]
    return home[0] + math.degrees(north / meridian), home[1] + math.degrees(east / (normal * math.cos(latitude)))


def item(command, *params, at=None, up=0, frame=3):
    return frame, command, [*params, 0, 0, 0, 0][:4] + list(lat_lon(*at) if at else (0, 0)) + [up]


def wpl(*items, home=HOME):
    rows = [(0, 16, [0, 0, 0, 0, *home]), *items]
    lines = ["\t".join(map(str, [n, 0, frame, command, *params, 1])) for n, (frame, command, params) in enumerate(rows)]
    return "\n".join(["QGC WPL 110", *lines, ""])


def simple(frame, command, params, number=1):
    return {"type": "SimpleItem", "command": command, "frame": frame, "params": params, "doJumpId": number}


def plan(*items, **settings):
    entries = [one if isinstance(one, dict) else simple(*one, number) for number, one in enumerate(items, 1)]
    mission = {"vehicleType": 2, "hoverSpeed": 5, "cruiseSpeed": 20, "plannedHomePosition": HOME, "items": entries}
    return json.dumps({"fileType": "Plan", "mission": mission | settings}, indent=1)


def gpx(*tracks):
    """Each track is a list of (seconds, east, north, up)."""
    point = '<trkpt lat="{}" lon="{}"><ele>{}</ele><time>2024-05-31T14:{:02}:{:02}Z</time></trkpt>\n'
    bodies = ("".join(point.format(*lat_lon(e, n), HOME[2] + u, *divmod(t, 60)) for t, e, n, u in x) for x in tracks)
    inner = "".join(f"<trk><trkseg>\n{body}</trkseg></trk>" for body in bodies)
    return f'<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">{inner}</gpx>\n'


def read(text, **options):
    return read_flight(InputFile("f", text if isinstance(text, bytes) else text.encode()), FlightOptions(**options))


def rows(flight, track=0):
    """[seconds from the start, east, north, up] of each point."""
    times, positions = flight.tracks[track].times_s, flight.tracks[track].positions_m
    return [[t - times[0], *position] for t, position in zip(times, positions, strict=True)]


def said(flight):
    return "\n".join(flight.notes + flight.warnings)
