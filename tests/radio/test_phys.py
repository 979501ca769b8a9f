from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from uavnet.radio.phys.base import Phy
from uavnet.radio.phys.ofdm import SPECTRA
from uavnet.radio.settings import RadioSettings
from uavnet.units import to_dbm

PUNCTURING = {
    Fraction(1, 2): [(1, 1)],
    Fraction(2, 3): [(1, 1), (1, 0)],
    Fraction(3, 4): [(1, 1), (1, 0), (0, 1)],
}


def information_weights(pattern, up_to):
    """Walk the trellis of the (133, 171) code: information-bit errors summed over the error events at each distance."""

    def step(state, bit, phase):
        register = bit << 6 | state
        outputs = [(register & generator).bit_count() % 2 for generator in (0o133, 0o171)]
        return register >> 1, sum(o * kept for o, kept in zip(outputs, pattern[phase % len(pattern)], strict=True))

    totals = defaultdict(int)
    for phase in range(len(pattern)):
        paths = {step(0, 1, phase): (1, 1)}
        while paths:
            phase += 1
            following = defaultdict(lambda: (0, 0))
            for (state, distance), (count, errors) in paths.items():
                for bit in (0, 1):
                    after, more = step(state, bit, phase)
                    if after == 0:
                        totals[distance + more] += errors
                    elif distance + more <= up_to:
                        n, e = following[after, distance + more]
                        following[after, distance + more] = n + count, e + errors + bit * count
            paths = following
    return totals


@pytest.mark.parametrize("rate", SPECTRA)
def test_code_spectra_agree_with_the_trellis(rate):
    free, weights = SPECTRA[rate]
    walked = information_weights(PUNCTURING[rate], free + len(weights) - 1)
    assert [walked[d] for d in range(free + len(weights))] == [0] * free + list(weights)


@pytest.mark.parametrize(
    ("name", "size_bytes", "microseconds"),
    [("ofdm-6", 1536, 2072), ("ofdm-6", 1064, 1444), ("ofdm-6", 14, 44), ("ofdm-24", 14, 28), ("ofdm-54", 1536, 248)],
)
def test_air_time_is_the_standards(name, size_bytes, microseconds):
    assert Phy.parse(name).duration_s(size_bytes) == pytest.approx(microseconds * 1e-6)


@pytest.mark.parametrize(
    ("name", "uncoded", "snr_db", "free", "first_weight", "b"),
    [
        ("ofdm-6", lambda s: stats.norm.sf(np.sqrt(2 * s)), 11, 10, 36, 1),
        ("ofdm-18", lambda s: stats.norm.sf(np.sqrt(s)), 17, 5, 42, 3),
        ("ofdm-24", lambda s: 3 / 4 * stats.norm.sf(np.sqrt(s / 5)), 21, 10, 36, 1),
        ("ofdm-48", lambda s: 7 / 12 * stats.norm.sf(np.sqrt(s / 21)), 30, 6, 3, 2),
    ],
)
def test_coded_ber_tends_to_its_free_distance_term(name, uncoded, snr_db, free, first_weight, b):
    snr = 10 ** (snr_db / 10)
    leading = first_weight * (4 * uncoded(snr)) ** (free / 2) / (2 * b)
    assert Phy.parse(name).ber(snr) == pytest.approx(leading, rel=1e-3, abs=0)


def test_noise_and_default_levels():
    ofdm = RadioSettings.parse({"phy": "ofdm-54"})
    assert to_dbm(ofdm.noise_w) == pytest.approx(-173.975 + 73.0103 + 7, abs=1e-3)
    assert (to_dbm(ofdm.sensitivity_w), to_dbm(ofdm.carrier_sense_w)) == pytest.approx((-65, -82))
    bpsk = RadioSettings.parse({"phy": "bpsk"})
    assert bpsk.sensitivity_w == bpsk.carrier_sense_w == bpsk.noise_w
