"""Straight flights between random points."""

from typing import Annotated

import numpy as np
from pydantic import Field

from uavnet.mobility.base import RANGE, Context, Mobility, Seconds, Speed
from uavnet.mobility.paths import polyline
from uavnet.mobility.trajectory import Trajectory
from uavnet_channels.toolkit.registry import register


@register("random-waypoint")
class RandomWaypoint(Mobility):
    """Flies straight to a point drawn uniformly from the area's box, pauses, and draws again.

    The start is uniform too, as in ns-3, so nodes gather towards the middle during the first few legs. With a
    range of speeds, the mean speed then falls to (max − min) / ln(max / min).
    """

    speed_mps: Annotated[tuple[Speed, Speed], RANGE] = Field(
        default=(10, 10), description="Speed, or [min, max] to draw one for each leg"
    )
    pause_s: Annotated[tuple[Seconds, Seconds], RANGE] = Field(
        default=(0, 0), description="Pause at each waypoint, or [min, max] to draw one"
    )

    def trajectory(self, node: Context) -> Trajectory:
        corner, far_corner = node.box_m()
        low = np.array([*corner, self.speed_mps[0], self.pause_s[0]])
        span = np.array([*far_corner, self.speed_mps[1], self.pause_s[1]]) - low
        legs = low + span * node.rng.random((8, 5))
        while True:
            points = np.vstack([node.start_m, legs[:, :3]])
            flights_s = np.linalg.norm(points[1:] - points[:-1], axis=1) / legs[:, 3]
            times = np.append(0.0, np.column_stack([flights_s, legs[:, 4]]).cumsum())
            if times[-1] >= node.duration_s:
                break
            node.allow(len(legs))
            legs = np.vstack([legs, low + span * node.rng.random(legs.shape)])
        keep = int(times.searchsorted(node.duration_s)) + 1
        return polyline(times[:keep], points.repeat(2, axis=0)[1 : keep + 1])
