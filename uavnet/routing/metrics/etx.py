import math
from typing import ClassVar

from uavnet.routing.metrics.base import Metric, Needs
from uavnet.routing.metrics.link import Link
from uavnet_channels.toolkit.registry import register


@register("etx")
class Etx(Metric):
    """Expected transmissions, 1 / (d_f·d_r), from the share of beacons that arrive each way.

    De Couto, Aguayo, Bicket and Morris, "A high-throughput path metric for multi-hop wireless routing".
    """

    needs: ClassVar[Needs] = "delivery"

    def cost(self, link: Link) -> float:
        both_ways = link.forward.delivery * link.reverse.delivery
        return 1 / both_ways if both_ways > 0 else math.inf
