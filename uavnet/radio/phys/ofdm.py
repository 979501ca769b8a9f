"""The eight rates of 802.11a/g in 20 MHz."""

import math
from fractions import Fraction
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet.radio.phys.base import Phy, q_function
from uavnet_channels.toolkit.registry import register

SUBCARRIERS = 48
SYMBOL_S = 4e-6
SERVICE_AND_TAIL_BITS = 22

# The (133, 171) convolutional code and its punctured forms: the free distance, and the information-bit errors
# summed over the paths at that distance and each one after it.
SPECTRA = {
    Fraction(1, 2): (10, (36, 0, 211, 0, 1404, 0, 11633, 0, 77433, 0, 502690, 0, 3322763, 0, 21292910, 0, 134365911)),
    Fraction(2, 3): (6, (3, 70, 285, 1276, 6160, 27128, 117019, 498835, 2103480, 8781268)),
    Fraction(3, 4): (5, (42, 201, 1492, 10469, 62935, 379546, 2252394, 13064540, 75080308, 427474864)),
}


class Ofdm(Phy):
    """Hard-decision Viterbi decoding, by the union bound.

    From the uncoded BER p, D = √(4p(1 − p)) and BER = min(1, Σ c_d·D^d / 2b) for a code of rate b/(b + 1).
    """

    bits_per_carrier: ClassVar[int]
    code_rate: ClassVar[Fraction]
    standard_sensitivity_dbm: ClassVar[float]

    @property
    def bandwidth_hz(self) -> float:
        return 20e6

    @property
    def preamble_s(self) -> float:
        return 20e-6

    @property
    def sensitivity_dbm(self) -> float:
        return self.standard_sensitivity_dbm

    @property
    def carrier_sense_dbm(self) -> float:
        return -82.0  # the preamble is the same at every rate

    def duration_s(self, size_bytes: int) -> float:
        bits_per_symbol = int(SUBCARRIERS * self.bits_per_carrier * self.code_rate)
        return self.preamble_s + SYMBOL_S * math.ceil((8 * size_bytes + SERVICE_AND_TAIL_BITS) / bits_per_symbol)

    def ber(self, sinr: ArrayLike) -> NDArray[np.float64]:
        p = self._uncoded_ber(np.asarray(sinr, float))
        d = np.sqrt(4 * p * (1 - p))
        free_distance, weights = SPECTRA[self.code_rate]
        return np.minimum(1.0, d**free_distance * np.polyval(weights[::-1], d) / (2 * self.code_rate.numerator))

    def _uncoded_ber(self, sinr: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.bits_per_carrier == 1:
            return q_function(np.sqrt(2 * sinr))
        points = 2**self.bits_per_carrier
        return 4 / self.bits_per_carrier * (1 - points**-0.5) * q_function(np.sqrt(3 * sinr / (points - 1)))


@register("ofdm-6")
class Ofdm6(Ofdm):
    """802.11a/g at 6 Mbit/s: BPSK, rate 1/2."""

    bits_per_carrier, code_rate, standard_sensitivity_dbm = 1, Fraction(1, 2), -82


@register("ofdm-9")
class Ofdm9(Ofdm):
    """802.11a/g at 9 Mbit/s: BPSK, rate 3/4."""

    bits_per_carrier, code_rate, standard_sensitivity_dbm = 1, Fraction(3, 4), -81


@register("ofdm-12")
class Ofdm12(Ofdm):
    """802.11a/g at 12 Mbit/s: QPSK, rate 1/2."""

    bits_per_carrier, code_rate, standard_sensitivity_dbm = 2, Fraction(1, 2), -79


@register("ofdm-18")
class Ofdm18(Ofdm):
    """802.11a/g at 18 Mbit/s: QPSK, rate 3/4."""

    bits_per_carrier, code_rate, standard_sensitivity_dbm = 2, Fraction(3, 4), -77


@register("ofdm-24")
class Ofdm24(Ofdm):
    """802.11a/g at 24 Mbit/s: 16-QAM, rate 1/2."""

    bits_per_carrier, code_rate, standard_sensitivity_dbm = 4, Fraction(1, 2), -74


@register("ofdm-36")
class Ofdm36(Ofdm):
    """802.11a/g at 36 Mbit/s: 16-QAM, rate 3/4."""

    bits_per_carrier, code_rate, standard_sensitivity_dbm = 4, Fraction(3, 4), -70


@register("ofdm-48")
class Ofdm48(Ofdm):
    """802.11a/g at 48 Mbit/s: 64-QAM, rate 2/3."""

    bits_per_carrier, code_rate, standard_sensitivity_dbm = 6, Fraction(2, 3), -66


@register("ofdm-54")
class Ofdm54(Ofdm):
    """802.11a/g at 54 Mbit/s: 64-QAM, rate 3/4."""

    bits_per_carrier, code_rate, standard_sensitivity_dbm = 6, Fraction(3, 4), -65
