from dataclasses import replace

from pydantic import Field

from uavnet.mac.base import AccessRules, Mac
from uavnet.radio.phys.base import Phy
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import register

_USUAL_MTU_BYTES = 1500


@register("tdma")
class Tdma(Mac):
    """Fixed TDMA: the nodes own one slot each, in the order declared, with perfect clocks and no spatial reuse.

    A node sends as many frames in its slot as fit, each with its ACK.
    """

    slot_s: float | None = Field(
        default=None, gt=0, le=10, description="Slot length; by default it fits 1500 bytes or the largest packet"
    )

    def rules(self, phy: Phy, largest_payload_bytes: int) -> AccessRules:
        rules = AccessRules(sifs_s=phy.sifs_s, slot_s=phy.slot_s)
        usual_bytes = min(_USUAL_MTU_BYTES, self.max_payload_bytes(phy, rules))
        frame_bytes = max(largest_payload_bytes, usual_bytes) + self.header_bytes
        return replace(rules, turn_s=self.slot_s or rules.exchange_s(phy, frame_bytes) + phy.slot_s)

    def check(self, phy: Phy, largest_payload_bytes: int) -> None:
        """Also refuse a slot that is too short for such packets."""
        rules = self.rules(phy, largest_payload_bytes)
        needed_s = rules.exchange_s(phy, largest_payload_bytes + self.header_bytes)
        if rules.turn_s < needed_s - 1e-12:
            raise InputError(
                f"mac.slot_s: {rules.turn_s:g} s is shorter than the {needed_s:g} s that a packet of "
                f"{largest_payload_bytes} bytes (with any routing header) and its ACK take"
            )
        super().check(phy, largest_payload_bytes)
