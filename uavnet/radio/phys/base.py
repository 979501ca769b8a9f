"""What the medium needs to know of a physical layer."""

import math
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from uavnet_channels.toolkit.registry import ANY_CASE, Model

_erfc = np.vectorize(math.erfc, otypes=[float])
_WHOLE_SYMBOLS_BYTES = 2160


def q_function(x: ArrayLike) -> NDArray[np.float64]:
    """The Gaussian tail probability, without the start-up cost of SciPy."""
    return 0.5 * _erfc(np.asarray(x, float) / math.sqrt(2))


class Phy(Model):
    """A modulation and code: how long a frame lasts, and how often it has errors."""

    kind = "phy"
    home = "uavnet.radio.phys"
    default_model = "ofdm-6"

    @property
    def bandwidth_hz(self) -> float:
        raise NotImplementedError

    @property
    def preamble_s(self) -> float:
        return 0.0

    @property
    def preamble_sinr(self) -> float:
        """The linear SINR that a frame needs at its start to be detected; 0 for a receiver with no such test."""
        return 0.0

    @property
    def max_frame_bytes(self) -> int | None:
        """The largest frame, headers included; None for no limit."""
        return None

    @property
    def sensitivity_dbm(self) -> float | None:
        """The weakest frame received, unless the scenario says otherwise; None for the noise floor."""
        return None

    @property
    def carrier_sense_dbm(self) -> float | None:
        """The weakest frame that marks the medium busy, unless the sensitivity is lower; None for the sensitivity."""
        return None

    @property
    def rates(self) -> tuple["Phy", ...]:
        """The single-rate PHYs that a frame may take, slowest first. This PHY's own figures are those of the first."""
        return (self,)

    def ack_rate(self, rate: "Phy") -> "Phy":
        """The one of `rates` that acknowledges a frame sent at `rate`."""
        return rate

    @property
    def rate_bps(self) -> float:
        """The data rate, without the preamble."""
        size_bytes = _WHOLE_SYMBOLS_BYTES
        return round(8 * size_bytes / (self.duration_s(2 * size_bytes) - self.duration_s(size_bytes)), 3)

    def duration_s(self, size_bytes: int) -> float:
        """The air time of a frame of this size, headers included."""
        raise NotImplementedError

    def ber(self, sinr: ArrayLike) -> NDArray[np.float64]:
        """The bit error rate after decoding, at each linear SINR.

        A frame of n bits survives with probability (1 − BER)^n, so a decoder's burst of errors should count once.
        """
        raise NotImplementedError


class MultiRatePhy(Phy):
    """A PHY with several `rates`, among which each sender chooses for each neighbour."""

    rate_control: Annotated[Literal["minstrel", "snr"], ANY_CASE] = Field(
        default="minstrel", description="`minstrel` learns from lost frames; `snr` is told each frame's SNR in its ACK"
    )
