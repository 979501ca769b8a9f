"""A route that the user gives."""

from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from uavnet.mobility.base import MAX_SPEED_MPS, Context, Mobility, Point, Seconds, Speed
from uavnet.mobility.paths import SHORTEST_LEG_S, in_space, polyline, repeat
from uavnet.mobility.trajectory import Trajectory
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats
from uavnet_channels.toolkit.registry import register

_SAME_PLACE_M = 1e-6


@register("waypoint")
class Waypoint(Mobility):
    """Flies straight from point to point, at a speed or to a timetable, starting from `position_m` if there is one.

    To wait at a point of a timetable, repeat the point. A timetable that loops must end at its first point.
    """

    points_m: tuple[Point, ...] = Field(
        min_length=1, max_length=100_000, description="[east, north, up] of each point, or [east, north]"
    )
    speed_mps: Speed | None = Field(default=None, description="Speed on every leg; give this or times_s")
    times_s: tuple[Seconds, ...] | None = Field(default=None, description="The time at each point")
    pause_s: Seconds = Field(default=0, description="Pause on arrival at each point (with speed_mps)")
    loop: bool = Field(default=False, description="Return to the first point and repeat")
    start_s: Seconds = Field(default=0, description="Wait so long before setting off")
    stagger_s: Seconds = Field(default=0, description="Each member of the group sets off so long after the one before")

    @model_validator(mode="after")
    def _one_timing(self) -> Self:
        if (self.speed_mps is None) == (self.times_s is None):
            raise InputError("give either speed_mps or times_s")
        if self.times_s is None:
            return self
        if len(self.times_s) != len(self.points_m):
            raise InputError(f"times_s has {len(self.times_s)} times for {len(self.points_m)} points")
        if any(later - earlier <= SHORTEST_LEG_S for earlier, later in pairwise(self.times_s)):
            raise InputError("times_s must rise")
        if self.pause_s:
            raise InputError("pause_s needs speed_mps; with times_s, repeat a point to wait there")
        if self.loop and self.points_m[0] != self.points_m[-1]:
            raise InputError("to loop with times_s, the last point must be the first")
        return self

    def trajectory(self, node: Context) -> Trajectory:
        points = np.array([in_space(point, node) for point in self.points_m])
        is_there = self.times_s and self.times_s[0] == 0 and np.linalg.norm(points[0] - node.start_m) < _SAME_PLACE_M
        start = node.start_m if node.placed and not is_there else points[0]
        times, positions, first = self._at_speed(start, points) if self.speed_mps else self._on_time(start, points)
        times = times + (self.start_s + node.index * self.stagger_s)
        if times[0] > 0:
            times = np.append(0.0, times)
            positions = np.vstack([start, positions])
            first = first + 1
        if self.loop:
            times, positions = repeat(times, positions, first, node)
        return polyline(times, positions)

    def _at_speed(self, start: Floats, points: Floats) -> tuple[Floats, Floats, int]:
        """Times, positions, and the index at which a lap begins: on leaving the first point."""
        stops = np.vstack([start, points, points[:1]] if self.loop else [start, points])
        lengths = np.linalg.norm(np.diff(stops, axis=0), axis=1)
        spans = np.column_stack([lengths / self.speed_mps, np.where(lengths > 0, self.pause_s, 0)])
        return np.append(0.0, spans.cumsum()), stops.repeat(2, axis=0)[1:], 2

    def _on_time(self, start: Floats, points: Floats) -> tuple[Floats, Floats, int]:
        times, positions = np.append(0.0, self.times_s or ()), np.vstack([start, points])
        lengths = np.linalg.norm(np.diff(positions, axis=0), axis=1)
        if (late := np.flatnonzero(lengths > MAX_SPEED_MPS * np.diff(times))).size:
            origin = "the point before" if late[0] else "position_m"
            raise InputError(f"points_m[{late[0]}] cannot be reached from {origin} by {times[late[0] + 1]:g} s")
        return times, positions, 1
