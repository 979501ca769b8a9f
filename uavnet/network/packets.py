"""Packets, and the account of what became of each."""

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

DROP_REASONS = (
    "fading",
    "out_of_range",
    "collision",
    "interference",
    "no_route",
    "queue_full",
    "dead_node",
    "hop_limit",
    "handover",
    "duplicate",
    "expired",
)


@dataclass(eq=False)
class Flow:
    """One source's packets to one destination, and their account."""

    name: str
    source: int
    destination: int
    size_bytes: int
    stop_s: float = math.inf
    """When it makes no more packets."""
    broadcast: "tuple[Flow, ...]" = field(default=(), repr=False)
    """On the first flow of a broadcast, the flows to all members, itself included. One frame serves them all."""
    sent: int = 0
    first_s: float = math.inf
    """When it made its first packet."""
    dropped: dict[str, int] = field(default_factory=lambda: dict.fromkeys(DROP_REASONS, 0))
    delays_s: "array[float]" = field(default_factory=lambda: array("d"))
    """One for each packet delivered, in the order of arrival."""
    created_s: "array[float]" = field(default_factory=lambda: array("d"))
    """When each of those was made."""
    lost_s: "array[float]" = field(default_factory=lambda: array("d"))
    """When each dropped packet was made, in the order of dropping."""
    causes: list[str] = field(default_factory=list)
    """Why each of those was dropped."""
    hops: int = 0
    """Summed over the packets delivered."""
    looped: int = 0
    """Packets that came to a node for a second time."""
    last_path: tuple[int, ...] = ()
    """The path of the latest packet delivered."""
    last_delivery_s: float = 0.0


@dataclass(slots=True, eq=False)
class Fate:
    """What all copies of a packet share. A packet is dropped when its last copy is gone and none was delivered."""

    flow: Flow
    key: int
    """Counts the run's packets from 0."""
    number: int
    """Counts the flow's packets from 0."""
    sent_s: float
    on_departure: Callable[[], None] | None
    """Called when the source has finished with the packet, however that went."""
    copies: int = 1
    """How many copies are in queues and buffers."""
    delivered: bool = False
    looped: bool = False
    reason: str = ""
    """Why the latest copy was dropped. "duplicate" does not replace another reason."""
    seen_by: set[int] = field(default_factory=set)
    """The nodes that have this packet in their duplicate cache. A node reads only its own entry."""
    last_copy: int = 0
    drop_row: dict[str, Any] | None = None
    """The trace's row for `reason`."""

    def number_copy(self) -> int:
        """The number of a new copy."""
        self.last_copy += 1
        return self.last_copy


@dataclass(slots=True, eq=False)
class Packet:
    """One node's copy of a data packet.

    Each hop makes a new copy, so a sender that missed the ACK can try elsewhere while the first copy travels on.

    Attributes:
        target: The node to route to. This is the destination or, for a terminal, the UAV that serves it.
        path: The nodes passed, from the source to the one that holds this copy.
        header: Any value of the protocol's own, which the next node receives. Replace it; do not change it in place.
        header_bytes: The bytes that `header` adds to the frame.
        reroutes: How often a MAC has given up on this copy, at this node and before it.
        copy: 0 for the original, and then 1, 2 and so on for each copy that is made of it.
    """

    fate: Fate
    target: int
    path: tuple[int, ...]
    header: Any = None
    header_bytes: int = 0
    reroutes: int = 0
    copy: int = 0

    @property
    def source(self) -> int:
        """The node that made the packet."""
        return self.fate.flow.source

    @property
    def destination(self) -> int:
        """The node that the packet is for."""
        return self.fate.flow.destination

    @property
    def number(self) -> int:
        """The packet's place in its flow, from 0."""
        return self.fate.number

    @property
    def key(self) -> int:
        """A number that is the same for all copies of this packet, and different for every other packet of the run."""
        return self.fate.key

    @property
    def created_s(self) -> float:
        """When the source made the packet."""
        return self.fate.sent_s

    @property
    def size_bytes(self) -> int:
        """The payload, without headers."""
        return self.fate.flow.size_bytes

    def received_by(self, node: int) -> "Packet":
        """The copy that the next node holds."""
        path = self.path + (node,)
        return Packet(self.fate, self.target, path, self.header, self.header_bytes, self.reroutes, self.copy)


class BroadcastPackets(dict[int, Packet]):
    """The payload of a broadcast flow's frame: for the account, one packet for each member."""


def release(packet: Packet) -> None:
    """A node has finished with its copy. If that was the last one and none arrived, the packet counts as dropped."""
    fate = packet.fate
    fate.copies -= 1
    if fate.copies == 0 and not fate.delivered:
        fate.flow.dropped[fate.reason] += 1
        fate.flow.lost_s.append(fate.sent_s)
        fate.flow.causes.append(fate.reason)
        if fate.drop_row:
            fate.drop_row["event"] = "dropped"
    if fate.on_departure is not None and len(packet.path) == 1:
        on_departure, fate.on_departure = fate.on_departure, None
        on_departure()
