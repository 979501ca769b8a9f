"""An ideal vehicle: it flies straight legs and circles at its set speed, and leaves a timed path."""

import math

import numpy as np

from uavnet.formats.flights.flight import Track
from uavnet.formats.flights.mission import UP, Target, Vector
from uavnet.formats.geodesy import ARC_STEP_RAD
from uavnet_channels.toolkit.errors import InputError

MAX_LEGS = 500_000


class Vehicle:
    """Starts at `height_m` above the origin. A climb or descent that would be too fast slows the whole leg."""

    def __init__(self, speed_mps: float, climb_mps: float, height_m: float = 0.0, above_ground: bool = False) -> None:
        self.speed_mps, self.climb_mps, self.descent_mps = speed_mps, climb_mps, climb_mps
        self.ground: tuple[Vector, Vector] = ((0.0, 0.0, 0.0), UP)
        self.height_m, self.above_ground = height_m, above_ground
        """Its height, and whether that counts from the terrain and not from home."""
        self.times_s = [0.0]
        self.points: list[Vector] = [(0.0, 0.0, height_m)]
        self._above_ground = [above_ground]

    def track(self, lap: int | None = None) -> Track:
        """The path so far. `lap` is as in `Track`."""
        above_ground = np.array(self._above_ground) if any(self._above_ground) else None
        return Track("0", np.array(self.times_s), np.array(self.points), lap, above_ground)

    def go(self, ground: tuple[Vector, Vector] | None, height_m: float | None) -> None:
        """Fly straight to a height over a point; None leaves either as it is."""
        rise = 0.0 if height_m is None else height_m - self.height_m
        self.ground = ground or self.ground
        self.height_m = height = self.height_m if height_m is None else height_m
        (east, north, up), normal = self.ground
        point = (east + height * normal[0], north + height * normal[1], up + height * normal[2])
        length = math.dist(point, self.points[-1])
        self._add(max(length / self.speed_mps, rise / self.climb_mps, -rise / self.descent_mps), point)

    def wait(self, seconds: float) -> None:
        """Hover where it is."""
        self._add(seconds, self.points[-1])

    def join_circle(self, center: Target, radius_m: float) -> tuple[Vector, float]:
        """Fly to the nearest point of a circle. Returns its centre, and the angle of that point from east."""
        middle, normal = center.ground or self.ground
        east, north = self.ground[0][0] - middle[0], self.ground[0][1] - middle[1]
        angle = math.atan2(north, east) if math.hypot(east, north) > 1e-3 else 0.0
        self.go((_on_circle(middle, radius_m, angle, 0), normal), center.height_m)
        return middle, angle

    def circle(self, middle: Vector, angle: float, radius_m: float, turns: float, rise_m: float = 0.0) -> None:
        """Fly on around the circle just joined: clockwise if the radius is positive, as in MAVLink."""
        sides, start_m = turns * round(math.tau / ARC_STEP_RAD), self.height_m
        self._allow(sides)
        for side in range(1, math.ceil(sides) + 1):
            done = min(side, sides)
            self.go((_on_circle(middle, radius_m, angle, done), self.ground[1]), start_m + rise_m * done / sides)

    def _add(self, seconds: float, point: Vector) -> None:
        if seconds > 1e-6 + 1e-12 * self.times_s[-1]:
            self._allow(1)
            self.times_s.append(self.times_s[-1] + seconds)
            self.points.append(point)
            self._above_ground.append(self.above_ground)

    def _allow(self, legs: float) -> None:
        if len(self.points) + legs > MAX_LEGS:
            raise InputError(f"with its jumps and loiters, the mission is over the limit of {MAX_LEGS:,} legs")


def _on_circle(middle: Vector, radius_m: float, angle: float, sides: float) -> Vector:
    """The point so many `sides` on from `angle`, along the polygon that has the circle's perimeter."""
    corner_m = abs(radius_m) * (ARC_STEP_RAD / 2) / math.sin(ARC_STEP_RAD / 2)
    step = -math.copysign(ARC_STEP_RAD, radius_m)
    whole, part = divmod(sides, 1)
    before, after = angle + whole * step, angle + (whole + 1) * step
    east = (1 - part) * math.cos(before) + part * math.cos(after)
    north = (1 - part) * math.sin(before) + part * math.sin(after)
    return middle[0] + corner_m * east, middle[1] + corner_m * north, middle[2]
