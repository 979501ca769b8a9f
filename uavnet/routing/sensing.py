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


class HopByHopRouter(SensingRouter):
    """For protocols that choose among neighbours at each hop, and so can keep a failing link as a last resort.

    A fade on a hovering link outlasts the MAC's tries. So a link that the MAC gives up on is only in doubt, until an
    ACK or a beacon comes over it. It is lost if it still fails a quarter of a beacon interval later.
    """

    def __init__(self, network: "Network", settings: MetricProtocol, **sensing: Any) -> None:
        super().__init__(network, settings, **sensing)
        self.doubted: list[dict[int, float]] = [{} for _ in network.alive]
        """Each node's links in doubt, with the time of the first failure."""
        self.is_salvaging = False
        """Whether the packet being routed has just failed on a link, and must not take one in doubt."""
        self._grace_s = settings.hello_interval_s / 4

    def doubts_changed(self, node: int) -> None:
        """Called after `doubted[node]` has changed."""

    def hear(self, sender: int, message: Any, receivers: list[int], snrs: list[float]) -> None:
        if type(message) is Beacon:
            for node in receivers:
                if sender in self.doubted[node]:
                    self._trust(node, sender)
        super().hear(sender, message, receivers, snrs)

    def loses_link(self, node: int, neighbour: int, acked: bool, attempts: int) -> bool:
        if acked and neighbour in self.doubted[node]:
            self._trust(node, neighbour)
        if not self.neighbours.has_failed(node, neighbour, acked, attempts):
            return False
        if self.env.now - self.doubted[node].setdefault(neighbour, self.env.now) > self._grace_s:
            del self.doubted[node][neighbour]
            self.neighbours.lose(node, neighbour)
        self.doubts_changed(node)
        return True

    def salvage(self, node: int, neighbour: int, packet: Packet) -> bool:
        self.is_salvaging = True
        kept = super().salvage(node, neighbour, packet)
        self.is_salvaging = False
        return kept

    def reset(self, node: int) -> None:
        super().reset(node)
        self.doubted[node].clear()
        self.doubts_changed(node)

    def _trust(self, node: int, neighbour: int) -> None:
        del self.doubted[node][neighbour]
        self.doubts_changed(node)
