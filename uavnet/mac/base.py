"""An access method, as the rules that the compiled stations follow."""

from dataclasses import dataclass

from pydantic import Field

from uavnet.radio.phys.base import Phy
from uavnet_channels.toolkit.registry import Model

ACK_BYTES = CTS_BYTES = 14
RTS_BYTES = 20
SIFS_S = 16e-6
SLOT_S = 9e-6


@dataclass(frozen=True)
class AccessRules:
    """When a station may start a frame."""

    listens: bool = False
    """Whether it defers to frames that it senses and to the NAV, and backs off after every frame."""
    acknowledges: bool = True
    judges_idle: bool = False
    """Whether a station with nothing to send has its overheard data and ACK frames judged, or is taken to decode them.

    The verdict could only move a frame that it is given just afterwards, and it is most of the medium's work.
    """
    sifs_s: float = SIFS_S
    difs_s: float = 0.0
    slot_s: float = SLOT_S
    backoff_slot_s: float = SLOT_S
    window_min: int = 0
    window_max: int = 0
    rts_from_bytes: int | None = None
    turn_s: float = 0.0
    """Where positive, the stations own turns of this length in rotation, and send only in their own."""


class Mac(Model):
    """An access method."""

    kind = "mac"
    home = "uavnet.mac.models"
    default_model = "csma"

    header_bytes: int = Field(default=36, ge=0, le=1000, description="Added to every payload; 64 includes IP and UDP")
    attempts: int = Field(default=7, ge=1, le=255, description="Tries of a unicast frame, the first included")
    queue_frames: int = Field(default=64, ge=1, le=100_000, description="Frames that may wait at a node")

    def rules(self, phy: Phy, largest_payload_bytes: int) -> AccessRules:
        """The rules for a run with this PHY, whose packets, with their routing headers, are up to this size."""
        raise NotImplementedError
