"""An access method, as the rules that the compiled stations follow."""

import sys
import warnings
from bisect import bisect_right
from dataclasses import dataclass

from pydantic import Field

from uavnet.radio.phys.base import SIFS_S, SLOT_S, MultiRatePhy, Phy
from uavnet_channels.toolkit.errors import InputError, InputWarning
from uavnet_channels.toolkit.registry import Model

_ADDRESS_BYTES = 6
_LARGEST_FRAME_BYTES = 2**17


def rts_bytes(phy: Phy) -> int:
    """The size of an RTS, which is an ACK with the sender's address."""
    return phy.ack_bytes + _ADDRESS_BYTES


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
    duty_cycle: float = 1.0
    """The largest share of time for which a station may send. It comes from the radio's settings."""

    @property
    def mean_wait_s(self) -> float:
        """DIFS and the mean backoff before a first try, for a station that listens."""
        return self.difs_s + self.listens * self.window_min * self.backoff_slot_s / 2

    @property
    def gaps_s(self) -> float:
        """What a first try takes besides its frame and its ACK. It has two digits, which is enough to price a link."""
        return float(f"{self.mean_wait_s + self.sifs_s:.2g}")

    def exchange_s(self, phy: Phy, size_bytes: int) -> float:
        """From the start of a unicast frame of this size, or of its RTS, to the end of its ACK."""
        reply_s = self.sifs_s + phy.duration_s(phy.ack_bytes)
        has_rts = self.rts_from_bytes is not None and size_bytes >= self.rts_from_bytes
        return has_rts * (phy.duration_s(rts_bytes(phy)) + reply_s + self.sifs_s) + phy.duration_s(size_bytes) + reply_s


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

    def check(self, phy: Phy, largest_payload_bytes: int) -> None:
        """Refuse settings that cannot carry such packets, and warn of those that do not suit the PHY."""
        if not self.rules(phy, largest_payload_bytes).acknowledges and isinstance(phy, MultiRatePhy):
            message = "radio.phy.rate_control: without ACKs it learns nothing, so every frame goes at the lowest rate"
            warnings.warn(message, InputWarning, stacklevel=1)
        if phy.max_frame_bytes and (size_bytes := largest_payload_bytes + self.header_bytes) > phy.max_frame_bytes:
            message = (
                f"flows: the largest packet makes a frame of {size_bytes:,} bytes with its headers, but the limit of "
                f"{phy.name} is {phy.max_frame_bytes:,}. No real radio would send it whole: lower size_bytes"
            )
            if not phy.sends_oversized_frames:
                raise InputError(message)
            warnings.warn(message, InputWarning, stacklevel=1)

    def max_packet_bytes(self, phy: Phy) -> int:
        """The largest payload that is sent at all. Only a PHY that refuses oversized frames sets a limit."""
        if phy.max_frame_bytes and not phy.sends_oversized_frames:
            return phy.max_frame_bytes - self.header_bytes
        return sys.maxsize

    def max_payload_bytes(self, phy: Phy, rules: AccessRules) -> int:
        """The largest payload that fits one frame, and one turn with its ACK."""
        most = phy.max_frame_bytes or _LARGEST_FRAME_BYTES
        if rules.turn_s > 0:
            most = bisect_right(range(1, most + 1), rules.turn_s + 1e-12, key=lambda size: rules.exchange_s(phy, size))
        return most - self.header_bytes
