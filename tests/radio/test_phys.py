from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, stats

from uavnet.radio.phys.base import Phy
from uavnet.radio.phys.ofdm import PATHS, SPECTRA
from uavnet.radio.settings import RadioSettings
from uavnet.units import to_dbm

PUNCTURING = {
    Fraction(1, 2): [(1, 1)],
    Fraction(2, 3): [(1, 1), (1, 0)],
    Fraction(3, 4): [(1, 1), (1, 0), (0, 1)],
}


def walk_trellis(pattern, up_to):
    """Walk the trellis of the (133, 171) code: by distance, the error events and their information-bit errors."""

    def step(state, bit, phase):
        register = bit << 6 | state
        outputs = [(register & generator).bit_count() % 2 for generator in (0o133, 0o171)]
        return register >> 1, sum(o * kept for o, kept in zip(outputs, pattern[phase % len(pattern)], strict=True))

    events, totals = defaultdict(int), defaultdict(int)
    for phase in range(len(pattern)):
        paths = {step(0, 1, phase): (1, 1)}
        while paths:
            phase += 1
            following = defaultdict(lambda: (0, 0))
            for (state, distance), (count, errors) in paths.items():
                for bit in (0, 1):
                    after, more = step(state, bit, phase)
                    if after == 0:
                        events[distance + more] += count
                        totals[distance + more] += errors
                    elif distance + more <= up_to:
                        n, e = following[after, distance + more]
                        following[after, distance + more] = n + count, e + errors + bit * count
            paths = following
    return events, totals


@pytest.mark.parametrize("rate", SPECTRA)
def test_code_spectra_agree_with_the_trellis(rate):
    free, weights = SPECTRA[rate]
    events, errors = walk_trellis(PUNCTURING[rate], free + len(weights) - 1)
    assert [errors[d] for d in range(free + len(weights))] == [0] * free + list(weights)
    assert PATHS[rate] == (free, tuple(events[d] for d in range(free, free + len(weights))))


@pytest.mark.parametrize(
    ("size_bytes", "ns3_db"),
    [
        (1458, [0.93, 3.03, 3.95, 6.44, 9.71, 12.81, 17.05, 18.38]),
        (32, [-0.36, 1.26, 2.62, 5.11, 8.06, 11.28, 15.31, 16.61]),
    ],
)
def test_soft_decoding_loses_a_tenth_of_the_frames_where_ns3_does(size_bytes, ns3_db):
    def threshold_db(phy):
        return optimize.brentq(lambda db: (1 - phy.ber(10 ** (db / 10))) ** (8 * size_bytes) - 0.9, -5, 30)

    ours_db = [threshold_db(Phy.parse(f"ofdm-{mbps}")) for mbps in (6, 9, 12, 18, 24, 36, 48, 54)]
    assert ours_db == pytest.approx(ns3_db, abs=1)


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
    assert Phy.parse({"model": name, "decoding": "hard"}).ber(snr) == pytest.approx(leading, rel=1e-3, abs=0)


@pytest.mark.parametrize(("sensitivity_dbm", "carrier_sense_dbm"), [(-65, -82), (-82, -82), (-90, -90)])
def test_ofdm_carrier_sense_follows_only_a_lower_sensitivity(sensitivity_dbm, carrier_sense_dbm):
    radio = RadioSettings.parse({"phy": "ofdm-54", "sensitivity_dbm": sensitivity_dbm})
    assert to_dbm(radio.carrier_sense_w) == pytest.approx(carrier_sense_dbm)


def test_noise_and_default_levels():
    ofdm = RadioSettings.parse({"phy": "ofdm-54"})
    assert to_dbm(ofdm.noise_w) == pytest.approx(-173.975 + 73.0103 + 7, abs=1e-3)
    assert (to_dbm(ofdm.sensitivity_w), to_dbm(ofdm.carrier_sense_w)) == pytest.approx((-65, -82))
    bpsk = RadioSettings.parse({"phy": "bpsk"})
    assert bpsk.sensitivity_w == bpsk.carrier_sense_w == bpsk.noise_w
