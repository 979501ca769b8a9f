"""The medium, driven frame by frame."""

import math

import numpy as np
import pytest
from scenario_tools import at, binomial_error, dropped, flow, simulate
from scipy import stats

from uavnet import Scenario
from uavnet.radio import medium as air
from uavnet.radio.building import build_medium, make_room
from uavnet.radio.links.faint import NOT_FAINT, SENDER_ROWS, STEPS, mark_faint, note_sender
from uavnet.radio.links.power import audible
from uavnet.simulation.world import build_links
from uavnet_channels.toolkit.compiled import compiled

NOISE_DBM = -173.975 + 60 + 7
BITS = 1000
FRAME_NS = 1_000_000


def distance_for(snr_db):
    """Where a 20 dBm sender at 2.4 GHz arrives at this SNR in free space."""
    return 299_792_458 / 2.4e9 / (4 * math.pi) * 10 ** ((20 - NOISE_DBM - snr_db) / 20)


def bpsk_survival(sinr, bits):
    return (1 - stats.norm.sf(np.sqrt(2 * sinr))) ** bits


def outcomes(snrs_db, starts_ns, trials=1, sensitivity_dbm=-100):
    """Node 0 listens to frames of BITS bits from senders at these SNRs. Returns each frame's outcomes."""
    nodes = {"rx": at(0)} | {f"tx{k}": at(distance_for(snr)) for k, snr in enumerate(snrs_db)}
    radio = {"phy": "bpsk", "sensitivity_dbm": sensitivity_dbm}
    scenario = Scenario.parse({"duration_s": 100, "radio": radio, "nodes": nodes})
    field = build_links(scenario, 1)
    links = field.state
    medium = build_medium(field, [scenario.radio], 1)
    events = sorted((start + after, not after, k + 1) for k, start in enumerate(starts_ns) for after in (0, FRAME_NS))
    results = [[] for _ in snrs_db]
    for trial in range(trials):
        for time, begins, sender in events:
            make_room(medium, links)
            if begins:
                air.begin_frame(medium, links, sender, trial * 5 * FRAME_NS + time, FRAME_NS, BITS, 0)
            elif air.end_frame(medium, links, sender, 0):
                results[sender - 1].append(air.DECODED)
            else:
                results[sender - 1].append(air.cause_of_loss(medium, links, sender, 0))
    return np.array(results)


def test_sinr_sums_unsensed_frames_over_just_the_bits_they_overlap():
    # Both interferers are below the sensitivity (7 dB SNR). They cover the last 70% and the last 30% of the frame.
    wanted, first, second = 10 ** (np.array([14, 5, 2]) / 10)
    expected = (
        bpsk_survival(wanted, 300)
        * bpsk_survival(wanted / (1 + first), 400)
        * bpsk_survival(wanted / (1 + first + second), 300)
    )
    result = outcomes([14, 5, 2], [0, 300_000, 700_000], trials=3000)[0]
    assert 0.2 < expected < 0.8
    assert np.mean(result == air.DECODED) == pytest.approx(expected, abs=4 * binomial_error(expected, 3000))
    assert set(result) == {air.DECODED, air.COLLISION}


def test_many_weak_frames_add_up():
    assert outcomes([20, 4], [0, 1000])[0, 0] == air.DECODED
    assert outcomes([20] + [4] * 40, [0] + [1000] * 40)[0, 0] == air.COLLISION


@pytest.mark.parametrize(
    ("snrs_db", "starts_ns", "expected"),
    [
        ([30, 30], [0, 0], [air.COLLISION, air.COLLISION]),
        ([20, 45], [0, 2_000], [air.COLLISION, air.DECODED]),  # within the detection time, the stronger wins
        ([20, 45], [0, 100_000], [air.COLLISION, air.COLLISION]),  # later, the receiver is taken
        ([45, 20], [0, 100_000], [air.DECODED, air.COLLISION]),
        ([30, 30], [0, FRAME_NS], [air.DECODED, air.DECODED]),
    ],
)
def test_who_gets_the_receiver(snrs_db, starts_ns, expected):
    assert outcomes(snrs_db, starts_ns)[:, 0].tolist() == expected


def test_a_sending_node_hears_nothing():
    both_ways = {"ab": flow("a", "b", "saturated"), "ba": flow("b", "a", "saturated")}
    table = {"duration_s": 0.2, "mac": "aloha", "nodes": {"a": at(0), "b": at(10)}, "flows": both_ways}
    metrics = simulate(table).metrics
    assert metrics["sent"] > 400
    assert metrics["delivered"] <= 1  # the very first frame may be alone


def one_link(channel, duration_s=400, **tables):
    return {
        "duration_s": duration_s,
        "radio": {"phy": "bpsk", "sensitivity_dbm": -110},
        "link": {"path_loss": {"model": "log-distance", "exponent": 3.5}, "channel": channel},
        "mac": {"attempts": 1},
        "nodes": {"a": at(0), "b": at(100)},
        "flows": {"data": flow("a", "b", rate_pps=25, size_bytes=256)},
    } | tables


