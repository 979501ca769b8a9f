"""Plans a flight to a point, or at a velocity, within limits of speed and acceleration.

The acceleration is constant within each tick.
"""

import math

import numpy as np

from uavnet.mobility.models.steered import SPEED_STEP_MPS, TICK_S
from uavnet_channels.toolkit.compiled import compiled, inline_kernel
from uavnet_channels.toolkit.records import Floats

Vector = tuple[float, float, float]

TIME, POSITION, VELOCITY = 0, slice(1, 4), slice(4, 7)
"""The columns of a plan."""

_BRAKING = 0.95
"""The share of the acceleration that an approach plans to brake with. The rest corrects its course."""
_ZERO = 0.0, 0.0, 0.0


@compiled
def plan_flight(
    first: Floats, goal: Floats, is_point: bool, top_speed: float, acceleration: float, end_s: float
) -> Floats:
    """Rows of time, position and velocity, from the row `first` until the UAV is at rest at its goal or `end_s`.

    The goal is a point to stop at, or else a velocity to keep.
    """
    rows = np.empty((256, 7))
    t = first[0]
    p = first[1], first[2], first[3]
    v = first[4], first[5], first[6]
    step = acceleration * TICK_S  # the most by which the velocity changes in a tick
    count = 0
    while True:
        if count == len(rows):
            rows = np.concatenate((rows, rows))
        row = rows[count]
        row[0] = t
        row[1], row[2], row[3] = p
        row[4], row[5], row[6] = v
        count += 1
        if t >= end_s:
            return rows[:count]
        wanted = goal[0], goal[1], goal[2]
        ticks = np.ceil((end_s - t) / TICK_S)  # for which the velocity may stay as it is
        if is_point:
            ahead = _add(_add(wanted, p, -1.0), v, -TICK_S / 2)
            distance = _length(ahead)
            braking = math.sqrt(step**2 / 4 + 2 * _BRAKING * acceleration * distance) - step / 2
            speed = min(top_speed, braking, distance / TICK_S)
            wanted = _add(_ZERO, ahead, speed / distance if distance else 0.0)
            cruise_m = distance - top_speed**2 / (2 * _BRAKING * acceleration) - top_speed * TICK_S
            ticks = min(ticks, np.floor(cruise_m / (top_speed * TICK_S)))
        wanted = _on_grid(_shortened(wanted, top_speed))
        change = _add(wanted, v, -1.0)
        slack = 4 * SPEED_STEP_MPS if is_point and ticks > 1 else 0.0  # rounding must not break up a cruise
        steady = _length(change) <= slack
        if steady and _length(v) == 0:
            return rows[:count]
        if steady and ticks > 1:
            t += ticks * TICK_S
            p = _add(p, v, ticks * TICK_S)
            continue
        if _length(change) > step:
            wanted = _on_grid(_add(v, _shortened(change, step - 2 * SPEED_STEP_MPS), 1.0))
        t += TICK_S
        p = _add(p, _add(v, wanted, 1.0), TICK_S / 2)
        v = wanted


@inline_kernel
def _add(a: Vector, b: Vector, times: float) -> Vector:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@inline_kernel
def _length(a: Vector) -> float:
    return math.sqrt(a[0] ** 2 + a[1] ** 2 + a[2] ** 2)


@inline_kernel
def _shortened(a: Vector, most: float) -> Vector:
    return a if _length(a) <= most else _add(_ZERO, a, most / _length(a))


@inline_kernel
def _on_grid(a: Vector) -> Vector:
    """Rounded toward zero, so that it is never faster."""
    step = SPEED_STEP_MPS
    return np.trunc(a[0] / step) * step, np.trunc(a[1] / step) * step, np.trunc(a[2] / step) * step
