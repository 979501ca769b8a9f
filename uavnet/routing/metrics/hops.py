from uavnet.routing.metrics.base import Metric
from uavnet.routing.metrics.link import Link
from uavnet_channels.toolkit.registry import register


@register("hops")
class Hops(Metric):
    """Every link costs 1."""

    needs = "nothing"

    def cost(self, link: Link) -> float:
        return 1.0
