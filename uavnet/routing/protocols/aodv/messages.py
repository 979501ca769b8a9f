"""AODV's messages and route table entries."""

from collections.abc import Sequence
from dataclasses import dataclass

REQUEST_BYTES, REPLY_BYTES, ERROR_BYTES, ERROR_ENTRY_BYTES, COST_BYTES = 24, 20, 4, 8, 6
UNKNOWN = -1
"""Stands for a sequence number that is not known."""


@dataclass(slots=True)
class RouteRequest:
    """The RREQ: `origin` seeks a route to `target`. `hops` and `cost` are those of the way so far."""

    origin: int
    origin_sequence: int
    target: int
    target_sequence: int
    ttl: int
    hops: int
    cost: float
    seen_by: dict[int, float]
    """The least cost at which each node has had this request. All copies share it; a node reads only its own entry."""
    copies_heard: list[int] | None
    """How many copies each node has heard, shared in the same way. None if every node must pass the request on."""


@dataclass(slots=True)
class RouteReply:
    """A route to `target`, on its way to `origin`."""

    origin: int
    target: int
    sequence: int
    hops: int
    cost: float
    lifetime_s: float
    is_resent: bool = False
    """Whether the sender has already queued it a second time. It is not sent."""


@dataclass(slots=True)
class RouteError:
    """The RERR: the sender's routes to these destinations have broken."""

    unreachable: Sequence[tuple[int, int]]
    """Destinations, each with its sequence number."""


@dataclass(slots=True)
class Route:
    """Valid until `expires_s`. After that it only recalls a sequence number and a length."""

    next_hop: int
    sequence: int
    hops: int
    cost: float
    expires_s: float
    has_precursors: bool = False
    """Whether other nodes use this route, and must be told if it breaks. Errors are broadcast, so no list is needed."""
