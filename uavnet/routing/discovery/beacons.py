"""A beacon, and what a node remembers of one who sends them."""

from dataclasses import dataclass
from typing import Any

from uavnet.routing.metrics.link import Link, LinkEstimate, Vector


@dataclass(slots=True, eq=False)
class Beacon:
    """All its receivers share this one object, so nobody may change it."""

    number: int
    """How many beacons the sender has sent before."""
    sent_s: float
    """When it was queued, which is the time of the position."""
    heard: dict[int, LinkEstimate] | None
    """The sender's estimate of the link from each node that it hears; None if beacons list no neighbours."""
    position_m: Vector
    """NaN unless beacons carry motion."""
    velocity_mps: Vector
    payload: Any
    """The protocol's own."""
    interval_s: float
    """The longest time until the sender's next periodic beacon."""
    measured_on: dict[int, int] | None = None
    """Where there are several radios, the number of the one that each estimate in `heard` is for."""
    deaf: dict[int, list[int]] | None = None
    """For each node in `heard`, the numbers of the sender's radios that have not lately heard it."""

    def position_at(self, time_s: float) -> Vector:
        """Where the sender would be, had it kept its velocity."""
        x, y, z = self.position_m
        u, v, w = self.velocity_mps
        age_s = time_s - self.sent_s
        return x + u * age_s, y + v * age_s, z + w * age_s


@dataclass(frozen=True, slots=True)
class Neighbour:
    """One row of a node's neighbour table. Everything in it comes from beacons that the node has heard."""

    heard_s: float
    """When the latest beacon arrived."""
    snr_db: float
    """That beacon's SNR."""
    position_m: Vector
    """Where the neighbour is now, if it has kept its velocity. NaN unless beacons carry motion."""
    velocity_mps: Vector
    """Its velocity when it sent the beacon. NaN unless beacons carry motion."""
    cost: float
    """The link's cost under the protocol's metric; infinite unless the link is usable and works both ways."""
    link: Link
    """The estimates that the metric is shown."""
    payload: Any
    """What the protocol put in the beacon. Every receiver shares this object, so do not change it."""


@dataclass(slots=True, eq=False)
class NeighbourState:
    """What one node knows of another."""

    beacon: Beacon
    """The latest one heard."""
    heard_s: float
    counted: int
    """The number of the latest beacon that has been counted, as heard or as missed."""
    inbound: LinkEstimate
    """The link from the neighbour, as of the node's own latest beacon."""
    snr: float = 0.0
    """Of the latest beacon, as a ratio."""
    symmetric: bool = False
    """Whether each is known to hear the other."""
    history: int = 0
    """One bit for each recent beacon, set if it was heard."""