@pytest.mark.parametrize(
    ("channel", "expected"),
    [
        ({"model": "loo", "k_db": 10, "sigma_db": 4}, 0.92),
        ({"model": "rayleigh"}, 0.88),
        ({"model": "ds-ds", "m1": 1.5, "m2": 1.8, "alpha1": 2, "alpha2": 2.5}, 0.675),
    ],
)
def test_delivery_is_the_mean_frame_survival(channel, expected):
    metrics = simulate(one_link(channel | {"doppler_hz": 5, "shadow_doppler_hz": 2})).metrics
    assert metrics["delivery_ratio"] == pytest.approx(expected, abs=0.02)
    assert set(dropped(metrics)) == {"fading"}


def test_losses_name_their_cause():
    far = simulate(one_link("none", 2, nodes={"a": at(0), "b": at(1000)})).metrics
    assert dropped(far) == {"out_of_range": 50}
    jammer = {"jammer": at(110, tx_power_dbm=20, active_s=[[1, 2]])}
    jammed = simulate(one_link("none", 3, interferers=jammer)).metrics
    assert dropped(jammed) == {"interference": 25}
    dead = simulate(one_link("none", 3, nodes={"a": at(0), "b": at(100, down_s=[[1, 2]])})).metrics
    assert set(dropped(dead)) == {"dead_node"}
    assert dead["dropped_dead_node"] == 25


def pair(distance_m, mac, radio="ofdm-6", traffic=None, **reply):
    nodes, radio = {"a": at(0), "b": at(distance_m, **reply)}, {"phy": radio} if isinstance(radio, str) else radio
    table = {"duration_s": 2, "radio": radio, "mac": mac, "nodes": nodes}
    return simulate(table | {"flows": {"f": traffic or flow("a", "b")}}).metrics


def test_a_cts_that_is_too_weak_is_out_of_range():
    assert dropped(pair(1000, {"rts_cts": True}, tx_power_dbm=10)) == {"out_of_range": 20}


def test_bit_errors_without_fading_are_out_of_range():
    metrics = pair(distance_for(9), {"attempts": 1}, "bpsk", flow("a", "b", rate_pps=100))
    assert 0.8 < metrics["delivery_ratio"] < 0.99
    assert set(dropped(metrics)) == {"out_of_range"}


def test_a_frame_that_an_interferer_would_have_destroyed_anyway_is_no_collision():
    nodes, flows = {"a": at(-100), "b": at(0), "c": at(100)}, {"f": flow(["a", "c"], "b", "saturated")}
    table = {"duration_s": 0.1, "mac": "aloha", "nodes": nodes, "flows": flows}
    assert set(dropped(simulate(table).metrics)) == {"collision"}
    assert set(dropped(simulate(table | {"interferers": {"j": at(10, tx_power_dbm=20)}}).metrics)) == {"interference"}


@pytest.mark.parametrize("mac", ["tdma", "csma"])
@pytest.mark.parametrize(
    "radio", ["ofdm-6", {"phy": {"model": "bpsk", "bit_rate_bps": 1e5}, "sensitivity_dbm": -82}], ids=["ofdm", "bpsk"]
)
def test_the_next_frame_waits_for_an_ack_that_cannot_be_heard(mac, radio):
    traffic = flow("a", "b", "saturated", size_bytes=100)
    metrics = pair(1000, {"model": mac, "attempts": 1}, radio, traffic, tx_power_dbm=10)
    assert metrics["delivered"] > 50
    assert not dropped(metrics)


@pytest.mark.parametrize(("snr_db", "decoding", "delivery"), [(3.9, "soft", 0), (4.1, "soft", 1), (3.9, "hard", 1)])
def test_the_soft_receiver_detects_preambles_from_4_db(snr_db, decoding, delivery):
    radio = {"phy": {"decoding": decoding}, "sensitivity_dbm": -100}
    metrics = pair(distance_for(snr_db + 10 * math.log10(20)), {}, radio, flow("a", "b", size_bytes=10))
    assert metrics["delivery_ratio"] == delivery
    assert set(dropped(metrics)) <= {"out_of_range"}


@compiled
def faint_steps(state, faint_w, count):
    audible(state, 0, 0, 0.1, 1.0, 1e-9, np.zeros(count + 1, np.int32), np.zeros(count + 1))
    senders, steps = np.zeros((SENDER_ROWS, count), np.float32), np.full(count, NOT_FAINT, np.int32)
    for k in range(count):
        note_sender(state, k + 1, 0.1, senders, k)
    mark_faint(state, 0, senders, 0, count, 0, faint_w, steps)
    return steps


@pytest.mark.parametrize("exponent", [2.1, 2.5, 4])
def test_a_frame_is_faint_if_no_fade_could_lift_it_and_then_has_its_mean_power(exponent):
    distances_m = np.geomspace(300, 30_000, 25)
    link = {"path_loss": {"model": "log-distance", "exponent": exponent}, "channel": "rayleigh"}
    nodes = {"rx": at(0)} | {f"tx{k}": at(d) for k, d in enumerate(distances_m.tolist())}
    links = build_links(Scenario.parse({"duration_s": 2, "link": link, "nodes": nodes}), 1)
    means_w = 0.1 * (299_792_458 / 2.4e9 / (4 * math.pi)) ** 2 * distances_m**-exponent
    faint_w = 16 * means_w[12]  # a Rayleigh gain passes 16 once in ten million
    steps = faint_steps(links.state, faint_w, 25)
    assert set(steps[:12]) == {NOT_FAINT}
    np.testing.assert_allclose(steps[16:], means_w[16:] / faint_w * STEPS, rtol=0.02, atol=0.5)
