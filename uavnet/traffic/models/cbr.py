import random
from collections.abc import Iterator
from itertools import repeat

from uavnet.traffic.base import RatedTraffic
from uavnet_channels.toolkit.registry import register


@register("cbr")
class ConstantBitRate(RatedTraffic):
    """Evenly spaced packets. Each flow starts at a random phase, so that flows do not collide in step."""

    def gaps_s(self, rng: random.Random) -> Iterator[float]:
        yield rng.random() / self.rate_pps
        yield from repeat(1 / self.rate_pps)
