"""What the medium needs to know of a physical layer."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet_channels.toolkit.registry import Model

_erfc = np.vectorize(math.erfc, otypes=[float])


def q_function(x: ArrayLike) -> NDArray[np.float64]:
    """The Gaussian tail probability, without the start-up cost of SciPy."""
    return 0.5 * _erfc(np.asarray(x, float) / math.sqrt(2))


class Phy(Model):
    """A modulation and code, used for every frame of a run."""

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

    def duration_s(self, size_bytes: int) -> float:
        """The air time of a frame of this size, headers included."""
        raise NotImplementedError

    def ber(self, sinr: ArrayLike) -> NDArray[np.float64]:
        """The bit error rate after decoding, at each linear SINR.

        A frame of n bits survives with probability (1 − BER)^n, so a decoder's burst of errors should count once.
        """
        raise NotImplementedError
