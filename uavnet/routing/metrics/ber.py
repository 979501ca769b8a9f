import math

from pydantic import Field

from uavnet.routing.metrics.base import Metric
from uavnet.routing.metrics.link import Link
from uavnet_channels.toolkit.registry import register


@register("ber")
class Ber(Metric):
    """−ln(1 − BER), for the mean BER of a Loo channel with the estimated mean SNR, K and shadowing spread.

    The cheapest route is the one on which a bit is most likely to survive. The BER is the PHY's, after decoding; it
    knows nothing of the sensitivity.
    """

    hop_cost: float = Field(
        default=1e-9, gt=0, le=1, description="Added per link, so that of clean routes the shortest wins"
    )

    def cost(self, link: Link) -> float:
        return self.hop_cost - math.log1p(-link.forward.ber)
