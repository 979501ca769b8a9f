"""A level circle."""

import math

import numpy as np
from pydantic import Field

from uavnet.formats.geodesy import ARC_STEP_RAD
from uavnet.mobility.base import Context, Length, Mobility, Point, Speed
from uavnet.mobility.paths import in_space
from uavnet.mobility.trajectory import Trajectory
from uavnet_channels.toolkit.registry import register


@register("orbit")
class Orbit(Mobility):
    """Circles at constant speed. The members of a group are spread evenly around the circle.

    The circle is flown as a 72-sided polygon of the same perimeter: speed and period are exact, and the radius is
    within 0.07%.
    """

    radius_m: Length = Field(default=100, description="Radius of the circle")
    speed_mps: Speed = Field(default=10, description="Speed along the circle")
    center_m: Point | None = Field(default=None, description="Centre; by default position_m, or the area's middle")
    phase_deg: float = Field(default=0, ge=-360, le=360, description="Where the first node starts: 0 east, 90 north")
    clockwise: bool = Field(default=False, description="Direction, seen from above")

    def trajectory(self, node: Context) -> Trajectory:
        middle = tuple(node.start_m) if node.placed else tuple(side / 2 for side in node.area.size_m)
        center = in_space(self.center_m or middle, node)
        if node.placed and center != middle and len(self.center_m or ()) == 3:
            node.warn("position_m is not used: the orbit has a center_m, and starts at phase_deg")
        leg_s = ARC_STEP_RAD * self.radius_m / self.speed_mps
        node.allow(node.duration_s / leg_s + 1)
        steps = np.arange(math.ceil(node.duration_s / leg_s) + 1, dtype=float)
        first = math.radians(self.phase_deg) + math.tau * node.index / node.count
        angles = first + steps * (-ARC_STEP_RAD if self.clockwise else ARC_STEP_RAD)
        corner_m = self.radius_m * (ARC_STEP_RAD / 2) / math.sin(ARC_STEP_RAD / 2)
        ring = corner_m * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(steps.size)])
        return Trajectory(steps * leg_s, ring + center)
