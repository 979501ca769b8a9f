"""Nothing outside a PHY assumes 802.11: a model that works below the noise, with a slow timing of its own."""

import numpy as np
import pytest
from mac_tools import Bench
from scenario_tools import at, flow, simulate
from scipy import stats

from uavnet import Scenario, register
from uavnet.radio.frame_loss import frame_loss
from uavnet.radio.phys.base import Phy
from uavnet.radio.settings import RadioSettings
from uavnet_channels import create


@register("test-spread")
class Spread(Phy):
    """BPSK at 100 kbit/s, spread over a wider band."""

    bandwidth_hz: float = 1e7

    detection_s = property(lambda self: 100e-6)
    slot_s = property(lambda self: 300e-6)
    sifs_s = property(lambda self: 200e-6)
    ack_bytes = property(lambda self: 5)

    def duration_s(self, size_bytes):
        return 8 * size_bytes / 1e5

    def ber(self, sinr):
        return stats.norm.sf(np.sqrt(2 * np.asarray(sinr) * self.bandwidth_hz / 1e5))


def test_a_phy_that_works_below_the_noise_keeps_its_frames_against_a_weaker_sender():
    # The wanted frames arrive at an SNR of −5 dB, and the others at −19 dB. At 1 m, it would be 76.92 dB.
    nodes = {"rx": at(0), "near": at(10 ** (81.92 / 20)), "far": at(-(10 ** (95.92 / 20))), "other": at(-1e6)}
    flows = {
        "wanted": flow("near", "rx", rate_pps=10, size_bytes=500),
        "weak": flow("far", "other", "poisson", rate_pps=12, size_bytes=1),
    }
    radio = {"phy": "test-spread", "sensitivity_dbm": -120}
    table = {"duration_s": 100, "radio": radio, "mac": {"model": "aloha", "header_bytes": 0}, "nodes": nodes}
    wanted = simulate(table | {"flows": flows}).tables["flows"][0]
    assert wanted["delivery_ratio"] > 0.99  # the receiver is busy with a weak frame for 0.1% of the time


def test_the_mac_takes_its_timing_from_the_phy_unless_it_is_given():
    data_us, ack_us = 80 * 1536, 80 * 5
    for given, slot_us in (({}, 300), ({"slot_s": 500e-6}, 500)):
        bench = Bench([0, 5], {"cw_min": 0, "cw_max": 0} | given, "test-spread")
        bench.send(0, 0, 1, "first")
        bench.send(0, 0, 1, "second")
        bench.run()
        assert bench.ends["second"] - bench.ends["first"] == (200 + 2 * slot_us) + data_us + 200 + ack_us


def test_a_described_scenario_leaves_the_timing_to_another_phy():
    described = Scenario.parse({"duration_s": 1, "nodes": {"a": at(0)}}).describe()
    scenario = Scenario.load(described, {"radio.phy": "test-spread"})
    assert scenario.mac.rules(scenario.radio.phy, 100).slot_s == 300e-6


def test_losses_are_predicted_far_below_the_noise():
    radio = RadioSettings.parse({"phy": {"model": "test-spread", "bandwidth_hz": 1e9}, "sensitivity_dbm": -200})
    snrs_db = np.array([-35.0, -30.0, -22.0])
    gains = stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000)
    expected = [np.mean(1 - (1 - radio.phy.ber(gains * 10 ** (snr_db / 10))) ** 800) for snr_db in snrs_db]
    assert frame_loss(radio, 100, create("rayleigh"), snrs_db, 0, 0) == pytest.approx(expected, rel=0.04)
