"""The predicted frame loss against brute force, closed forms and the simulated medium."""

import math

import pytest
from scenario_tools import at, binomial_error, flow, simulate

import uavnet
import uavnet_channels
from uavnet.radio.frame_loss import frame_loss
from uavnet.radio.settings import RadioSettings
from uavnet.units import to_dbm

BPSK = RadioSettings(phy="bpsk")
RAYLEIGH = uavnet_channels.create("rayleigh")


@pytest.mark.parametrize(
    ("size_bytes", "doppler_hz", "snr_db", "expected"),
    [(548, 40, 20, 0.1327), (548, 40, 30, 0.0311), (548, 40, 40, 0.0078), (136, 300, 30, 0.0404)],
)
def test_fades_that_begin_inside_a_frame_count(size_bytes, doppler_hz, snr_db, expected):
    # From 400,000 frames, each judged at 384 instants; good to about 2%.
    assert frame_loss(BPSK, size_bytes, RAYLEIGH, snr_db, doppler_hz, 0) == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize("model", ["rayleigh", "rician", "ds-ds"])
def test_without_motion_it_is_the_mean_frame_error_rate(model):
    channel = uavnet_channels.create(model)
    for snr_db in (8, 15, 30):
        expected = channel.fer(10 ** (snr_db / 10), 8 * 548)
        assert frame_loss(BPSK, 548, channel, snr_db, 0, 0) == pytest.approx(expected, rel=0.04)


def test_a_sensitivity_far_above_the_errors_gives_the_outage():
    radio = RadioSettings(phy="ofdm-6", sensitivity_dbm=-70)
    snr_db = -70 - to_dbm(radio.noise_w) + 10
    assert frame_loss(radio, 548, RAYLEIGH, snr_db, 40, 0) == pytest.approx(-math.expm1(-0.1), rel=0.01)


ROUGH = {"shadow_correlation": "exponential"}


def link(phy, channel, snr_db, **tables):
    radio = RadioSettings(**phy)
    loss_db = 20 - 80.05 - to_dbm(radio.noise_w) - snr_db  # free space over 100 m
    nodes = {"a": at(0), "b": at(100)}
    return {"radio": phy, "link": {"channel": channel, "extra_loss_db": loss_db}, "nodes": nodes} | tables


@pytest.mark.parametrize(
    ("phy", "channel", "snr_db"),
    [
        ({"phy": "bpsk"}, {"model": "rician", "k_db": 5, "doppler_hz": 60}, 15),
        ({"phy": "bpsk"}, {"model": "ds-ds", "doppler_hz": 60, "shadow_doppler_hz": 3}, 22),
        ({"phy": "ofdm-6", "sensitivity_dbm": -92}, {"model": "loo", "doppler_hz": 400, "shadow_doppler_hz": 5}, 10),
        ({"phy": "bpsk"}, {"model": "ds-ds", "doppler_hz": 60, "shadow_doppler_hz": 1} | ROUGH, 22),
    ],
)
def test_it_is_the_loss_that_the_medium_gives(phy, channel, snr_db):
    flows = {"f": flow("a", "b", rate_pps=37, size_bytes=512)}
    table = link(phy, channel, snr_db, duration_s=300, mac={"attempts": 1}, routing="direct", flows=flows)
    lost = 1 - simulate(table).metrics["delivery_ratio"]
    dopplers = channel["doppler_hz"], channel.get("shadow_doppler_hz", 0)
    predicted = frame_loss(RadioSettings(**phy), 548, uavnet.Channel.parse(channel), snr_db, *dopplers)
    # The prediction is good to a tenth.
    assert lost == pytest.approx(predicted, abs=0.1 * predicted + 2 * binomial_error(predicted, 37 * 300))


@pytest.mark.parametrize(("protocol", "tolerance"), [("oracle", 0.05), ("olsr", 0.3)])
def test_metrics_are_shown_that_loss(protocol, tolerance):
    shown = []

    class Spy(uavnet.Metric):
        def cost(self, link):
            shown.append(link.forward.frame_loss)
            return 1.0

    routing = {"model": protocol, "metric": Spy()} | ({"hello_interval_s": 0.1} if protocol == "olsr" else {})
    channel, flows = {"model": "rayleigh", "doppler_hz": 40}, {"f": flow("a", "b", rate_pps=1, size_bytes=512)}
    simulate(link({"phy": "bpsk"}, channel, 30, duration_s=60, routing=routing, flows=flows))
    assert shown[-1] == pytest.approx(0.0311, rel=tolerance)  # one gain for the whole frame gives 0.0064
