"""The base of routers that sense their neighbours by beacons."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from uavnet.network.packets import Packet
from uavnet.network.router import Router
from uavnet.routing.discovery.beacons import Beacon
from uavnet.routing.discovery.neighbours import Neighbours
from uavnet.routing.discovery.settings import MetricProtocol

if TYPE_CHECKING:
    from uavnet.network.network import Network


class SensingRouter(Router):
    """A `Router` whose nodes send beacons, estimate their links and price them by the protocol's `metric`.

    Write `route`, and choose from `self.neighbours.table(node)`. When the MAC loses a link, the packets that were
    queued for it are given to `route` again.

    Args:
        network: The network, as given to `Protocol.start`.
        settings: The protocol's parameters.
        **sensing: `motion=True` puts each node's position and velocity in its beacons.
    """

    def __init__(self, network: "Network", settings: MetricProtocol, **sensing: Any) -> None:
        super().__init__(network)
        self.env = network.env
        sensing.setdefault("compose", self.beacon_payload)
        self.neighbours = Neighbours(network, settings, **sensing)
        self.is_flat = settings.metric.needs == "nothing"
        """Whether every link costs the same."""
        self._link_was_lost = False

    def beacon_payload(self, node: int) -> tuple[Any, int]:
        """What the node puts in the beacon that it is about to send, and the size of that in bytes.

        Its neighbours get it in `receive`, and keep the latest one as `Neighbour.payload`. Do not change it afterwards.
        """
        return None, 0

    def neighbour_table(self, node: int) -> Mapping[int, Any]:
        return self.neighbours.table(node, usable=False)

    def hear(self, sender: int, message: Any, receivers: list[int], snrs: list[float]) -> None:
        if type(message) is Beacon:
            self.neighbours.hear(sender, message, receivers, snrs)
            message = message.payload
        if message is not None:
            self.receive(sender, message, receivers)

    def hear_again(self, sender: int, message: Any, receivers: list[int], snrs: list[float]) -> None:
        if type(message) is Beacon:
            self.neighbours.hear_again(sender, message, receivers, snrs)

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
        """Whether to give `route` the packet that has just found a link broken. If not, it is dropped."""
        return False

    def reset(self, node: int) -> None:
        self.neighbours.reset(node)

    def metrics(self) -> dict[str, float]:
        return self.neighbours.metrics()

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        return self.neighbours.tables()


class LastResortRouter(SensingRouter):
    """Keeps a link that the MAC has given up on, for packets that have no other way.

    A fade on a hovering link outlasts the MAC's tries. So such a link is only suspect, until an ACK or a beacon comes
    over it. It is lost if it still fails `grace_s` after its first failure.
    """

    def __init__(
        self,
        network: "Network",
        settings: MetricProtocol,
        *,
        on_lost: Callable[[int, int], None] = lambda node, neighbour: None,
        **sensing: Any,
    ) -> None:
        def lost(node: int, neighbour: int) -> None:
            self.suspect[node].pop(neighbour, None)
            on_lost(node, neighbour)

        super().__init__(network, settings, on_lost=lost, **sensing)
        self.suspect: list[dict[int, float]] = [{} for _ in network.alive]
        """Each node's suspect links, all of them in `neighbours.costs`, with the time of the first failure."""

    def grace_s(self, node: int) -> float:
        """For how long a suspect link of this node may fail before it is lost."""
        return math.inf

    def suspicion_changed(self, node: int, neighbour: int, by_mac: bool) -> None:
        """A link has become suspect or has been cleared: by the MAC's word, or else by a beacon."""

    def hear(self, sender: int, message: Any, receivers: list[int], snrs: list[float]) -> None:
        if type(message) is Beacon:
            for node in receivers:
                if sender in self.suspect[node]:
                    del self.suspect[node][sender]
                    self.suspicion_changed(node, sender, False)
        super().hear(sender, message, receivers, snrs)

    def loses_link(self, node: int, neighbour: int, acked: bool, attempts: int) -> bool:
        failed = self.neighbours.has_failed(node, neighbour, acked, attempts)
        suspect = self.suspect[node]
        if neighbour not in suspect:
            if failed and neighbour in self.neighbours.costs[node]:
                suspect[neighbour] = self.env.now
                self.suspicion_changed(node, neighbour, True)
        elif acked:
            del suspect[neighbour]
            self.suspicion_changed(node, neighbour, True)
        elif failed and self.env.now - suspect[neighbour] > self.grace_s(node):
            self.neighbours.lose(node, neighbour)
        return failed

    def reset(self, node: int) -> None:
        super().reset(node)
        self.suspect[node].clear()


class _PositionBeacons(SensingRouter):
    """Sends beacons of its own beside a router that has none, and passes all other messages on to that router."""

    def beacon_payload(self, node: int) -> tuple[Any, int]:
        return self, 0

    def hear(self, sender: int, message: Any, receivers: list[int], snrs: list[float]) -> None:
        if type(message) is Beacon and message.payload is self:
            self.neighbours.hear(sender, message, receivers, snrs)
        else:
            self.network.router.hear(sender, message, receivers, snrs)

    def hear_again(self, sender: int, message: Any, receivers: list[int], snrs: list[float]) -> None:
        if not (type(message) is Beacon and message.payload is self):
            self.network.router.hear_again(sender, message, receivers, snrs)

    def reset(self, node: int) -> None:
        super().reset(node)
        self.network.router.reset(node)


def share_positions(network: "Network") -> None:
    """Have all nodes announce their position and velocity, whatever the protocol. Call it before the run starts."""
    if isinstance(network.router, SensingRouter):
        network.router.neighbours.share_motion()
    elif network.discovery is None:
        network.discovery = _PositionBeacons(network, MetricProtocol(), motion=True, handshake=False)
