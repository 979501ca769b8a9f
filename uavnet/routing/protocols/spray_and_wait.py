from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pydantic import Field

from uavnet.network.packets import Packet
from uavnet.network.router import Router
from uavnet.routing.discovery.settings import MetricProtocol
from uavnet.routing.sensing import SensingRouter
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.network.network import Network

HEADER_BYTES = 8
"""The packet's number, its age and its count of copies."""
WINDOW_FRAMES = 8
"""A node gives its MAC at most this many frames at a time. The other packets wait in its buffer."""


@register("spray-and-wait")
class SprayAndWait(MetricProtocol):
    """Store, carry and forward, from Spyropoulos, Psounis and Raghavendra, "Spray and wait: an efficient routing scheme
    for intermittently connected mobile networks".

    A packet starts with the right to `copies` copies. A node that has the right to several hands some to each neighbour
    that it meets. A node that has only one keeps it until it meets the destination.

    Nodes exchange no lists of their packets. One that is handed a packet twice adds up the rights, and a transfer that
    fails returns them to the sender. Other carriers are not told of a delivery, and keep their copies.
    """

    copies: int = Field(default=8, ge=1, le=65_535, description="The most nodes that carry a packet at one time")
    binary: bool = Field(default=True, description="Hand over half of the copies at each meeting, or else only one")
    buffer_packets: int = Field(
        default=1000, ge=1, le=1_000_000, description="Packets that a node carries; the one held longest makes room"
    )
    lifetime_s: float | None = Field(default=None, gt=0, description="A packet of this age is dropped as `expired`")

    @property
    def most_header_bytes(self) -> int:
        return HEADER_BYTES

    def tune_ranges(self) -> dict[str, Any]:
        return {
            "hello_interval_s": {"low": 0.1, "high": 2, "log": True},
            "copies": {"low": 2, "high": 64, "log": True},
            "binary": [False, True],
        }

    def start(self, network: "Network") -> Router:
        return SprayAndWaitRouter(network, self)


@dataclass(slots=True, eq=False)
class _Carried:
    packet: Packet
    """Its header is the number of copies that it stands for."""
    holders: set[int]
    """The nodes that this one has exchanged the packet with."""


class SprayAndWaitRouter(SensingRouter):
    """Keeps each node's buffer, and feeds the MAC from it a few frames at a time."""

    def __init__(self, network: "Network", settings: SprayAndWait) -> None:
        super().__init__(network, settings, on_change=self._links_changed)
        self._settings = settings
        self._windows = [WINDOW_FRAMES for _ in network.alive]
        for group in network.routing_radios:
            for node in group.links.carriers:
                self._windows[node] = min(self._windows[node], group.mac.queue_frames)
        self._buffers: list[dict[int, _Carried]] = [{} for _ in network.alive]  # by the packet's key, oldest first
        self._pending: list[deque[int]] = [deque() for _ in network.alive]  # the keys that may have a way to go

    def route(self, node: int, packet: Packet) -> None:
        self._store(node, packet)
        self._send(node)

    def duplicate(self, node: int, packet: Packet) -> None:
        self.network.dispatch(node, packet)

    def salvage(self, node: int, neighbour: int, packet: Packet) -> bool:
        self._take_back(node, neighbour, packet)
        return True

    def link_result(self, node: int, neighbour: int, acked: bool, attempts: int) -> None:
        if self.loses_link(node, neighbour, acked, attempts):
            for packet in self.network.recall(node, neighbour):
                self._take_back(node, neighbour, packet)
        self.network.after(0.0, self._send, node)  # once the frame has left the queue

    def beacon_payload(self, node: int) -> tuple[Any, int]:
        self.network.after(0.0, self._send, node)  # a MAC without ACKs gives no other sign of room in its queue
        return None, 0

    def reset(self, node: int) -> None:
        super().reset(node)
        for key in list(self._buffers[node]):
            self._drop(node, key, "dead_node")

    def held(self) -> Iterator[Packet]:
        return (carried.packet for buffer in self._buffers for carried in buffer.values())

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        return "met the destination" if next_hop == packet.target else f"spray, {packet.header} copies"

    def _store(self, node: int, packet: Packet) -> None:
        """A second copy of a packet adds its count to the first, so that none is wasted."""
        settings = self._settings
        buffer = self._buffers[node]
        key = packet.key
        packet.header = packet.header or settings.copies
        packet.header_bytes = HEADER_BYTES
        self._pending[node].append(key)
        if key in buffer:
            kept = buffer[key].packet
            kept.header = min(kept.header + packet.header, settings.copies)
            kept.target = packet.target
            buffer[key].holders.update(packet.path[-2:])
            self.network.drop(packet, "duplicate")
            return
        if len(buffer) >= settings.buffer_packets:
            self._drop(node, next(iter(buffer)), "queue_full")
        buffer[key] = _Carried(packet, set(packet.path[-2:]))
        if settings.lifetime_s is not None:
            left_s = max(0.0, settings.lifetime_s - self.network.age_s(packet))
            self.network.after(left_s, self._drop, node, key, "expired")

    def _take_back(self, node: int, neighbour: int, packet: Packet) -> None:
        self._store(node, packet)
        self._buffers[node][packet.key].holders.discard(neighbour)

    def _drop(self, node: int, key: int, reason: str) -> None:
        if (carried := self._buffers[node].pop(key, None)) is not None:
            self.network.drop(carried.packet, reason)

    def _links_changed(self, node: int) -> None:
        """Packets for a neighbour go first."""
        buffer = self._buffers[node]
        costs = self.neighbours.costs[node]
        self._pending[node] = deque(sorted(buffer, key=lambda key: buffer[key].packet.target not in costs))
        self.network.after(0.0, self._send, node)

    def _send(self, node: int) -> None:
        pending = self._pending[node]
        buffer = self._buffers[node]
        while pending and self.network.queue_length(node) < self._windows[node]:
            key = pending.popleft()
            if key in buffer and self._send_one(node, buffer[key]):
                pending.appendleft(key)

    def _send_one(self, node: int, carried: _Carried) -> bool:
        """Deliver a packet, or spray it over the cheapest link to a new node. Returns whether a frame was queued."""
        packet = carried.packet
        costs = self.neighbours.costs[node]
        lifetime_s = self._settings.lifetime_s
        if lifetime_s is not None and self.network.age_s(packet) >= lifetime_s:
            return False
        if packet.target in costs:
            del self._buffers[node][packet.key]
            self.network.forward(node, packet.target, packet)
            return True
        if packet.header == 1 or not (others := [other for other in costs if other not in carried.holders]):
            return False
        neighbour = min(others, key=costs.__getitem__)
        copy = self.network.copy(packet)
        copy.header = packet.header // 2 if self._settings.binary else 1
        packet.header -= copy.header
        carried.holders.add(neighbour)
        self.network.forward(node, neighbour, copy)
        return True
