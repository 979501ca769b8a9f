"""The eight rates of 802.11a/g in 20 MHz, and the same signal slowed down to fill 10 or 5 MHz."""

import math
from fractions import Fraction
from functools import cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, field_validator

from uavnet.radio.phys.base import BPSK_LOCK_SINR, DETECTION_S, SIFS_S, MultiRatePhy, Phy, q_function
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import ANY_CASE, register

Decoding = Literal["soft", "hard"]

SUBCARRIERS = 48
SYMBOL_S = 4e-6
SERVICE_AND_TAIL_BITS = 22
SLOTS_S = {20e6: 9e-6, 10e6: 13e-6, 5e6: 21e-6}
"""By bandwidth. Only the part of a slot in which the radio listens grows as the band narrows."""
PREAMBLE_SINR = 10 ** (4 / 10)

# The (133, 171) convolutional code and its punctured forms: the free distance, and the information-bit errors
# summed over the paths at that distance and each one after it.
SPECTRA = {
    Fraction(1, 2): (10, (36, 0, 211, 0, 1404, 0, 11633, 0, 77433, 0, 502690, 0, 3322763, 0, 21292910, 0, 134365911)),
    Fraction(2, 3): (6, (3, 70, 285, 1276, 6160, 27128, 117019, 498835, 2103480, 8781268)),
    Fraction(3, 4): (5, (42, 201, 1492, 10469, 62935, 379546, 2252394, 13064540, 75080308, 427474864)),
}
# The same, with the number of those paths.
PATHS = {
    Fraction(1, 2): (10, (11, 0, 38, 0, 193, 0, 1331, 0, 7275, 0, 40406, 0, 234969, 0, 1337714, 0, 7594819)),
    Fraction(2, 3): (6, (1, 16, 48, 158, 642, 2435, 9174, 34701, 131533, 499312)),
    Fraction(3, 4): (5, (8, 31, 160, 892, 4512, 23297, 120976, 624304, 3229885, 16721329)),
}


class Ofdm(Phy):
    """Viterbi decoding of a code of rate b/(b + 1), by the union bound over its paths at each distance d.

    With soft decisions, errors begin at a rate of Σ a_d·Q(√(2d·s)) / b a bit, where a_d counts the paths. For BPSK, s
    is the SINR. For QAM it is the SINR of the BPSK channel with the same Bhattacharyya parameter.

    With hard decisions and an uncoded BER p, D = √(4p(1 − p)) and BER = min(1, Σ c_d·D^d / 2b), where c_d counts the
    wrong bits on the paths.
    """

    decoding: Annotated[Decoding, ANY_CASE] = Field(
        default="soft",
        description="`soft` has a preamble detector that needs 4 dB; `hard` has none, and decodes 3 to 4 dB worse",
    )
    bandwidth_hz: float = Field(
        default=20e6, description="20e6, 10e6 or 5e6; each halving halves the bit rate, and gains 3 dB of sensitivity"
    )

    bits_per_carrier: ClassVar[int]
    code_rate: ClassVar[Fraction]
    standard_sensitivity_dbm: ClassVar[float]

    @field_validator("bandwidth_hz")
    @classmethod
    def _standard_width(cls, bandwidth_hz: float) -> float:
        if bandwidth_hz not in SLOTS_S:
            raise InputError(f"must be 20e6, 10e6 or 5e6 (got {bandwidth_hz:g})")
        return bandwidth_hz

    @property
    def _slowdown(self) -> float:
        return 20e6 / self.bandwidth_hz

    @property
    def preamble_s(self) -> float:
        return 20e-6 * self._slowdown

    @property
    def detection_s(self) -> float:
        return DETECTION_S * self._slowdown

    @property
    def slot_s(self) -> float:
        return SLOTS_S[self.bandwidth_hz]

    @property
    def sifs_s(self) -> float:
        return SIFS_S * self._slowdown

    @property
    def preamble_sinr(self) -> float:
        return PREAMBLE_SINR if self.decoding == "soft" else 0.0

    @property
    def lock_sinr(self) -> float:
        return BPSK_LOCK_SINR  # of the preamble, at every rate

    @property
    def max_frame_bytes(self) -> int:
        return 4095  # the header's length field has 12 bits

    @property
    def sensitivity_dbm(self) -> float:
        return self.standard_sensitivity_dbm - 3 * math.log2(self._slowdown)

    @property
    def carrier_sense_dbm(self) -> float:
        return -82 - 3 * math.log2(self._slowdown)  # the preamble is the same at every rate

    def duration_s(self, size_bytes: int) -> float:
        bits_per_symbol = int(SUBCARRIERS * self.bits_per_carrier * self.code_rate)
        symbols = math.ceil((8 * size_bytes + SERVICE_AND_TAIL_BITS) / bits_per_symbol)
        return self.preamble_s + SYMBOL_S * self._slowdown * symbols

    def ber(self, sinr: ArrayLike) -> NDArray[np.float64]:
        neighbours, distance = self._nearest_points()
        sinr, b = distance * np.asarray(sinr, float), self.code_rate.numerator
        if self.decoding == "hard":
            p = neighbours * q_function(np.sqrt(2 * sinr))
            d = np.sqrt(4 * p * (1 - p))
            free_distance, weights = SPECTRA[self.code_rate]
            return np.minimum(1.0, d**free_distance * np.polyval(weights[::-1], d) / (2 * b))
        sinr = sinr - math.log(neighbours)
        free_distance, paths = PATHS[self.code_rate]
        terms = (count * q_function(np.sqrt(2 * d * sinr)) for d, count in enumerate(paths, free_distance) if count)
        return np.minimum(0.5, sum(terms) / b)

    def _nearest_points(self) -> tuple[float, float]:
        """The mean number of nearest points that differ in a given bit, and their squared distance over BPSK's."""
        if self.bits_per_carrier == 1:
            return 1.0, 1.0
        points = 2**self.bits_per_carrier
        return 4 / self.bits_per_carrier * (1 - points**-0.5), 1.5 / (points - 1)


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


@register("ofdm")
class OfdmAllRates(MultiRatePhy, Ofdm6):
    """802.11a/g with all eight rates, under rate control. Broadcasts, RTS, CTS and management frames go at 6 Mbit/s.

    One `sensitivity_dbm` detects frames of every rate. ACKs go at the highest of 6, 12 and 24 Mbit/s that is no faster
    than the data.
    """

    @property
    def rates(self) -> tuple[Phy, ...]:
        return _all_rates(self.decoding, self.bandwidth_hz)

    def ack_rate(self, rate: Phy) -> Phy:
        basic = self.rates[4], self.rates[2], self.rates[0]
        return next(each for each in basic if each.rate_bps <= rate.rate_bps)


@cache
def _all_rates(decoding: Decoding, bandwidth_hz: float) -> tuple[Phy, ...]:
    rates = Ofdm6, Ofdm9, Ofdm12, Ofdm18, Ofdm24, Ofdm36, Ofdm48, Ofdm54
    return tuple(rate(decoding=decoding, bandwidth_hz=bandwidth_hz) for rate in rates)
