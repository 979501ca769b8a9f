"""The base of routers that sense their neighbours by beacons."""

from typing import TYPE_CHECKING, Any

from uavnet.network.packets import Packet
from uavnet.network.router import Router
from uavnet.routing.estimation.beacons import Beacon
from uavnet.routing.estimation.neighbours import Neighbours
from uavnet.routing.estimation.settings import MetricProtocol

if TYPE_CHECKING:
    from uavnet.network.network import Network


class SensingRouter(Router):
    """Keeps `neighbours` informed. When the MAC loses a link, the packets that waited for it are routed again."""

    def __init__(self, network: "Network", settings: MetricProtocol, **sensing: Any) -> None:
        super().__init__(network)
        self.env = network.env
        self.neighbours = Neighbours(network, settings, **sensing)
        self.is_flat = settings.metric.needs == "nothing"
        """Whether every link costs the same."""
        self._link_was_lost = False

    def hear(self, sender: int, message: Any, receivers: list[int], snrs: list[float]) -> None:
        if type(message) is Beacon:
            self.neighbours.hear(sender, message, receivers, snrs)
            message = message.payload
        if message is not None:
            self.receive(sender, message, receivers)

    def receive(self, sender: int, message: Any, receivers: list[int]) -> None:
        """These nodes heard a message of the protocol's own, alone or in a beacon."""

    def link_result(self, node: int, neighbour: int, acked: bool, attempts: int) -> None:
        self._link_was_lost = self.loses_link(node, neighbour, acked, attempts)
        if self._link_was_lost:
            for packet in self.network.recall(node, neighbour):
                self.network.dispatch(node, packet)

    def loses_link(self, node: int, neighbour: int, acked: bool, attempts: int) -> bool:
        """Take in the MAC's word on a frame; True if the link now counts as broken."""
        return self.neighbours.link_result(node, neighbour, acked, attempts)

    def salvage(self, node: int, neighbour: int, packet: Packet) -> bool:
        if not (self._link_was_lost and self.has_other_way(node, packet)):
            return False
        self.network.dispatch(node, packet)
        return True

    def has_other_way(self, node: int, packet: Packet) -> bool:
        """Whether a packet whose link just broke can go on. If not, it is dropped for what broke the link."""
        return False

    def reset(self, node: int) -> None:
        self.neighbours.reset(node)

    def metrics(self) -> dict[str, float]:
        return self.neighbours.metrics()

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        return self.neighbours.tables()
