from uavnet.routing.metrics.base import Metric
from uavnet.routing.metrics.link import Link
from uavnet.units import from_db
from uavnet_channels.toolkit.registry import register


@register("snr")
class Snr(Metric):
    """1 / mean SNR, of the weaker direction. It is blind to how deeply a link fades."""

    def cost(self, link: Link) -> float:
        return from_db(-min(link.forward.mean_snr_db, link.reverse.mean_snr_db))
