from pydantic import Field

from uavnet.routing.metrics.etx import Etx
from uavnet.routing.metrics.link import Link
from uavnet_channels.toolkit.registry import register

_SHORTEST_S = 0.5


@register("lifetime")
class Lifetime(Etx):
    """ETX · (1 + horizon / T), where T is how long the link will stay within its estimated range.

    T assumes that both ends keep their velocity. It counts as at least half a second, so a link that is heard beyond
    its range stays usable as a last resort.
    """

    needs = "channel"

    horizon_s: float = Field(default=5, gt=0, le=1e6, description="A link that will last this long costs twice its ETX")

    def cost(self, link: Link) -> float:
        return super().cost(link) * (1 + self.horizon_s / max(link.lifetime_s, _SHORTEST_S))
