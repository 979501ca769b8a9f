"""What a metric is shown of a link."""

import math
from dataclasses import dataclass

Vector = tuple[float, float, float]


@dataclass(slots=True)
class LinkEstimate:
    """One direction of a link, as its receiver estimates it. What the metric's `needs` leaves out is NaN."""

    delivery: float = math.nan
    """The share of recent beacons that arrived."""
    mean_snr_db: float = math.nan
    """Mean signal power over noise and outside interference."""
    k_db: float = math.nan
    """Mean Rice factor."""
    sigma_db: float = math.nan
    """Shadowing spread."""
    ber: float = math.nan
    """The PHY's bit error rate, averaged over the estimated channel."""
    frame_loss: float = math.nan
    """The chance that one try of a data frame starts too weak or meets bit errors, also in a later fade."""
    ack_loss: float = math.nan
    """The same for an ACK."""
    range_m: float = math.nan
    """The distance at which half of the beacons would be lost."""
    rate_bps: float = math.nan
    """The bit rate that would carry the most data. `ber` and `frame_loss` are for the slowest rate."""
    rate_loss: float = math.nan
    """The chance that one try of a data frame is lost at `rate_bps`."""


@dataclass(slots=True)
class Link:
    """A link from a node to its neighbour, as that node knows it. `Metric.cost` is given one.

    The values are estimates from beacons, except under the `oracle` protocol, which fills in true ones. Whatever the
    metric's `needs` leaves unmeasured is NaN.

    >>> ends = LinkEstimate(range_m=300)
    >>> Link(ends, ends, offset_m=(200, 0, 0), velocity_mps=(10, 0, 0)).lifetime_s
    10.0
    """

    forward: LinkEstimate
    """From the node to the neighbour: the way that data goes. The neighbour reports it in its beacons."""
    reverse: LinkEstimate
    """From the neighbour to the node: the way that ACKs come."""
    attempts: int = 1
    """How often the MAC tries a frame."""
    offset_m: Vector = (math.nan,) * 3
    """The neighbour's position less the node's: east, north and up."""
    velocity_mps: Vector = (math.nan,) * 3
    """The neighbour's velocity less the node's."""

    @property
    def distance_m(self) -> float:
        """The distance between the two ends."""
        return math.hypot(*self.offset_m)

    @property
    def lifetime_s(self) -> float:
        """How long the ends stay within range if both keep their velocity: 0 if they are beyond it, inf if for ever."""
        room = min(self.forward.range_m, self.reverse.range_m) ** 2 - self.distance_m**2
        if room <= 0:
            return 0.0
        (x, y, z), (u, v, w) = self.offset_m, self.velocity_mps
        parting = x * u + y * v + z * w
        speed_squared = u * u + v * v + w * w
        if speed_squared == 0:
            return math.inf
        return (math.sqrt(parting**2 + speed_squared * room) - parting) / speed_squared
