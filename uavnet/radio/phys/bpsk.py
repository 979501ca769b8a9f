import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from uavnet.radio.phys.base import BPSK_LOCK_SINR, Phy, q_function
from uavnet_channels.toolkit.registry import register


@register("bpsk")
class Bpsk(Phy):
    """Uncoded BPSK with no preamble, in a bandwidth equal to the bit rate: BER = Q(√(2·SINR))."""

    bit_rate_bps: float = Field(default=1e6, ge=100, le=1e9, description="Bit rate, which is also the bandwidth")

    @property
    def bandwidth_hz(self) -> float:
        return self.bit_rate_bps

    @property
    def lock_sinr(self) -> float:
        return BPSK_LOCK_SINR

    def duration_s(self, size_bytes: int) -> float:
        return 8 * size_bytes / self.bit_rate_bps

    def ber(self, sinr: ArrayLike) -> NDArray[np.float64]:
        return q_function(np.sqrt(2 * np.asarray(sinr, float)))
