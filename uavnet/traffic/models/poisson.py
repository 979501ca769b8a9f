import random
from collections.abc import Iterator

from uavnet.traffic.base import RatedTraffic
from uavnet_channels.toolkit.registry import register


@register("poisson")
class Poisson(RatedTraffic):
    """Packets at exponentially distributed gaps."""

    def gaps_s(self, rng: random.Random) -> Iterator[float]:
        while True:
            yield rng.expovariate(self.rate_pps)
