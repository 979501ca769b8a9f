"""Building blocks that several mobility models share."""

import math

import numpy as np

from uavnet.mobility.base import Context
from uavnet.mobility.trajectory import Trajectory
from uavnet_channels.toolkit.records import Floats

SHORTEST_LEG_S = 1e-6


def polyline(times_s: Floats, positions_m: Floats) -> Trajectory:
    """A trajectory without the legs that take no time, such as a pause of zero: rounding would set their speed."""
    keep = np.ones(times_s.size, bool)
    keep[1:] = times_s[1:] - times_s[:-1] > SHORTEST_LEG_S
    return Trajectory(times_s[keep], positions_m[keep])


def repeat(times_s: Floats, positions_m: Floats, first: int, node: Context) -> tuple[Floats, Floats]:
    """Fly the closed lap from point `first` to the last one again and again, past the end of the run."""
    period = float(times_s[-1] - times_s[first])
    if period <= 0 or times_s[-1] >= node.duration_s:
        return times_s, positions_m
    laps = math.ceil((node.duration_s - times_s[-1]) / period)
    node.allow(times_s.size + laps * (times_s.size - first - 1))
    later = times_s[first + 1 :] + period * np.arange(1, laps + 1)[:, None]
    return np.append(times_s, later), np.vstack([positions_m, np.tile(positions_m[first + 1 :], (laps, 1))])


def in_space(point: tuple[float, ...], node: Context) -> tuple[float, ...]:
    """A point of two coordinates at the node's height."""
    return point if len(point) == 3 else (*point, node.height_m)
