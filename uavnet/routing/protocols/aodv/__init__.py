from typing import TYPE_CHECKING, Any

from pydantic import Field

from uavnet.network.router import Router
from uavnet.routing.discovery.settings import MetricProtocol
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.network.network import Network


@register("aodv")
class Aodv(MetricProtocol):
    """On-demand distance vector routing: RFC 3561, with its default constants and without local repair.

    With a metric other than `hops`, requests add up link costs, a copy that is 10% cheaper is passed on and answered
    again, and only the destination answers. A first search then skips the expanding ring, which would stop at the
    fewest hops, and no request is held back or suppressed. A route is kept until it breaks.

    It differs from the RFC in these points:

    - A frame is queued once more if `feedback_attempts` is above `mac.attempts`, and at most twice that.
    - Every node sends HELLOs all the time, and keeps its own sequence number through a failure.
    - Requests and errors are delayed by up to 10 ms, and packets that waited for a route leave up to 20 ms apart.
    - A node forwards a reply even if the reply does not update its own route.
    - The MAC's ACK takes the place of the reply acknowledgement. So without ACKs, one-way links are not detected.
    - When the destination becomes a neighbour, packets go straight to it, and the longer route is kept for a while.
    """

    hold_intervals: float = Field(
        default=2, gt=1, le=1000, description="A neighbour is lost after this many intervals of silence"
    )
    feedback_attempts: int = Field(
        default=14, ge=1, description="With `link_feedback`: a link breaks after this many tries without an ACK"
    )
    gray_zone_delay_s: float = Field(
        default=0.02, ge=0, le=10, description="With `hops`, a request waits this long if its sender's HELLO is overdue"
    )
    active_route_timeout_s: float = Field(default=3, gt=0, description="An unused route expires after this")
    node_traversal_s: float = Field(
        default=0.04, ge=1e-4, le=60, description="Time of one hop, for timeouts; at least two frames' time is used"
    )
    net_diameter: int = Field(default=35, ge=1, le=255, description="Hops that a network-wide request may travel")
    request_retries: int = Field(default=2, ge=0, le=16, description="Repeats of a network-wide request")
    expanding_ring: bool = Field(default=True, description="Search 1, 3, 5 and 7 hops before the whole network")
    destination_only: bool = Field(default=False, description="Only the destination answers a request")
    suppress_copies: int = Field(
        default=3,
        ge=0,
        description="A node that has heard this many copies of a request for a lost route stays silent; 0: never",
    )
    buffer_packets: int = Field(default=64, ge=1, le=100_000, description="Packets that a node keeps while it searches")

    def tune_ranges(self) -> dict[str, Any]:
        return super().tune_ranges() | {
            "node_traversal_s": {"low": 0.004, "high": 0.08, "log": True},
            "buffer_packets": {"low": 4, "high": 128, "log": True},
            "destination_only": [False, True],
        }

    def start(self, network: "Network") -> Router:
        from uavnet.routing.protocols.aodv.router import AodvRouter

        return AodvRouter(network, self)
