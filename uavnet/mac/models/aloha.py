from pydantic import Field

from uavnet.mac.base import AccessRules, Mac
from uavnet.radio.phys.base import Phy
from uavnet_channels.toolkit.registry import register

_RETRY_STEPS = 1024


@register("aloha")
class Aloha(Mac):
    """Pure ALOHA: send at once, without listening. At offered load G, equal-power frames give throughput G·exp(−2G).

    With one attempt there are no ACKs, so routing gets no word of a broken link from the MAC.
    """

    attempts: int = Field(default=1, ge=1, le=255, description="Tries of a unicast frame; above 1, ACKs are sent")
    retry_window_s: float = Field(default=0.05, ge=1e-5, le=100, description="A retry waits a uniform time up to this")

    def rules(self, phy: Phy, largest_payload_bytes: int) -> AccessRules:
        return AccessRules(
            acknowledges=self.attempts > 1,
            backoff_slot_s=self.retry_window_s / _RETRY_STEPS,
            window_min=_RETRY_STEPS,
            window_max=_RETRY_STEPS,
        )
