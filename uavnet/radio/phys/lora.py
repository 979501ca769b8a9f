"""LoRa, as Semtech's SX1276 sends it."""

import math
from statistics import NormalDist
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from uavnet.radio.phys.base import q_function
from uavnet.radio.phys.rated import SENSITIVITY_BER, RatedPhy
from uavnet.units import from_db
from uavnet_channels.toolkit.registry import register

_PREAMBLE_SYMBOLS = 8 + 4.25
_HEADER_SYMBOLS = 8
_CRC_BITS = 16
_HEADER_BITS = 20
_LONG_SYMBOL_S = 16e-3
"""A longer symbol carries two bits fewer, against the drift of the clocks."""


@register("lora")
class Lora(RatedPhy):
    """LoRa with 8 preamble symbols, an explicit header and a CRC, in frames of up to 255 bytes.

    It loses a tenth of 32-byte frames at the SNR of the SX1276 data sheet: −7.5 dB at spreading factor 7, and 2.5 dB
    less with each step. `radio.sensitivity_dbm` moves that point. Around it, a symbol is wrong with the probability
    Q(√(c·SINR) − √(2·ln M)), which is the chance that the largest of M = 2^SF bins of noise beats the signal's. The
    coding rate changes only the air time.

    A frame must be 6 dB stronger than each overlapping one of its own spreading factor and bandwidth. It then
    arrives even if it began later. Any other frame counts as noise.

    >>> round(1000 * Lora(spreading_factor=7).duration_s(20), 3)
    56.576
    """

    spreading_factor: int = Field(ge=7, le=12, description="Bits in a symbol, which lasts 2^SF / bandwidth")
    bandwidth_hz: float = Field(default=125e3, ge=7.8e3, le=1.625e6, description="Width of the chirp")
    coding_rate: Literal["4/5", "4/6", "4/7", "4/8"] = Field(default="4/5", description="Data bits over coded bits")

    sends_oversized_frames: ClassVar[bool] = False

    @property
    def symbol_s(self) -> float:
        """The length of one chirp."""
        return 2**self.spreading_factor / self.bandwidth_hz

    @property
    def preamble_s(self) -> float:
        return _PREAMBLE_SYMBOLS * self.symbol_s

    @property
    def detection_s(self) -> float:
        return 2 * self.symbol_s  # as its channel activity detection takes

    @property
    def slot_s(self) -> float:
        return self.detection_s + self.sifs_s

    @property
    def sifs_s(self) -> float:
        return self.symbol_s

    @property
    def max_frame_bytes(self) -> int:
        return 255

    @property
    def sensitivity_snr(self) -> float:
        return from_db(-7.5 - 2.5 * (self.spreading_factor - 7))

    @property
    def capture_ratio(self) -> float:
        return from_db(6)

    def duration_s(self, size_bytes: int) -> float:
        bits_per_symbol = self.spreading_factor - (2 if self.symbol_s > _LONG_SYMBOL_S else 0)
        bits_beside_header = 4 * (self.spreading_factor - 2) - _HEADER_BITS
        blocks = math.ceil((8 * size_bytes + _CRC_BITS - bits_beside_header) / (4 * bits_per_symbol))
        symbols_per_block = int(self.coding_rate[-1])
        return self.preamble_s + (_HEADER_SYMBOLS + max(blocks, 0) * symbols_per_block) * self.symbol_s

    def ber_at_margin(self, margin: NDArray[np.float64]) -> NDArray[np.float64]:
        noise_peak = math.sqrt(2 * math.log(2) * self.spreading_factor)
        signal_peak = noise_peak - NormalDist().inv_cdf(SENSITIVITY_BER * self.spreading_factor)
        return q_function(signal_peak * np.sqrt(margin) - noise_peak) / self.spreading_factor
