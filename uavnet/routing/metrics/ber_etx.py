import math

from pydantic import Field

from uavnet.routing.metrics.base import Metric
from uavnet.routing.metrics.link import Link
from uavnet_channels.toolkit.registry import register


@register("ber-etx")
class BerEtx(Metric):
    """Expected transmissions per delivered frame, from the frame error rate averaged over the estimated channel.

    A frame and its ACK meet the same fade, so a try fails with the larger of their two chances, q. A fade that outlasts
    the retries takes n tries with it, so the cost is 1 + n·q/(1 − q). For n = 1 that is the usual 1/(1 − q).
    """

    tries_per_fade: float | None = Field(
        default=None, ge=1, le=1e6, description="n, the tries that one fade spoils; by default all of `mac.attempts`"
    )

    def cost(self, link: Link) -> float:
        loss = max(link.forward.frame_loss, link.reverse.ack_loss)
        return 1 + (self.tries_per_fade or link.attempts) * loss / (1 - loss) if loss < 1 else math.inf
