from typing import TYPE_CHECKING, ClassVar

from uavnet.mobility.controllers.base import Controller, Process
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.simulation.node import Node


@register("hold")
class Hold(Controller):
    """Gives no command. The UAV stays where it is, unless your own program steers it."""

    needs_positions: ClassVar[bool] = False

    def run(self, uav: "Node") -> Process:
        yield from ()
