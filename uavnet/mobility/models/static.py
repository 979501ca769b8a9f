"""No motion."""

from uavnet.mobility.base import Context, Mobility
from uavnet.mobility.trajectory import Trajectory
from uavnet_channels.toolkit.registry import register


@register("static")
class Static(Mobility):
    """Rests at `position_m`, or at a random place in the area."""

    def trajectory(self, node: Context) -> Trajectory:
        return Trajectory.at_rest(node.start_m)
