"""Any radio, from the three figures of its data sheet."""

from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from uavnet.radio.phys.base import DETECTION_S, SIFS_S, SLOT_S
from uavnet.radio.phys.rated import SENSITIVITY_BER, RatedPhy
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import register

_DETECTION_BITS = 16
"""A packet radio takes about two bytes of preamble to notice a frame."""
_TURNAROUND_BITS = 32


@register("data-sheet")
class DataSheet(RatedPhy):
    """A radio from its bit rate, its bandwidth and `radio.sensitivity_dbm`, where it loses a tenth of 32-byte frames.

    Its errors follow the curve of non-coherent FSK, BER = ½·exp(−x/2), with x in proportion to the SINR. So a frame
    of that size is lost 77% of the time 2 dB below the sensitivity, and 0.2% of the time 2 dB above it.
    `mac.header_bytes` stands for the preamble and the header. The slot and the SIFS are 32 bits long.

    >>> DataSheet(bit_rate_bps=64_000, bandwidth_hz=150e3).duration_s(96)
    0.012
    """

    bit_rate_bps: float = Field(ge=10, le=1e10, description="Bit rate on the air, after any error correction")
    bandwidth_hz: float = Field(ge=10, le=1e10, description="Width of the band that a frame fills")

    @property
    def detection_s(self) -> float:
        return max(DETECTION_S, _DETECTION_BITS / self.bit_rate_bps)

    @property
    def slot_s(self) -> float:
        return max(SLOT_S, _TURNAROUND_BITS / self.bit_rate_bps)

    @property
    def sifs_s(self) -> float:
        return max(SIFS_S, _TURNAROUND_BITS / self.bit_rate_bps)

    def with_sensitivity(self, snr: float | None) -> Self:
        if snr is None:
            raise InputError("the PHY 'data-sheet' needs sensitivity_dbm, the data sheet's figure for this bit rate")
        return super().with_sensitivity(snr)

    def duration_s(self, size_bytes: int) -> float:
        return 8 * size_bytes / self.bit_rate_bps

    def ber_at_margin(self, margin: NDArray[np.float64]) -> NDArray[np.float64]:
        return 0.5 * (2 * SENSITIVITY_BER) ** margin
