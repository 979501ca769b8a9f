from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from uavnet.network.packets import Packet
from uavnet.network.router import Router
from uavnet.radio.links.budget import ALL_FADING, NO_FADING, SHADOWING
from uavnet.routing.discovery.settings import MetricProtocol
from uavnet.routing.link_state.search import NO_ROUTE
from uavnet.routing.link_state.truth import TrueRoutes
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.network.network import Network

_DEPTHS = {"fading": ALL_FADING, "shadowing": SHADOWING, "mean": NO_FADING}
_REROUTES = 3


@register("oracle")
class Oracle(MetricProtocol):
    """The bound: no control traffic, and at each hop the route of least true cost over the links that work just then.

    It does not foresee collisions or queues, and holds no packet back. It takes the keys for beacons and estimation so
    that it can stand in for another protocol, and ignores them.

    A link without fading needs no margin. The present gain counts only for a frame shorter than 0.05 Doppler cycles. A
    packet is dropped as `no_route` only if every route has a link whose chance of carrying a frame is below 10⁻⁴. One
    that the MAC gives up on is routed again up to three times, unless `knows` is `mean`, but never to a node it passed.
    """

    _sends_beacons = False

    knows: Literal["fading", "shadowing", "mean"] = Field(
        default="fading",
        description="What tells it whether a link works: its gain now, its local mean, or its link budget alone",
    )
    update_interval_s: float = Field(default=0.5, ge=0.001, le=3600, description="How often the costs are renewed")

    @property
    def uses_true_values(self) -> bool:
        return True

    def tune_ranges(self) -> dict[str, Any]:
        return {
            "metric": ["hops", "etx", "ber-etx"],
            "update_interval_s": {"low": 0.1, "high": 2, "log": True},
        }

    def start(self, network: "Network") -> Router:
        return OracleRouter(network, self)


class OracleRouter(Router):
    """A packet's header holds where in its path it set out for its present target, and how often it was routed again
    after the MAC gave up. A packet that a handover turns to another UAV has lost its header, and may go back.
    """

    def __init__(self, network: "Network", settings: Oracle) -> None:
        super().__init__(network)
        self._settings = settings
        self._routes = TrueRoutes(network, settings.metric, _DEPTHS[settings.knows], settings.update_interval_s)

    def route(self, node: int, packet: Packet) -> None:
        if packet.header is None:
            packet.header = len(packet.path) - 1, 0
        if not self._forward(node, packet):
            self.network.drop(packet, "no_route")

    def salvage(self, node: int, neighbour: int, packet: Packet) -> bool:
        start, reroutes = packet.header
        packet.header = start, reroutes + 1
        return self._settings.knows != "mean" and reroutes < _REROUTES and self._forward(node, packet)

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        return f"true {self._settings.metric.name}: link {self._routes.cost(node, next_hop):.3g}"

    def _forward(self, node: int, packet: Packet) -> bool:
        size_bytes = packet.size_bytes
        next_hop = self._routes.next_hop(node, packet.target, packet.path[packet.header[0] :], size_bytes)
        if next_hop != NO_ROUTE:
            self.network.forward(node, next_hop, packet, self._routes.radio(node, next_hop, size_bytes))
        return next_hop != NO_ROUTE
