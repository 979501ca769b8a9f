from typing import TYPE_CHECKING

from uavnet.network.packets import Packet
from uavnet.network.router import Router
from uavnet.routing.base import Protocol
from uavnet_channels._models import register

if TYPE_CHECKING:
    from uavnet.network.network import Network


@register("direct")
class Direct(Protocol):
    """One hop to the destination, in range or not, with no control traffic."""

    def start(self, network: "Network") -> Router:
        return DirectRouter(network)


class DirectRouter(Router):
    def route(self, node: int, packet: Packet) -> None:
        self.network.forward(node, packet.target, packet)

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        return "direct"
