"""Pure ALOHA."""

import warnings
from typing import Any

from pydantic import Field

from uavnet.mac.base import AccessRules, Mac
from uavnet.radio.phys.base import SLOT_S, Phy
from uavnet_channels.toolkit.errors import InputWarning
from uavnet_channels.toolkit.registry import register

_RETRY_STEPS = 1024
_RETRY_FRAMES = 10


@register("aloha")
class Aloha(Mac):
    """Pure ALOHA: send at once, without listening. If every overlap is fatal, a load G has throughput G·exp(−2G).

    With one attempt there are no ACKs, so routing gets no word of a broken link from the MAC.
    """

    attempts: int = Field(default=1, ge=1, le=255, description="Tries of a unicast frame; above 1, ACKs are sent")
    retry_window_s: float = Field(
        default=0.05,
        ge=1e-5,
        le=100,
        description="A retry waits a uniform time up to this; for a slow PHY, by default ten frames",
    )

    def describe(self) -> dict[str, Any]:
        left_to_phy = {"retry_window_s"} - self.model_fields_set
        return {key: value for key, value in super().describe().items() if key not in left_to_phy}

    def check(self, phy: Phy, largest_payload_bytes: int) -> None:
        super().check(phy, largest_payload_bytes)
        frame_s = phy.duration_s(largest_payload_bytes + self.header_bytes)
        if self.attempts > 1 and self._window_s(phy, largest_payload_bytes) < frame_s:
            message = (
                f"mac.retry_window_s: {self.retry_window_s:g} s is shorter than a frame of {frame_s:g} s, so frames "
                "that collide will mostly collide again. Make it several frames long"
            )
            warnings.warn(message, InputWarning, stacklevel=1)

    def rules(self, phy: Phy, largest_payload_bytes: int) -> AccessRules:
        return AccessRules(
            acknowledges=self.attempts > 1,
            sifs_s=phy.sifs_s,
            slot_s=phy.slot_s,
            backoff_slot_s=self._window_s(phy, largest_payload_bytes) / _RETRY_STEPS,
            window_min=_RETRY_STEPS,
            window_max=_RETRY_STEPS,
        )

    def _window_s(self, phy: Phy, largest_payload_bytes: int) -> float:
        if "retry_window_s" in self.model_fields_set or phy.slot_s <= SLOT_S:
            return self.retry_window_s
        return max(self.retry_window_s, _RETRY_FRAMES * phy.duration_s(largest_payload_bytes + self.header_bytes))
