from typing import Any, Self

from pydantic import Field, model_validator

from uavnet.mac.base import AccessRules, Mac
from uavnet.radio.phys.base import SIFS_S, SLOT_S, Phy
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import register


@register("csma")
class Csma(Mac):
    """The 802.11 DCF: carrier sense, frozen binary exponential backoff, EIFS, NAV, ACKs and optional RTS/CTS.

    The slot and the SIFS are the PHY's, unless they are given. For OFDM in 20 MHz and `bpsk` they are 9 and 16 µs.

    A node draws a backoff after each of its own frames, and when it is given a frame while the medium is busy. If the
    medium is idle and stays so, it sends after DIFS, as does a relay that must first send an ACK. EIFS counts from the
    end of a frame that was detected but had errors, as in ns-3. After a frame, a sender waits until the ACK or CTS
    would have ended.
    """

    rts_cts: bool = Field(default=False, description="Reserve the medium with RTS and CTS before unicast frames")
    rts_threshold_bytes: int = Field(default=0, ge=0, description="With `rts_cts`, smaller frames go without")
    cw_min: int = Field(default=15, ge=0, le=65_535, description="First contention window, in slots")
    cw_max: int = Field(default=1023, ge=0, le=65_535, description="Largest contention window, in slots")
    slot_s: float = Field(default=SLOT_S, ge=5e-6, le=10, description="Backoff slot; by default that of the PHY")
    sifs_s: float = Field(
        default=SIFS_S, ge=1e-6, le=10, description="Gap before a reply, by default the PHY's; DIFS is two slots longer"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cw_max < self.cw_min:
            raise InputError(f"cw_max ({self.cw_max}) is below cw_min ({self.cw_min})")
        if self.rts_threshold_bytes and "rts_cts" not in self.model_fields_set:
            raise InputError("rts_threshold_bytes has no effect without rts_cts = true")
        return self

    def describe(self) -> dict[str, Any]:
        left_to_phy = {"slot_s", "sifs_s"} - self.model_fields_set
        return {key: value for key, value in super().describe().items() if key not in left_to_phy}

    def rules(self, phy: Phy, largest_payload_bytes: int) -> AccessRules:
        slot_s = self.slot_s if "slot_s" in self.model_fields_set else phy.slot_s
        sifs_s = self.sifs_s if "sifs_s" in self.model_fields_set else phy.sifs_s
        return AccessRules(
            listens=True,
            sifs_s=sifs_s,
            difs_s=sifs_s + 2 * slot_s,
            slot_s=slot_s,
            backoff_slot_s=slot_s,
            window_min=self.cw_min,
            window_max=self.cw_max,
            rts_from_bytes=self.rts_threshold_bytes if self.rts_cts else None,
        )
