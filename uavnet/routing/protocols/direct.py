import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from uavnet.network.packets import Packet
from uavnet.network.router import Router
from uavnet.routing.base import Protocol
from uavnet_channels.toolkit.errors import InputWarning
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.network.network import Network


@register("direct")
class Direct(Protocol):
    """One hop to the destination, in range or not, with no control traffic."""

    @classmethod
    def _choose(cls, data: Any, context: Any) -> "Direct | None":
        """To stand in for another protocol, it takes the keys that those share, and says that it ignores them."""
        if not isinstance(data, Mapping) or data.keys() <= cls.model_fields.keys():
            return None
        from uavnet.routing.discovery.settings import MetricProtocol

        unused = [key for key in data if key in MetricProtocol.model_fields and key not in cls.model_fields]
        if not unused:
            return None
        warnings.warn(f"routing: '{cls.name}' finds no routes, and ignores {', '.join(unused)}", InputWarning, 1)
        return cls.model_validate({key: data[key] for key in data if key not in unused}, context=context)

    @property
    def is_multi_hop(self) -> bool:
        """No node passes a packet on."""
        return False

    def start(self, network: "Network") -> Router:
        return DirectRouter(network)


class DirectRouter(Router):
    """Hands every packet to the MAC, addressed to its target. It keeps no state."""

    def route(self, node: int, packet: Packet) -> None:
        self.network.forward(node, packet.target, packet)

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        return "direct"
