"""Packets, and the account of what became of each."""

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
)


@dataclass(eq=False)
class Flow:
    """One source's packets to one destination, and their account."""

    name: str
    source: int
    destination: int
    size_bytes: int
    sent: int = 0
    dropped: dict[str, int] = field(default_factory=lambda: dict.fromkeys(DROP_REASONS, 0))
    delays_s: "array[float]" = field(default_factory=lambda: array("d"))
    """One for each packet delivered."""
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


@dataclass(slots=True, eq=False)
class Packet:
    """One node's copy of a data packet.

    Each hop makes a new copy, so a sender that missed the ACK can try elsewhere while the first copy travels on.

    Attributes:
        target: The node to route to. This is the destination or, for a terminal, the UAV that serves it.
        path: The nodes passed, from the source to the one that holds this copy.
        header: Any value of the protocol's own, which the next node receives. Replace it; do not change it in place.
        header_bytes: The bytes that `header` adds to the frame.
    """

    fate: Fate
    target: int
    path: tuple[int, ...]
    header: Any = None
    header_bytes: int = 0

    @property
    def source(self) -> int:
        """The node that made the packet."""
        return self.fate.flow.source

    @property
    def destination(self) -> int:
        """The node that the packet is for."""
        return self.fate.flow.destination
