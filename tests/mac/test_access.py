"""The access methods against ns-3 3.37, theory and timings worked out by hand."""

import math

import pytest
from scenario_tools import SHORT_RANGE, at, binomial_error, chain, dropped, flow, simulate

from uavnet import InputError, Protocol, Router, register
from uavnet.mac.base import Mac
from uavnet.radio.phys.base import Phy
from uavnet_channels.toolkit.errors import InputWarning

# At 8 m apart, this loss keeps all but the neighbours out of hearing.
STEEP = {"path_loss": {"model": "log-distance", "exponent": 6}}


def crowd(senders, traffic, duration_s, mac="csma"):
    nodes = {"uav": at(0, up=30, count=senders), "sink": at(0, up=0, kind="ground")}
    return {"duration_s": duration_s, "mac": mac, "nodes": nodes, "flows": {"data": traffic}}


@pytest.mark.parametrize(
    ("senders", "ns3_mbps"), [(1, 5.373), (2, 5.139), (5, 4.712), (10, 4.352), (20, 3.95), (50, 3.345)]
)
def test_saturation_goodput_meets_ns3(senders, ns3_mbps):
    metrics = simulate(crowd(senders, flow("uav", "sink", "saturated", size_bytes=1500), 20)).metrics
    assert metrics["goodput_bps"] == pytest.approx(ns3_mbps * 1e6, rel=0.02)


def test_one_saturated_sender_pays_difs_mean_backoff_and_ack():
    metrics = simulate(crowd(1, flow("uav", "sink", "saturated", size_bytes=1500), 10)).metrics
    assert 10 / metrics["delivered"] == pytest.approx((34 + 7.5 * 9 + 2072 + 16 + 44) * 1e-6, rel=1.5e-3)


@pytest.mark.parametrize(("rts_cts", "microseconds", "frames"), [(False, 2072, 2), (True, 52 + 16 + 44 + 16 + 2072, 4)])
def test_a_packet_on_an_idle_medium_goes_at_once(rts_cts, microseconds, frames):
    metrics = simulate(crowd(1, flow("uav", "sink", size_bytes=1500), 1, {"rts_cts": rts_cts})).metrics
    assert metrics["delay_mean_ms"] == pytest.approx(microseconds / 1000, rel=1e-6)
    assert metrics["frames"] == 10 * frames


@register("test-next-in-line")
class NextInLine(Protocol):
    def start(self, network):
        router = Router(network)
        router.route = lambda node, packet: network.forward(node, node + 1, packet)
        return router


@pytest.mark.parametrize(("count", "ns3_mbps"), [(2, 4.981), (3, 2.535), (4, 1.654), (5, 1.549), (6, 1.521)])
def test_chain_goodput_meets_ns3(count, ns3_mbps):
    table = {
        "duration_s": 30,
        "link": STEEP,
        "mac": {"header_bytes": 64},
        "routing": "test-next-in-line",
        "nodes": chain(count, 8),
        "flows": {"data": flow("n0", f"n{count - 1}", "saturated", size_bytes=1000)},
    }
    assert simulate(table).metrics["goodput_bps"] == pytest.approx(ns3_mbps * 1e6, rel=0.05)


def test_rts_cts_cures_the_hidden_pair():
    def goodput(rts_cts):
        table = {"duration_s": 10, "link": STEEP, "mac": {"header_bytes": 64, "rts_cts": rts_cts}}
        flows = {"data": flow(["n0", "n2"], "n1", "saturated", size_bytes=1000)}
        return simulate(table | {"nodes": chain(3, 8), "flows": flows}).metrics["goodput_bps"]

    assert goodput(False) == pytest.approx(1.92e6, rel=0.15)
    assert goodput(True) == pytest.approx(4.60e6, rel=0.05)


@pytest.mark.parametrize("load", [0.1, 0.5, 1, 2])
def test_aloha_follows_g_exp_minus_2g(load):
    senders, frame_s, packets = 200, 2072e-6, 6000
    traffic = flow("uav", "sink", "poisson", size_bytes=1500, rate_pps=load / frame_s / senders)
    hard = {"radio": {"phy": {"decoding": "hard"}}}  # the theory has every overlap destroy both frames
    metrics = simulate(crowd(senders, traffic, packets * frame_s / load, "aloha") | hard).metrics
    expected = math.exp(-2 * load * (senders - 1) / senders)  # a sender does not collide with itself
    # Frames are lost in pairs, which at most doubles the variance.
    assert metrics["delivery_ratio"] == pytest.approx(expected, abs=4 * binomial_error(expected, packets / 2))
    assert set(dropped(metrics)) == {"collision"}


def test_aloha_retries_recover_collisions():
    traffic = flow("uav", "sink", "poisson", size_bytes=1500, rate_pps=2)
    once, often = (simulate(crowd(20, traffic, 40, {"model": "aloha", "attempts": n})).metrics for n in (1, 7))
    assert once["delivery_ratio"] < 0.9
    assert often["delivery_ratio"] > 0.99


def test_tdma_gives_each_node_its_slot_without_collisions():
    result = simulate(
        crowd(4, flow("uav", "sink", "saturated", size_bytes=1500), 5, {"model": "tdma", "slot_s": 0.005})
    )
    assert not dropped(result.metrics)
    for row in result.tables["flows"]:
        assert row["delivered"] == pytest.approx(2 * 5 / (5 * 0.005), abs=2)  # two exchanges of 2.132 ms fit a slot


def test_a_slot_too_short_for_a_packet_is_refused():
    with pytest.raises(InputError, match=r"mac\.slot_s"):
        simulate(crowd(2, flow("uav", "sink", size_bytes=1500), 1, {"model": "tdma", "slot_s": 0.001}))


def test_a_frame_over_the_phys_limit_is_warned_of():
    mac, phy = Mac.parse("csma"), Phy.parse("ofdm-6")
    mac.check(phy, 4095 - 36)
    with pytest.warns(InputWarning, match="4,096 bytes.* 4,095"):
        mac.check(phy, 4096 - 36)


def test_an_aloha_retry_window_shorter_than_a_frame_is_warned_of():
    with pytest.warns(InputWarning, match="retry_window_s"):
        Mac.parse({"model": "aloha", "attempts": 2}).check(Phy.parse({"model": "bpsk", "bit_rate_bps": 9600}), 100)


def test_a_frame_is_tried_as_often_as_allowed():
    table = {"duration_s": 1.0, "mac": {"attempts": 4}, "nodes": {"a": at(0), "b": at(90_000)}}
    metrics = simulate(table | {"flows": {"data": flow("a", "b", stop_s=0.5)}}).metrics
    assert (metrics["sent"], metrics["frames"]) == (5, 20)


def test_repeats_after_lost_acks_are_delivered_once():
    nodes = {"a": at(0), "b": at(250, tx_power_dbm=0)}
    table = {"duration_s": 2, "link": SHORT_RANGE, "nodes": nodes, "flows": {"data": flow("a", "b", stop_s=1)}}
    metrics = simulate(table).metrics
    assert (metrics["sent"], metrics["delivered"], metrics["frames"]) == (10, 10, 10 * 7 * 2)
    assert not dropped(metrics)


def test_an_overloaded_queue_drops_the_excess():
    metrics = simulate(crowd(1, flow("uav", "sink", size_bytes=1500, rate_pps=2000), 1, {"queue_frames": 10})).metrics
    assert set(dropped(metrics)) == {"queue_full"}
    assert metrics["in_flight"] in (9, 10, 11)
    assert metrics["delivered"] == pytest.approx(1 / 2233.5e-6, abs=3)
