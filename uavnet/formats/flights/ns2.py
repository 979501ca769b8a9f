"""ns-2 movement traces, as setdest, BonnMotion and SUMO write them."""

import math
import re
from collections import defaultdict

import numpy as np

from uavnet.formats.flights.flight import MAX_POINTS, MAX_TRACKS, Flight, Track, check_limit, first_few
from uavnet.formats.flights.options import FlightOptions
from uavnet_channels.toolkit.errors import InputError

SIGNATURE = re.compile(r"\$node_?\(\d+\)\s+set|\$god_ set-dist", re.IGNORECASE)
JUMP_S = 1e-3
"""How long a node takes over a position that the trace sets in mid-run."""

_LINE = re.compile(r"(?:\$ns_? at (\S+) )?\$node_?\((\d{1,9})\) (setdest|set [xyz]_) (.+)")
_TCL = str.maketrans(dict.fromkeys('"{};\\“”', " ") | {",": "."})

Event = tuple[float, int | None, list[float]]
"""Time; the axis that is set, or None for a new destination; the numbers."""


def read(text: str, options: FlightOptions) -> Flight:
    """A track for each node of the trace."""
    check_limit(text.count("\n"), MAX_POINTS, "lines")
    flight = Flight("ns-2 movement trace")
    events: dict[int, list[Event]] = defaultdict(list)
    oracle, other = 0, []
    for number, raw in enumerate(text.lower().translate(_TCL).split("\n"), 1):
        line = " ".join(raw.partition("#")[0].split())
        if match := _LINE.fullmatch(line):
            events[int(match[2])].append(_event(match, number))
            check_limit(len(events), MAX_TRACKS, "nodes")
        elif "god_" in line:
            oracle += 1
        elif "setdest" in line or line.endswith(("x_", "y_", "z_")):
            raise InputError(f"line {number} is not a movement command: {line[:100]!r}")
        elif line:
            other.append(number)
    if not events:
        raise InputError("the ns-2 trace holds no node positions")
    if oracle:
        flight.note(f"{oracle:,} $god_ line(s) hold hop counts, not movement")
    if other:
        flight.warn(f"skipped line {first_few(other)}: not a movement command")
    if lost := [node for node in sorted(events) if not {0, 1} <= {axis for t, axis, _ in events[node] if t <= 0}]:
        flight.warn(f"node {first_few(lost)} has no X_ or Y_ at the start, so 0 is used")
    if jumpy := [node for node in sorted(events) if any(t > 0 and axis is not None for t, axis, _ in events[node])]:
        flight.warn(f"node {first_few(jumpy)} has its position set in mid-run; each such jump is flown in {JUMP_S:g} s")
    flight.tracks = [_track(str(node), events[node]) for node in sorted(events)]
    flight.has_height = any(track.positions_m[:, 2].any() for track in flight.tracks)
    return flight


def _event(match: re.Match[str], line: int) -> Event:
    axis = None if match[3] == "setdest" else "xyz".index(match[3][4])
    try:
        time, *values = (float(x) for x in (match[1] or "0", *match[4].split()))
    except ValueError:
        time, values = 0.0, []
    if len(values) not in ((3, 4) if axis is None else (1,)) or not all(abs(x) <= 1e9 for x in (time, *values)):
        wanted = "a time, x, y and a speed" if axis is None else "one number"
        raise InputError(f"line {line}: expected {wanted} in {match[0][:100]!r}")
    if time < 0 or (axis is None and values[-1] < 0):
        raise InputError(f"line {line}: a time or a speed is negative")
    return time, axis, values


def _track(name: str, events: list[Event]) -> Track:
    """A new destination takes over from wherever the node then is; a speed of 0 stops it there."""
    times, points = [0.0], [[0.0, 0.0, 0.0]]
    arrival, goal = 0.0, points[0]

    def add(time: float, point: list[float]) -> None:
        if time > times[-1] + 1e-6:
            times.append(time)
            points.append(point)

    for time, axis, values in sorted(events, key=lambda event: (event[0], event[1] is None)):
        if time < arrival:
            share = max(0.0, time - times[-1]) / max(arrival - times[-1], 1e-9)
            add(time, [a + share * (b - a) for a, b in zip(points[-1], goal, strict=True)])
        else:
            add(arrival, goal)
            add(time, points[-1])
        arrival, goal = times[-1], points[-1]
        if axis is not None:
            if time > 0 and values[0] != goal[axis]:
                add(time + JUMP_S, list(goal))
            points[-1][axis] = values[0]
            arrival, goal = times[-1], points[-1]
        elif values[-1] > 1e-9:
            goal = values[:3] if len(values) == 4 else [*values[:2], goal[2]]
            arrival += math.dist(goal, points[-1]) / values[-1]
    add(arrival, goal)
    return Track(name, np.array(times), np.array(points))
