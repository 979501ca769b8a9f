from typing import TYPE_CHECKING, Any

from pydantic import Field

from uavnet.network.router import Router
from uavnet.routing.discovery.settings import MetricProtocol
from uavnet.routing.protocols.predictive.router import MOST_HEADER_BYTES, PredictiveRouter
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.network.network import Network


@register("predictive")
class Predictive(MetricProtocol):
    """Distance-vector routing on forecasts of each link's shadowing.

    A node tracks the level of each link from every frame that it decodes, overheard ones included, and from those that
    it misses. It prices a hop by the air time that it expects to spend there, from the frame error rate at the forecast
    level. Beacons carry a node's cost to the destinations that are most in need of telling. Each packet goes to the
    neighbour for which the price of the hop now, plus that neighbour's cost, is least. Under overload, sources drop
    what their routes cannot carry.

    `metric` ranks nothing here: it can only rule links out, by giving them an infinite cost.
    """

    _reads = "levels", "positions"

    hello_interval_s: float = Field(
        default=0.15, ge=0.01, le=3600, description="Least time between beacons, less a jitter of up to a quarter"
    )
    hello_stretch: float = Field(
        default=4, ge=1, le=1000, description="Steady links lengthen it up to this factor, or a fifth of the hold time"
    )
    beacon_entries: int | None = Field(
        default=None, ge=5, le=10_000, description="Destinations in a beacon; by default 2·√nodes, and at least 10"
    )
    hold_intervals: float = Field(
        default=20, gt=1, le=1000, description="A neighbour is lost after this many intervals of silence"
    )
    shadow_distance_m: float = Field(
        default=20, gt=0, le=1e6, description="The nodes' first guess at the flight over which shadowing changes"
    )
    overhear: bool = Field(default=True, description="Also measure the frames that are addressed to other nodes")
    queue_cost: float = Field(
        default=0.5, ge=0, le=1e6, description="The most that a relay's queue adds to a route, in transmissions"
    )
    backlog_frames: float = Field(
        default=6, gt=0, description="A source starts to drop packets when this many frames are queued on their route"
    )
    max_reroutes: int = Field(default=3, ge=0, le=255, description="Times a packet is routed again after a hop fails")
    max_wait_s: float = Field(
        default=1, ge=0, le=3600, description="A packet with no good next hop waits for one until it is this old"
    )

    @property
    def most_header_bytes(self) -> int:
        return MOST_HEADER_BYTES

    def tune_ranges(self) -> dict[str, Any]:
        return {
            "hello_interval_s": {"low": 0.05, "high": 1, "log": True},
            "queue_cost": {"low": 0, "high": 2},
            "backlog_frames": {"low": 2, "high": 64, "log": True},
            "max_reroutes": {"low": 0, "high": 8},
            "max_wait_s": {"low": 0, "high": 4},
        }

    def start(self, network: "Network") -> Router:
        return PredictiveRouter(network, self)
