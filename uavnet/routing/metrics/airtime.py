import math

from pydantic import Field

from uavnet.routing.metrics.base import Metric
from uavnet.routing.metrics.link import Link
from uavnet_channels.toolkit.registry import register


@register("airtime")
class Airtime(Metric):
    """The airtime metric of IEEE 802.11s, in milliseconds: (O + B/r) / (1 − e).

    O is the overhead of a try, B the size of a test frame, r the link's best bit rate, and e the chance of losing a try
    at that rate. With several rates, two fast hops can cost less than one slow hop.
    """

    overhead_s: float = Field(default=185e-6, ge=0, le=10, description="O: channel access, preamble and ACK")
    test_frame_bytes: int = Field(default=1024, ge=1, le=65_535, description="B: the size of the test frame")

    def cost(self, link: Link) -> float:
        loss = max(link.forward.rate_loss, link.reverse.ack_loss)
        try_s = self.overhead_s + 8 * self.test_frame_bytes / link.forward.rate_bps
        return 1e3 * try_s / (1 - loss) if loss < 1 else math.inf
