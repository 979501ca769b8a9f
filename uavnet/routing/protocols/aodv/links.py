"""What AODV's nodes know of their links, beyond the HELLOs. Section numbers are those of RFC 3561."""

import math
from dataclasses import dataclass, field

from uavnet.routing.discovery.neighbours import Neighbours


@dataclass(slots=True)
class LinkMonitor:
    """One node's record of its links (6.10). Each table gives a time for each other node."""

    node: int
    neighbours: Neighbours
    is_flat: bool
    """Whether every link costs the same. Otherwise only links that HELLOs have priced can be used."""
    blacklist_timeout_s: float
    contact_s: list[dict[int, float]]
    """The latest ACK or AODV message. All nodes share this one, by the other node and then by their own number."""
    acked_s: dict[int, float] = field(default_factory=dict)
    failed_s: dict[int, float] = field(default_factory=dict)
    blacklisted_until_s: dict[int, float] = field(default_factory=dict)

    def is_neighbour(self, other: int, now_s: float) -> bool:
        """Whether HELLOs vouch for the link or, if all links cost the same, any other recent contact does."""
        if other in self.neighbours.costs[self.node]:
            return True
        return self.is_flat and now_s - self.contact_s[other].get(self.node, -math.inf) < self.neighbours.hold_s

    def cost(self, other: int) -> float:
        """The cost of a link over which a message has just come."""
        return 1.0 if self.is_flat else self.neighbours.cost(self.node, other)

    def is_usable(self, other: int, now_s: float) -> bool:
        """Whether the other node is a neighbour, and not blacklisted."""
        return self.is_neighbour(other, now_s) and self.blacklisted_until_s.get(other, 0.0) <= now_s

    def has_failed_lately(self, other: int, now_s: float) -> bool:
        """Whether the link was given up within the blacklist's timeout."""
        return now_s - self.failed_s.get(other, -math.inf) < self.blacklist_timeout_s

    def may_be_one_way(self, other: int, now_s: float) -> bool:
        """Whether no ACK has come over the link within the blacklist's timeout."""
        return now_s - self.acked_s.get(other, -math.inf) > self.blacklist_timeout_s

    def fail(self, other: int, now_s: float) -> None:
        """Give up a link, and blacklist it unless it has lately carried an ACK (6.8)."""
        if self.is_flat and self.may_be_one_way(other, now_s):
            self.blacklisted_until_s[other] = now_s + self.blacklist_timeout_s
        self.failed_s[other] = now_s
        self.contact_s[other].pop(self.node, None)

    def clear(self) -> None:
        """Forget every link, as a node does when it is reset."""
        for contact_s in self.contact_s:
            contact_s.pop(self.node, None)
        for table in (self.acked_s, self.failed_s, self.blacklisted_until_s):
            table.clear()
